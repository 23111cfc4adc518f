"""Makes a virtual node a router of its own virtual network."""

import socket
from collections.abc import Mapping
from ipaddress import IPv4Interface
from pathlib import Path

from pyroute2.netlink import NLM_F_CREATE, rtnl
from pyroute2.netlink.rtnl.rtmsg import rtmsg

from emulator.namespace import Namespace
from emulator.netlink import build

_SETTINGS = Path("/proc/sys/net/ipv4")
_MAIN_TABLE, _STATIC, _UNICAST = 254, 4, 1


def make_router(namespace: Namespace, address: str, gateways: Mapping[str, str]) -> None:
    """Give a node an address of its own, and a route to each other one through its gateway.

    The links' own addresses keep their direct routes, so test traffic goes as before.
    """
    with namespace.entered():
        (_SETTINGS / "ip_forward").write_text("1")
        for check in _SETTINGS.glob("conf/*/rp_filter"):  # the way back may be another
            check.write_text("0")
    netlink = namespace.netlink
    netlink.add_address(namespace.index_of("lo"), IPv4Interface(address))
    for target, gateway in gateways.items():
        route = build(
            rtmsg,
            {"RTA_DST": target, "RTA_GATEWAY": gateway, "RTA_PREFSRC": address},
            family=socket.AF_INET,
            dst_len=32,
            table=_MAIN_TABLE,
            proto=_STATIC,
            type=_UNICAST,
        )
        netlink.request(rtnl.RTM_NEWROUTE, route, "add a route", NLM_F_CREATE)
