"""What the edges do to a frame's bytes.

A virtual link has one station at each end, so a frame's source address says nothing. The tag takes
its place on the way, and so costs no bandwidth and no MTU. It holds how much sooner the frame will
arrive than by the slowest path, and the sequence number.
"""

import struct

from emulator.edge.resequencer import MODULUS

_VLAN = struct.Struct("!HH")
_VLAN_TYPE = 0x8100
_TAG = struct.Struct("!HI")
_TICKS_PER_S = 10_000


def labelled(frame: bytes, label: int) -> bytes:
    return frame[:12] + _VLAN.pack(_VLAN_TYPE, label) + frame[12:]


def tagged(frame: bytes, number: int, early_s: float) -> bytes:
    ticks = min(round(early_s * _TICKS_PER_S), 0xFFFF)
    return frame[:6] + _TAG.pack(ticks, number % MODULUS) + frame[12:]


def untagged(frame: bytes, source: bytes) -> tuple[int, bytes, float]:
    """The number, the frame as it was, and how early it is.

    >>> frame = b"targetsource" + b"payload"
    >>> untagged(tagged(frame, MODULUS + 7, 0.02), b"source") == (7, frame, 0.02)
    True
    """
    ticks, number = _TAG.unpack_from(frame, 6)
    return number, frame[:6] + source + frame[12:], ticks / _TICKS_PER_S
