"""Numbered, time-stamped packets across a link while something happens to it."""

import socket
import struct
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

from traffic.endpoints import HEADER_BYTES, Flow
from traffic.pacer import STAMP

_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")


class ProbeError(RuntimeError):
    """The probe's sender did not run."""


@dataclass(frozen=True, slots=True)
class Arrival:
    number: int
    sent_s: float
    arrived_s: float


@dataclass(frozen=True, slots=True)
class Trace:
    """One flow: how many packets left, and those that came, in the order in which they came."""

    sent: int
    arrivals: tuple[Arrival, ...]


class Probe:
    """Sends from `__enter__` until `stop`, taking turns on `flows`.

    The kernel stamps each arrival and keeps it in the socket, so nothing has to read in time.
    """

    def __init__(self, flows: Sequence[Flow], packets_per_s: float, frame_bytes: int) -> None:
        self._flows = flows
        self._arguments = [str(packets_per_s), str(frame_bytes - HEADER_BYTES)]
        self._sent: list[int] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._receivers = [stack.enter_context(flow.listen()) for flow in self._flows]
            for receiver in self._receivers:
                receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            senders = []
            for flow in self._flows:
                sender = stack.enter_context(flow.source.host.open_socket(socket.SOCK_DGRAM))
                sender.bind(flow.origin)
                sender.connect(flow.target)
                senders.append(sender.fileno())
            argv = [
                sys.executable,
                "-IB",
                "-m",
                "traffic.pacer",
                *self._arguments,
                *map(str, senders),
            ]
            self._pacer = stack.enter_context(
                subprocess.Popen(
                    argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, pass_fds=senders
                )
            )
            if not (self._pacer.stdout and self._pacer.stdout.readline()):
                raise ProbeError("the probe's sender did not start")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._pacer.kill()
        self._stack.close()

    def stop(self) -> None:
        self._sent = [int(word) for word in self._pacer.communicate()[0].split()]
        if len(self._sent) != len(self._flows):
            raise ProbeError(f"the probe's sender ended with status {self._pacer.returncode}")

    def traces(self) -> list[Trace]:
        """Call after `stop`, once the last packets have had time to arrive."""
        pairs = zip(self._sent, self._receivers, strict=True)
        return [Trace(sent, tuple(_arrivals(receiver))) for sent, receiver in pairs]


def _arrivals(receiver: socket.socket) -> Iterator[Arrival]:
    while True:
        try:
            data, notes, *_ = receiver.recvmsg(STAMP.size, 64, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        number, sent_ns = STAMP.unpack(data)
        seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
        yield Arrival(number, sent_ns / 1e9, seconds + nanoseconds / 1e9)
