"""One direction of a substrate link: its capacity, and the reservations inside it.

A TBF holds the link to its capacity. Under it, each path has an HTB class. HTB alone would let
classes exceed their parent's rate, and so hide a link that is oversubscribed.
"""

from dataclasses import dataclass

from emulator.tc import FRAME_BYTES, TrafficControl, handle

BURST_S = 0.05  # lets a shaper catch up after a late timer
QUEUE_S = 0.25  # takes what a sender or a switch releases after waiting for a core

_HTB, _TBF, _FIRST_FIFO = 1, 2, 0x10
_LABEL_BYTES = 4
_SLOWEST_BYTES_PER_S = 1000


@dataclass(frozen=True, slots=True)
class Reservation:
    """`rate_mbps` for the packets under `label`, along `nodes` and back.

    `extra_mbps` is the part of the rate that the embedding did not plan, because of rounding or
    a minimum. Links are widened by as much, so that it comes out of no other tenant's share.
    """

    label: int
    nodes: tuple[str, ...]
    rate_mbps: float
    extra_mbps: float = 0.0


def bytes_per_s(rate_mbps: float) -> float:
    return max(rate_mbps * 1e6 / 8, _SLOWEST_BYTES_PER_S)


def queue_bytes(rate_mbps: float) -> int:
    return min(max(round(bytes_per_s(rate_mbps) * QUEUE_S), 2 * FRAME_BYTES), 1 << 30)


class Shaper:
    """Rates count the tenant's own frames, without the label.

    On the userspace datapath the label is in the frame's bytes (`inline_labels`), and a filter
    reads it. On the kernel's it is beside them, and the switch names the class: queue q is 1:q+1.
    """

    def __init__(self, tc: TrafficControl, capacity_mbps: float, inline_labels: bool) -> None:
        self._tc = tc
        self._capacity_mbps = capacity_mbps
        self._inline_labels = inline_labels
        self._extras_mbps: dict[int, float] = {}
        self._has_htb = False
        self._shape()

    def reserve(self, reservation: Reservation) -> None:
        """Add a reservation, or change its rate without losing its queue."""
        label, own = reservation.label, _class(reservation.label)
        if not self._has_htb:
            self._tc.add_htb(handle(_TBF, 1), handle(_HTB))
            self._has_htb = True
        self._tc.set_class(own, bytes_per_s(reservation.rate_mbps), BURST_S)
        self._tc.set_fifo(own, handle(_FIRST_FIFO + label), queue_bytes(reservation.rate_mbps))
        if self._inline_labels and label not in self._extras_mbps:
            self._tc.add_filter(own, offset=-_LABEL_BYTES, mask=0xFFF << 16, value=label << 16)
        widened = reservation.extra_mbps != self._extras_mbps.get(label, 0.0)
        self._extras_mbps[label] = reservation.extra_mbps
        if widened:
            self._shape()

    def release(self, label: int) -> None:
        if self._inline_labels:
            self._tc.delete_filter(_class(label))
        self._tc.delete_class(_class(label))
        if self._extras_mbps.pop(label):
            self._shape()

    def backlog(self, label: int) -> int:
        return self._tc.backlogs().get(_class(label), 0)

    def _shape(self) -> None:
        rate_mbps = self._capacity_mbps + sum(self._extras_mbps.values())
        rate = bytes_per_s(rate_mbps)
        burst = min(max(round(rate * BURST_S), 2 * FRAME_BYTES), 1 << 30)
        overhead = -_LABEL_BYTES if self._inline_labels else 0
        self._tc.set_tbf(handle(_TBF), rate, burst, queue_bytes(rate_mbps), overhead)


def _class(label: int) -> int:
    return handle(_HTB, label + 1)
