"""Breaks links under load, lets the controller recover, and records how long that took."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor

from controller import script
from controller.fabric import Circuit, SubstrateLink, avoid
from controller.waves import Move
from embedder.embedding import Embedding
from traffic import verdicts
from traffic.disruption import final_mbps, restored_ms, resumed_ms
from vnbed.live import loading
from vnbed.live.migration import Record
from vnbed.live.survey import Survey
from vnbed.live.testbed import Testbed
from vnbed.live.watching import Watched, watch

_AFTER_S = 1.0
_ALL_AT_ONCE = 10**6


def fail(
    testbed: Testbed,
    survey: Survey,
    links: Collection[SubstrateLink],
    evicted: Sequence[str],
    repairs: Sequence[Embedding],
    method: script.Method,
) -> tuple[list[Record], list[Circuit]]:
    """Returns a record for each link that was cut and repaired, and the circuits that changed."""
    controller, before = testbed.controller, testbed.fabric
    dead = controller.dead_links() | set(links)
    # Only the probes are designed from what is about to happen. The controller has to find out.
    shifted = avoid(before, dead)
    repaired = script.plan_window(
        shifted, evicted, repairs, testbed.capacities, _ALL_AT_ONCE
    ).fabric
    histories = [
        states
        for name in repaired.requests
        for states in zip(*(f.requests[name] for f in (before, shifted, repaired)), strict=True)
        if states[0] != states[-1]
    ]
    probed = [states for states in histories if states[0].request not in testbed.occupied]
    loadings = [loading.design(testbed, survey, states, 1.0, tcp=False) for states in probed]
    # The states in between are meant to be overloaded, so only the first and last make room.
    floors = loading.floors_mbps(testbed, loadings, stages=(0, -1))
    testbed.make_room([states[0] for states in histories], floors)

    def recover() -> None:
        known = controller.dead_links()
        with ThreadPoolExecutor(max_workers=1) as saboteur:
            cutting = saboteur.submit(testbed.network.cut, links)
            while known != dead:
                known = controller.await_link_change(known)
                _shift(testbed, known)
            cutting.result()
        plan = testbed.plan(evicted, repairs, _ALL_AT_ONCE)
        testbed.run(script.take_down(plan.leaving, testbed.ports))
        for wave in plan.waves:
            testbed.run(script.carry_out(wave, testbed.ports, method, known))
        testbed.fabric = plan.fabric

    watched = watch(testbed, loadings, recover, _AFTER_S)
    testbed.remove_hosts(evicted)
    ports = {states[0].port for states in histories}
    changed = [circuit for circuit in testbed.fabric.circuits if circuit.port in ports]
    testbed.make_room(changed, {})
    return [_record(testbed, one, dead) for one in watched], changed


def restore(testbed: Testbed, links: Collection[SubstrateLink]) -> None:
    known = testbed.controller.dead_links()
    testbed.network.mend(links)
    while not known.isdisjoint(links):
        known = testbed.controller.await_link_change(known)


def _shift(testbed: Testbed, dead: frozenset[SubstrateLink]) -> None:
    before, testbed.fabric = testbed.fabric, avoid(testbed.fabric, dead)
    pairs = zip(before.circuits, testbed.fabric.circuits, strict=True)
    testbed.run(script.switch_over([Move(a, b) for a, b in pairs if a != b], testbed.ports))


def _record(testbed: Testbed, watched: Watched, dead: frozenset[SubstrateLink]) -> Record:
    before, *_, after = watched.loading.states
    broken = {lane.label for lane in before.lanes if lane.substrate_links & dead}
    cut = [
        bundle
        for (_, course), bundle in watched.bundles.items()
        if before.spread or course[0] in broken
    ]
    promised_mbps = after.bandwidth * testbed.rates.mbps_per_unit
    least_mbps = verdicts.LEAST_BANDWIDTH * promised_mbps
    last_mbps = min(final_mbps(watched.traces(end), watched.period) for end in (0, 1))
    times_ms = [restored_ms(watched.traces(end), least_mbps, watched.period) for end in (0, 1)]
    restored = None if None in times_ms else max(time_ms or 0 for time_ms in times_ms)
    verdict, reason = verdicts.recovery(restored, last_mbps / (promised_mbps or 1), watched.strain)
    return watched.record("failure") | {
        "paths": len(before.lanes),
        "resumed_ms": resumed_ms(cut, watched.period.began_s),
        "restored_ms": restored,
        "verdict": verdict,
        "reason": reason,
    }
