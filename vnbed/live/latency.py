"""Times packets along each path of some virtual links."""

import time
from collections.abc import Sequence

from controller.fabric import Circuit
from traffic.disruption import delays_ms
from traffic.probe import SMALLEST_FRAME_BYTES, Beat, Probe
from vnbed.live.survey import Entrance, Survey
from vnbed.live.testbed import Testbed

PACKETS_PER_S = 25  # fits the slowest reservation, so that no packet waits in a queue
_SECONDS = 1.2


def one_way_ms(
    testbed: Testbed, survey: Survey, circuits: Sequence[Circuit]
) -> dict[tuple[int, int], list[float]]:
    """Each packet's delay, by path label and by the end that the packets came from."""
    found = survey.find({Entrance(c, end): c.slots for c in circuits for end in (0, 1)})
    flows = {
        (label, entrance.end): own[0]
        for entrance, by_label in found.items()
        for label, own in by_label.items()
    }
    beats = {
        key: Beat(flow, PACKETS_PER_S, SMALLEST_FRAME_BYTES, phase=turn / len(flows))
        for turn, (key, flow) in enumerate(flows.items())
    }
    with Probe(list(beats.values())) as probe:
        time.sleep(_SECONDS)
        probe.stop()
        testbed.network.drain(label for label, _ in beats)
        return {key: delays_ms(probe.trace(beat)) for key, beat in beats.items()}
