"""Runs a probe on loaded links around one action, such as a migration."""

import gc
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

from traffic import strain
from traffic.disruption import Period, disruption, series
from traffic.probe import Probe, TcpTrace, Trace
from traffic.strain import Doubt
from vnbed.live.loading import Course, Loading, moves
from vnbed.live.testbed import Testbed

QUIET_S = 0.3  # before and after


@dataclass(frozen=True, slots=True)
class Watched:
    """What one link's probe saw."""

    loading: Loading
    bundles: dict[tuple[int, Course], list[Trace]]
    tcp: TcpTrace | None
    period: Period
    action_s: float
    strain: list[Doubt]

    def traces(self, end: int) -> list[Trace]:
        return [t for (own, _), bundle in self.bundles.items() if own == end for t in bundle]

    def record(self, cause: str) -> dict[str, object]:
        """Counts cover every flow. Gaps are those of the flows that move, if any do."""
        moving = [bundle for (_, course), bundle in self.bundles.items() if moves(course)]
        still = [bundle for (_, course), bundle in self.bundles.items() if not moves(course)]
        gaps = disruption(moving or still, self.period)
        return {
            "cause": cause,
            "subject": self.loading.states[0].subject,
            **asdict(disruption(moving + still, self.period)),
            "max_gap_ms": gaps.max_gap_ms,
            "quiet_gap_ms": gaps.quiet_gap_ms,
            "unmoved_gap_ms": disruption(still, self.period).max_gap_ms,
            "update_ms": self.action_s * 1e3,
            "probe_s": self.period.stopped_s - self.period.started_s,
            "tcp_retransmissions": self.tcp.retransmissions if self.tcp else None,
            "series": series(self.traces(0), self.traces(1), self.tcp, self.period),
        }


def watch(
    testbed: Testbed,
    loadings: Sequence[Loading],
    action: Callable[[], None],
    after_s: float = QUIET_S,
) -> list[Watched]:
    lanes = [lane for loading in loadings for state in loading.states for lane in state.lanes]
    flight_s = max(map(testbed.delay_ms, lanes), default=0) / 1e3
    if not loadings:
        action()
        return []
    beats = [beat for loading in loadings for beat in loading.beats]
    testbed.prime((beat.flow for beat in beats if not beat.flow.tcp), lanes)
    with Probe(beats) as probe:
        gc.disable()  # a collection inside a hold would lengthen it
        try:
            with strain.watching() as signs:
                started_s = time.time()
                time.sleep(QUIET_S + flight_s)
                began_s = time.time()
                action()
                action_s = time.time() - began_s
                time.sleep(after_s + flight_s)
                period = Period(started_s, began_s, time.time())
                probe.stop()
        finally:
            gc.enable()
        testbed.network.drain({lane.label for lane in lanes})
        return [
            Watched(
                loading,
                {key: list(map(probe.trace, beats)) for key, beats in loading.bundles.items()},
                probe.tcp_trace(loading.tcp[1]) if loading.tcp else None,
                period,
                action_s,
                signs,
            )
            for loading in loadings
        ]
