"""Runs the checks on virtual links that are new or have moved."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from controller.fabric import Circuit
from topo.substrate import Ends
from traffic import strain, verdicts
from traffic.iperf import Output, Stream, run_streams
from traffic.priority import urgently
from traffic.reports import offered_mbps, reception
from traffic.strain import Doubt
from traffic.verdicts import Check, Directions
from vnbed.live import ratios, schedule, single_flow
from vnbed.live.budget import Budget
from vnbed.live.calibration import Calibration
from vnbed.live.channel import Channel
from vnbed.live.latency import one_way_ms
from vnbed.live.rates import round_down
from vnbed.live.schedule import Load, Round
from vnbed.live.survey import Entrance, Survey
from vnbed.live.testbed import Testbed

_SENDER_SLACK = 0.95
_LONGEST_WAIT_S = 1.0
_LEAST_TIMED_MS = verdicts.DELAY_TOLERANCE_MS  # a shorter path would pass even with no delay


@dataclass(frozen=True, slots=True)
class _Outcome:
    outputs: dict[tuple[Load, int], Output]
    strain: list[Doubt]
    raw: str

    def directions(self, circuit: Circuit) -> Directions:
        """A path for which no flow was found has no report."""
        heard = {
            (load.lane.label, end): reception(out)
            for (load, end), out in self.outputs.items()
            if load.circuit is circuit
        }
        return [[heard.get((lane.label, end)) for lane in circuit.choices] for end in (0, 1)]

    def slow_senders(self, circuits: Sequence[Circuit]) -> list[Doubt]:
        slow = {}
        for (load, _), output in self.outputs.items():
            share = (offered_mbps(output) or 0) / output.stream.rate_mbps
            subject = load.circuit.subject
            if load.circuit in circuits and share < _SENDER_SLACK:
                slow[subject] = f"a sender on {subject} reached {share:.0%} of its rate"
            elif load.circuit in circuits and load.measured and output.waited_s > _LONGEST_WAIT_S:
                slow[subject] = f"iperf on {subject} waited {output.waited_s:.1f} s for a core"
        return list(map(Doubt, slow.values()))

    def socket_drops(self, circuit: Circuit) -> list[Doubt]:
        own = [output for (load, _), output in self.outputs.items() if load.circuit is circuit]
        dropped = sum(output.dropped for output in own)
        return [Doubt(f"a receiver's socket dropped {dropped} packets")] if dropped else []

    def explained(self, check: Check, circuit: Circuit, **notes: object) -> Check:
        """With more details, and with what became of the tools if there is no measurement."""
        mishaps = {out.mishap for (load, _), out in self.outputs.items() if load.circuit is circuit}
        reason = "; ".join(sorted(mishaps - {""})) if check.measured is None else ""
        details = {**check.details, **notes, "raw": self.raw}
        return replace(check, reason=reason or check.reason, details=details)


class Checker:
    def __init__(
        self,
        testbed: Testbed,
        survey: Survey,
        calibration: Calibration,
        delay_bounds_ms: Mapping[tuple[str, Ends], float],
        channel: Channel,
    ) -> None:
        self._testbed = testbed
        self._survey = survey
        self.budget = Budget(testbed, calibration)
        self._floor_ms = calibration.floor_ms_per_crossing
        self._bounds_ms = delay_bounds_ms
        self._channel = channel
        self._splits: dict[str, Check] = {}

    def check(self, subjects: Sequence[Circuit]) -> Iterator[list[Check]]:
        """Yields the checks of each test as it ends."""
        testbed, budget = self._testbed, self.budget
        running = testbed.fabric.circuits
        if split := [circuit for circuit in subjects if len(circuit.lanes) > 1]:
            self._channel.progress(f"counting flows on {_links(split)}")
            self._splits = {check.subject: check for check in ratios.check(testbed, split)}
            yield list(self._splits.values())
        for timed in schedule.delay_rounds(filter(self._has_delay, subjects), budget.unbatched):
            self._channel.progress(f"timing {_links(timed)}")
            yield list(self._delay(timed))
        for circuit in subjects if testbed.settings.single_flow else ():
            self._channel.progress(f"sending single flows on {circuit.subject}")
            yield from single_flow.check(testbed, circuit, self._channel.keep)
        for test in schedule.saturation_rounds(
            subjects, running, testbed.rates, lambda: budget.crossings_per_s
        ):
            self._channel.progress(f"saturating {_links(test.subjects)}")
            yield list(self._saturation(test))
        flood = schedule.isolation_round(
            subjects, running, testbed.substrate, testbed.rates, budget.crossings_per_s
        )
        if flood:
            self._channel.progress(f"flooding the neighbours of {_links(flood.subjects)}")
            yield list(self._isolation(flood))

    def _has_delay(self, circuit: Circuit) -> bool:
        longest_ms = max(map(self._testbed.delay_ms, circuit.lanes))
        return longest_ms >= _LEAST_TIMED_MS or (circuit.request, circuit.ends) in self._bounds_ms

    def _delay(self, circuits: Sequence[Circuit]) -> Iterator[Check]:
        floors_ms = self._own_floors_ms(circuits)
        with strain.watching() as signs:
            times_ms = one_way_ms(self._testbed, self._survey, circuits)
        self._testbed.network.check_alive()
        for circuit in circuits:
            paths = []
            for lane, end in product(circuit.lanes, (0, 1)):
                seen_ms = times_ms.get((lane.label, end))
                floor_ms = floors_ms.get((lane.label, end), self._floor_ms * len(lane.nodes))
                above_ms = min(seen_ms) - floor_ms if seen_ms else None
                paths.append((self._testbed.planned_delay_ms(circuit, lane), above_ms))
            bound_ms = self._bounds_ms.get((circuit.request, circuit.ends))
            yield verdicts.delay(circuit.subject, paths, bound_ms, signs)

    def _own_floors_ms(self, circuits: Sequence[Circuit]) -> dict[tuple[int, int], float]:
        """On a large network a switch's own delay depends on its daemon, and grows with tenants.

        So the same paths are timed without their links' delays, unless a program would notice.
        """
        testbed = self._testbed
        if not self.budget.large or testbed.occupied or any(own.spread for own in circuits):
            return {}
        with testbed.undelayed(), urgently():
            times_ms = one_way_ms(testbed, self._survey, circuits)
        return {key: min(own) for key, own in times_ms.items() if own}

    def _saturation(self, test: Round) -> Iterator[Check]:
        outcome = self._run(test, "saturation")
        rates = self._testbed.rates
        for circuit in test.subjects:
            subject, reserved_mbps = circuit.subject, rates.circuit_mbps(circuit)
            directions = outcome.directions(circuit)
            doubts = self._doubts(test, outcome, circuit)
            for check in (
                verdicts.bandwidth(subject, reserved_mbps, directions, doubts),
                verdicts.ceiling(subject, reserved_mbps, directions, doubts),
                verdicts.order(subject, directions, doubts),
            ):
                notes: dict[str, object] = {
                    "paths": len(circuit.lanes),
                    "promised_mbps": circuit.bandwidth * rates.mbps_per_unit,
                    "splitting": circuit.splitting,
                }
                if check.kind == "bandwidth" and len(circuit.choices) > 1:
                    notes |= ratios.cost_of_hashing(
                        self._splits[subject], directions, reserved_mbps
                    )
                yield outcome.explained(check, circuit, **notes)

    def _isolation(self, test: Round) -> Iterator[Check]:
        outcome = self._run(test, "isolation")
        flooders = list(dict.fromkeys(load.circuit for load in test.loads if not load.measured))
        for circuit in test.subjects:
            doubts = self._doubts(test, outcome, circuit)
            directions = outcome.directions(circuit)
            check = verdicts.isolation(
                circuit.subject, directions, doubts, outcome.slow_senders(flooders)
            )
            yield outcome.explained(check, circuit, flooding=[one.subject for one in flooders])

    def _doubts(self, test: Round, outcome: _Outcome, circuit: Circuit) -> list[Doubt]:
        doubts = outcome.slow_senders([circuit]) + outcome.socket_drops(circuit) + outcome.strain
        if doubts:
            slower = self._testbed.rates.mbps_per_unit * min(
                self.budget.crossings_per_s / test.crossings_per_s, 0.5
            )
            doubts.append(Doubt(f"try testbed.mbps_per_unit={round_down(slower):g}", explains=0))
        return doubts

    def _run(self, test: Round, kind: str) -> _Outcome:
        testbed = self._testbed
        entrances = {
            (load, end): Entrance(load.circuit, end) for load in test.loads for end in (0, 1)
        }
        found = self._survey.find({e: e.circuit.slots for e in entrances.values()})
        streams = {
            (load, end): Stream(
                flow, load.factor * load.reserved_mbps, load.frame_bytes, load.measured
            )
            for (load, end), entrance in entrances.items()
            for flow in found[entrance].get(load.lane.label, [])[:1]
        }
        lanes = [lane for load in test.loads for lane in load.circuit.reach(load.lane)]
        testbed.prime((stream.flow for stream in streams.values()), lanes)
        hopeless = self.budget.is_hopeless(test)
        with strain.watching(not hopeless) as signs, self.budget.spent_on(test):
            ran = run_streams(list(streams.values()), test.seconds, testbed.folder)
        if hopeless:
            strain.await_calm()
        testbed.network.check_alive()
        testbed.network.clear(lane.label for lane in lanes)
        outputs = dict(zip(streams, ran, strict=True))
        raw = "".join(_transcript(load, end, output) for (load, end), output in outputs.items())
        return _Outcome(outputs, signs, self._channel.keep(kind, raw))


def _transcript(load: Load, end: int, output: Output) -> str:
    lanes = load.circuit.reach(load.lane)
    path = " and ".join(" ".join(lane.nodes[:: -1 if end else 1]) for lane in lanes)
    return (
        f"# {load.circuit.subject} along {path}: {output.stream.rate_mbps:.6g} Mbit/s offered in "
        f"frames of {load.frame_bytes} bytes; "
        f"seconds {output.window.start} to {output.window.stop} count\n"
        f"# sender\n{output.sender.strip()}\n# receiver\n{output.receiver.strip()}\n\n"
    )


def _links(circuits: Sequence[Circuit]) -> str:
    return circuits[0].subject if len(circuits) == 1 else f"{len(circuits)} virtual links"
