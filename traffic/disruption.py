"""What a probe's traces say about an update."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from traffic.probe import Trace


@dataclass(frozen=True, slots=True)
class Disruption:
    """Gaps are the longest time between two arrivals: once the update began, and before it."""

    sent: int
    lost: int
    reordered: int
    duplicated: int
    max_gap_ms: float | None
    quiet_gap_ms: float | None


def disruption(bundles: Sequence[Sequence[Trace]], began_s: float, stopped_s: float) -> Disruption:
    """Add up the traces of a probe that ran until `stopped_s`.

    A bundle holds flows that go the same way before and after the update. Gaps are taken in each
    bundle apart, so that flows which keep running cannot hide a pause in others.
    """
    traces = [trace for bundle in bundles for trace in bundle]
    sent = sum(trace.sent for trace in traces)
    distinct = sum(len({arrival.number for arrival in trace.arrivals}) for trace in traces)
    gaps = [gap for bundle in bundles for gap in _gaps(bundle, stopped_s)]
    return Disruption(
        sent=sent,
        lost=sent - distinct,
        reordered=sum(map(_overtaken, traces)),
        duplicated=sum(len(trace.arrivals) for trace in traces) - distinct,
        max_gap_ms=_longest_ms(gap for gap in gaps if gap[1] >= began_s),
        quiet_gap_ms=_longest_ms(gap for gap in gaps if gap[1] < began_s),
    )


def _overtaken(trace: Trace) -> int:
    """Packets that first arrived after a later one of their flow, as RFC 4737 counts them."""
    highest, late = -1, 0
    for number in dict.fromkeys(arrival.number for arrival in trace.arrivals):
        late += number < highest
        highest = max(highest, number)
    return late


def _gaps(bundle: Sequence[Trace], stopped_s: float) -> list[tuple[float, float]]:
    times = sorted(arrival.arrived_s for trace in bundle for arrival in trace.arrivals)
    if times and times[-1] < stopped_s:
        times.append(stopped_s)  # a silence that never ended is a gap too
    return list(pairwise(times))


def _longest_ms(gaps: Iterable[tuple[float, float]]) -> float | None:
    return max(((end - start) * 1e3 for start, end in gaps), default=None)
