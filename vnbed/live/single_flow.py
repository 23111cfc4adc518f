"""Asks a virtual link for its whole reservation with one TCP flow, and then with one UDP flow."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from controller.fabric import Circuit
from traffic import strain, verdicts
from traffic.endpoints import FLOWS
from traffic.iperf import Stream, run_streams
from traffic.reports import Reception, offered_mbps, reception
from traffic.strain import Doubt
from traffic.transfer import held_back, transfer
from traffic.verdicts import Check
from vnbed.live.calibration import MOST_CORES
from vnbed.live.rates import round_down
from vnbed.live.schedule import BUSY, PACKETS_PER_S, SATURATION_S
from vnbed.live.testbed import Testbed


def check(
    testbed: Testbed, circuit: Circuit, keep: Callable[[str, str], str]
) -> Iterator[list[Check]]:
    """Both go from the link's first end to its second. `keep` stores raw output, and names it."""
    reserved_mbps = testbed.rates.circuit_mbps(circuit)
    flow = testbed.flow(circuit, 0, FLOWS - 1)

    def judged(
        protocol: str, heard: Reception | None, doubts: Sequence[Doubt], said: str
    ) -> list[Check]:
        testbed.network.check_alive()
        testbed.network.drain(lane.label for lane in circuit.lanes)
        notes = {
            "single_flow": protocol,
            "splitting": circuit.splitting,
            "paths": len(circuit.lanes),
            "promised_mbps": circuit.bandwidth * testbed.rates.mbps_per_unit,
            "raw": keep(f"single-{protocol.lower()}", said),
        }
        checks = (
            _bandwidth(testbed, circuit, heard, doubts),
            verdicts.order(circuit.subject, [[heard]]),
        )
        return [
            replace(
                own,
                reason=own.reason and f"one {protocol} flow: {own.reason}",
                details={**own.details, **notes},
            )
            for own in checks
        ]

    started_s, before_s = time.monotonic(), strain.used_cpu_s()
    with strain.watching() as signs:
        heard, said = transfer(flow, SATURATION_S)
    used_cores = (strain.used_cpu_s() - before_s) / (time.monotonic() - started_s)
    if heard:
        cores = min(strain.cores(), MOST_CORES)
        signs += held_back(used_cores, cores, heard.rate_mbps / reserved_mbps)
    yield judged("TCP", heard, signs, said)

    frame_bytes = testbed.rates.frame_bytes(circuit, circuit.choices[0], PACKETS_PER_S)
    stream = Stream(flow, BUSY * reserved_mbps, frame_bytes)
    testbed.prime([flow], circuit.lanes)
    with strain.watching() as signs:
        (output,) = run_streams([stream], SATURATION_S, testbed.folder)
    if (offered_mbps(output) or 0) < reserved_mbps:
        signs.append(Doubt("the sender did not reach the reservation"))
    said = f"# sender\n{output.sender.strip()}\n# receiver\n{output.receiver.strip()}\n"
    yield judged("UDP", reception(output), signs, said)


def _bandwidth(
    testbed: Testbed, circuit: Circuit, heard: Reception | None, doubts: Sequence[Doubt]
) -> Check:
    """No strain excuses a shortfall that the technique itself must have."""
    rates = testbed.rates
    reserved_mbps = rates.circuit_mbps(circuit)
    widest_mbps = max(rates.flow_mbps(circuit, lane) for lane in circuit.choices)
    if widest_mbps >= verdicts.LEAST_BANDWIDTH * reserved_mbps:
        share = heard.rate_mbps / reserved_mbps if heard else 1
        suggested = round_down(rates.mbps_per_unit * max(share, 0.01) / 2)
        slower = Doubt(f"try testbed.mbps_per_unit={suggested:g}", explains=0)
        doubts = [*doubts, slower] if doubts else []
        return verdicts.bandwidth(circuit.subject, reserved_mbps, [[heard]], doubts)
    found = verdicts.bandwidth(circuit.subject, reserved_mbps, [[heard]], ())
    why = (
        f", because under `hash` a flow keeps to one path, and the widest has {widest_mbps:.3g} of "
        f"the {reserved_mbps:.3g} Mbit/s. Set testbed.splitting=resequence to use them all"
    )
    return replace(found, reason=found.reason + why) if found.verdict == "fail" else found
