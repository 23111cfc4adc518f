"""One packet for each of many flows, to see where a switch's hash sends them."""

import socket
import struct
import time
from collections.abc import Sequence

from traffic.endpoints import Flow

_BURST = 32


def spray(flows: Sequence[Flow], packets_per_s: float, *, growing: bool = False) -> None:
    """Send on flows that share their ends. If `growing`, the n-th packet has n bytes of payload.

    Nobody listens on these ports. The packets carry a wrong checksum, so that the far host drops
    them in silence instead of answering with ICMP, which the switches would count as well.
    """
    with flows[0].source.host.open_socket(socket.SOCK_RAW, socket.IPPROTO_UDP) as sock:
        for position, flow in enumerate(flows):
            size = position if growing else 0
            header = struct.pack("!HHHH", flow.origin[1], flow.target[1], 8 + size, 1)
            sock.sendto(header + bytes(size), (flow.target[0], 0))
            if position % _BURST == _BURST - 1:
                time.sleep(_BURST / packets_per_s)
