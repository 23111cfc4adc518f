"""A network namespace that this process can step into and configure."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from emulator import kernel
from emulator.netlink import Netlink

_CURRENT = "/proc/thread-self/ns/net"


@contextmanager
def _returning() -> Iterator[None]:
    home = os.open(_CURRENT, os.O_RDONLY)
    try:
        yield
    finally:
        kernel.join_network_namespace(home)
        os.close(home)


class Namespace:
    def __init__(self, path: str) -> None:
        self.fd = os.open(path, os.O_RDONLY)
        with self.entered():
            self.netlink = Netlink()
            self._sysfs = kernel.open_sysfs()
            # New interfaces would announce themselves over IPv6, into the tenants' counters.
            silence = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
            if silence.exists():
                silence.write_text("1")

    @classmethod
    def new(cls) -> Self:
        with _returning():
            kernel.leave_network_namespace()
            return cls(_CURRENT)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that this thread makes meanwhile belong to the namespace."""
        with _returning():
            kernel.join_network_namespace(self.fd)
            yield

    def index_of(self, interface: str) -> int:
        with self.entered():
            return socket.if_nametoindex(interface)

    def keep_order(self, interface: str) -> None:
        """Have one core take in all that an interface receives.

        A veth queues each packet on the core that sent it, and a shaper's timer may fire on any.
        If one core is then held up, packets on the next overtake, and the network is blamed.
        """
        cores = sorted(os.sched_getaffinity(0))[:32]
        core = cores[self.index_of(interface) % len(cores)]
        mask = f"{1 << core % 32:x}" + ",00000000" * (core // 32)
        path = f"class/net/{interface}/queues/rx-0/rps_cpus"
        with suppress(FileNotFoundError):  # a kernel for one core has no such setting
            fd = os.open(path, os.O_WRONLY, dir_fd=self._sysfs)
            os.write(fd, mask.encode())
            os.close(fd)

    def socket(self, kind: int, protocol: int = 0) -> socket.socket:
        with self.entered():
            return socket.socket(socket.AF_INET, kind, protocol)

    def close(self) -> None:
        self.netlink.close()
        os.close(self._sysfs)
        os.close(self.fd)
