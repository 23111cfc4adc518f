"""The edges' I/O: one process for all of a network's spread links.

python -m emulator.edge.process CONTROL_FD
"""

import gc
import heapq
import math
import os
import pickle
import select
import socket
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from emulator.edge import frames, orders
from emulator.edge.resequencer import Resequencer
from emulator.edge.spreader import Spreader
from emulator.taps import read_frames, write_frame


class _Ingress:
    """From a virtual node to its switch."""

    def __init__(self, source: int, sink: int, numbered: bool) -> None:
        self.source, self.sink, self.alarm_s = source, sink, math.inf
        self.logic = Spreader()
        self._numbered = numbered
        self._early_s: dict[int, float] = {}  # by label

    def steer(self, order: orders.Steer) -> None:
        """A numbered frame leaves at once, and it is the far end that evens out its delay."""
        outlets = order.outlets
        if self._numbered:
            self._early_s = {outlet.label: outlet.added_s for outlet in outlets}
            outlets = tuple(outlet._replace(added_s=0.0) for outlet in outlets)
        self.logic.steer(outlets, order.queue_bytes, order.paced)

    def step(self, arrived: Iterable[bytes]) -> None:
        for frame in arrived:
            self.logic.take(frame)
        for _, number, label, frame in self.logic.release(time.monotonic()):
            inner = frames.tagged(frame, number, self._early_s[label]) if self._numbered else frame
            write_frame(self.sink, frames.labelled(inner, label))


class _Egress:
    """From a switch to its virtual node. Frames are numbered if `sender` is known."""

    def __init__(self, source: int, sink: int, sender: bytes | None) -> None:
        self.source, self.sink, self.alarm_s = source, sink, math.inf
        self.logic = Resequencer()
        self._sender = sender

    def step(self, arrived: Iterable[bytes]) -> None:
        if self._sender:
            now_s = time.monotonic()
            for frame in arrived:
                number, inner, early_s = frames.untagged(frame, self._sender)
                self.logic.take(number, inner, now_s, early_s)
            arrived = self.logic.release(now_s)
        for frame in arrived:
            write_frame(self.sink, frame)


_Way = _Ingress | _Egress


class _Edges:
    def __init__(self, control: socket.socket) -> None:
        self._control = control
        self._readable = select.epoll()
        self._readable.register(control, select.EPOLLIN)
        self._links: dict[int, list[_Way]] = {}
        self._ways: dict[int, _Way] = {}  # by source
        self._alarms: list[tuple[float, int]] = []

    def run(self) -> None:
        alarms, control = self._alarms, self._control.fileno()
        while True:
            wait_s = max(alarms[0][0] - time.monotonic(), 0) if alarms else None
            # epoll's own timeout is in whole milliseconds, and select's is not.
            ready = select.select([self._readable], [], [], wait_s)[0]
            sources = [fd for fd, _ in self._readable.poll(0)] if ready else []
            for fd in sources:
                if fd != control:
                    self._step(self._ways[fd], read_frames(fd))
            now_s = time.monotonic()
            while alarms and alarms[0][0] <= now_s:
                alarm_s, fd = heapq.heappop(alarms)
                if (way := self._ways.get(fd)) and way.alarm_s == alarm_s:
                    way.alarm_s = math.inf
                    self._step(way, ())
            if control in sources:  # last, so that an answer vouches for all that was due
                data, fds, *_ = socket.recv_fds(self._control, orders.LONGEST_BYTES, 4)
                if not data:
                    return
                self._control.send(pickle.dumps(self._obey(pickle.loads(data), fds)))

    def _step(self, way: _Way, arrived: Iterable[bytes]) -> None:
        way.step(arrived)
        if (next_s := way.logic.next_s) < way.alarm_s:
            way.alarm_s = next_s
            heapq.heappush(self._alarms, (next_s, way.source))

    def _obey(self, order: orders.Order, fds: list[int]) -> float:
        match order:
            case orders.Attach(port, macs, numbered):
                ways = self._links[port] = []
                for node, switch, sender in zip(fds[::2], fds[1::2], macs[::-1], strict=True):
                    ways.append(_Ingress(node, switch, numbered))
                    ways.append(_Egress(switch, node, sender if numbered else None))
                for way in ways:
                    self._ways[way.source] = way
                    self._readable.register(way.source, select.EPOLLIN)
            case orders.Steer():
                return self._steer(order)
            case orders.Count(ports):
                return sum(len(way.logic) for port in ports for way in self._links[port])
            case orders.Detach(port):
                for way in self._links.pop(port):
                    self._readable.unregister(way.source)
                    os.close(self._ways.pop(way.source).source)
        return 0

    def _steer(self, order: orders.Steer) -> float:
        last_s = -math.inf
        for way in self._links[order.port]:
            if isinstance(way, _Ingress):
                last_s = max(last_s, way.logic.last_s)
                way.steer(order)
                self._step(way, ())
            else:  # an earlier path may still deliver
                way.logic.patience_s = max(way.logic.patience_s, order.patience_s)
        return max(last_s - time.monotonic(), 0)


if __name__ == "__main__":
    gc.disable()
    Path("/proc/self/comm").write_text("vnbed-edge")
    _Edges(socket.socket(fileno=int(sys.argv[1]))).run()
