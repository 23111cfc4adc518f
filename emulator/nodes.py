"""Mininet's switch, host and link, made to work by netlink and without a shell for each switch."""

import os
import socket
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import mininet.link
import mininet.node

from emulator import kernel
from emulator.namespace import Namespace
from emulator.openvswitch import OpenVSwitch
from emulator.tc import TrafficControl

TENANT_MTU = 1500
SUBSTRATE_MTU = TENANT_MTU + 8  # room for the label, and for a tenant's own VLAN tag
_LOOPBACK_INDEX = 1
_TAP_QUEUE_PACKETS = 10000


class Switch(mininet.node.Switch):  # type: ignore[misc]
    """A bridge of a private Open vSwitch. Changes take effect when that commits."""

    def __init__(self, name: str, ovs: OpenVSwitch, **params: Any) -> None:
        self.ovs = ovs
        self.namespace = ovs.namespace
        super().__init__(name, **params | {"inNamespace": True})

    def startShell(self, mnopts: str | None = None) -> None:
        """No command ever runs on a switch."""

    def connect(self, controller: Path) -> None:
        self.ovs.add_bridge(self.name, self.dpid, controller)

    def attach(self, interface: "Interface") -> None:
        self.ovs.add_port(self.name, interface.name, self.ports[interface])

    def detach(self, interface: "Interface") -> None:
        self.ovs.delete_port(interface.name)


class Host(mininet.node.Host):  # type: ignore[misc]
    """A virtual node."""

    def __init__(self, name: str, **params: Any) -> None:
        super().__init__(name, **params)
        self.namespace = Namespace.of_process(self.pid)
        self.namespace.netlink.set_up(_LOOPBACK_INDEX)

    def spawn(self, argv: Sequence[str], output: IO[bytes]) -> subprocess.Popen[bytes]:
        with self.namespace.entered():
            return subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def open_socket(self, kind: int, protocol: int = 0) -> socket.socket:
        sock = self.namespace.socket(kind, protocol)
        kernel.enlarge_buffers(sock, 4 << 20)
        return sock

    def cleanup(self) -> None:
        if self.shell:
            self.namespace.close()
        super().cleanup()


class Interface(mininet.link.Intf):  # type: ignore[misc]
    def config(self, **params: Any) -> None:
        namespace: Namespace = self.node.namespace
        self.index = namespace.index_of(self.name)
        if isinstance(self.node, Host):
            with namespace.socket(socket.SOCK_DGRAM) as sock:
                kernel.disable_offload(sock, self.name)
        namespace.keep_order(self.name)
        namespace.netlink.set_up(self.index)
        self.tc = TrafficControl(namespace.netlink, self.index)


def veth_end(node: Host | Switch, name: str, mac: str) -> dict[str, Any]:
    return {
        "IFLA_IFNAME": name,
        "IFLA_ADDRESS": mac,
        "IFLA_MTU": _mtu(node),
        "IFLA_NET_NS_FD": node.namespace.fd,
    }


def make_tap(node: Host | Switch, name: str, mac: str) -> int:
    """Give a node an interface whose other end is the descriptor returned, which never blocks."""
    with node.namespace.entered():
        fd = kernel.open_tap(name)
    os.set_blocking(fd, False)
    attrs = {"IFLA_ADDRESS": mac, "IFLA_MTU": _mtu(node), "IFLA_TXQLEN": _TAP_QUEUE_PACKETS}
    node.namespace.netlink.set_link(node.namespace.index_of(name), attrs)
    return fd


def _mtu(node: Host | Switch) -> int:
    return TENANT_MTU if isinstance(node, Host) else SUBSTRATE_MTU


class Veth(mininet.link.Link):  # type: ignore[misc]
    def makeIntfPair(
        self, name1: str, name2: str, mac1: str, mac2: str, node1: Any, node2: Any, **_: Any
    ) -> None:
        node1.namespace.netlink.add_veth(veth_end(node1, name1, mac1), veth_end(node2, name2, mac2))

    def delete(self) -> None:
        self._remove_interfaces()
        for interface in (self.intf1, self.intf2):
            interface.node.delIntf(interface)

    def _remove_interfaces(self) -> None:
        self.intf1.node.namespace.netlink.delete_link(self.intf1.index)
