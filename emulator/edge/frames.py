"""What the edges do to a frame's bytes.

A virtual link has one station at each end, so a frame's source address says nothing. The sequence
number takes its place on the way, and so costs no bandwidth and no MTU.
"""

import struct

from emulator.edge.resequencer import MODULUS

_VLAN = struct.Struct("!HH")
_NUMBERED = struct.Struct("!HI")
_LOCAL_UNICAST, _TAGGED = 0x025E, 0x8100


def labelled(frame: bytes, label: int) -> bytes:
    return frame[:12] + _VLAN.pack(_TAGGED, label) + frame[12:]


def numbered(frame: bytes, number: int) -> bytes:
    return frame[:6] + _NUMBERED.pack(_LOCAL_UNICAST, number % MODULUS) + frame[12:]


def unnumbered(frame: bytes, source: bytes) -> tuple[int, bytes]:
    """The number, and the frame as it was.

    >>> frame = b"targetsource" + b"payload"
    >>> unnumbered(numbered(frame, MODULUS + 7), b"source") == (7, frame)
    True
    """
    return _NUMBERED.unpack_from(frame, 6)[1], frame[:6] + source + frame[12:]
