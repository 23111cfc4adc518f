"""Moves virtual links to their new paths, with a probe running across each."""

import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain, islice, zip_longest

from controller.fabric import Circuit, place
from controller.slots import SLOTS
from embedder.embedding import Embedding
from traffic.disruption import disruption
from traffic.probe import Probe
from vnbed.live.survey import Survey
from vnbed.live.testbed import Testbed

PROBE_PACKETS_PER_S = 1000  # in each direction
PROBE_FLOWS = 8
PROBE_FRAME_BYTES = 64
PROBE_MBPS = 1.25 * PROBE_PACKETS_PER_S * PROBE_FRAME_BYTES * 8 / 1e6
_QUIET_S = 0.25


def moves(testbed: Testbed, embedding: Embedding) -> list[tuple[Circuit, Circuit]]:
    """Take a migration into the testbed's plan, and return the links that it changes."""
    before = testbed.fabric.requests[embedding.request]
    testbed.fabric = place(testbed.fabric, embedding)
    after = testbed.fabric.requests[embedding.request]
    return [(old, new) for old, new in zip(before, after, strict=True) if old != new]


def move(testbed: Testbed, survey: Survey, old: Circuit, new: Circuit) -> dict[str, object]:
    """Make before break. Returns the record for `disruptions`."""
    if new.hashed and not old.hashed:
        # Only a group can tell which flows are about to move. This one changes no flow's path.
        old, plain = replace(old, hashed=True), old
        testbed.controller.apply(testbed.plan([plain], [old]).steps)
    courses = list(zip(old.slots, new.slots, strict=True))
    survey.cover([old], lambda _: courses)
    chosen = [
        ((end, course), testbed.flow(old, end, number))
        for end in (0, 1)
        for course, number in _choose(survey.flows(old, end, courses))
    ]
    update = testbed.plan([old], [new])
    retired = {lane.label for lane in old.lanes} - {lane.label for lane in new.lanes}
    testbed.reserve(old, PROBE_MBPS)
    flows = [flow for _, flow in chosen]
    with Probe(flows, 2 * PROBE_PACKETS_PER_S, PROBE_FRAME_BYTES) as probe:
        time.sleep(_QUIET_S)
        began_s = time.time()
        testbed.reserve(new, PROBE_MBPS)
        testbed.controller.apply(update.build + update.steer)
        testbed.network.await_rules(new.switches)
        testbed.network.drain(retired)
        testbed.controller.apply(update.retire)
        for label in retired:
            testbed.network.release(label)
        update_s = time.time() - began_s
        time.sleep(_QUIET_S)
        stopped_s = time.time()
        probe.stop()
        testbed.network.drain(lane.label for lane in new.lanes)
        traces = probe.traces()
    testbed.reserve(new)
    bundles = [
        [trace for (key, _), trace in zip(chosen, traces, strict=True) if key == bundle]
        for bundle in dict(chosen)
    ]
    return {
        "cause": "migration",
        "subject": new.subject,
        **asdict(disruption(bundles, began_s, stopped_s)),
        "update_ms": update_s * 1e3,
        "rules_changed": sum(map(len, update.steps)),
        "share_moved": sum(before != after for before, after in courses) / SLOTS,
    }


def _choose(known: Mapping[Hashable, Sequence[int]]) -> list[tuple[Hashable, int]]:
    """Flows that will change path, taken in turn from each course; others only if none does."""
    moving = {course: flows for course, flows in known.items() if len(set(course)) > 1}  # type: ignore[call-overload]
    rows = [[(course, flow) for flow in flows] for course, flows in (moving or known).items()]
    in_turn = (pair for pair in chain.from_iterable(zip_longest(*rows)) if pair)
    return list(islice(in_turn, PROBE_FLOWS))
