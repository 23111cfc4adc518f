"""Finds out which flows hash into which slots, so that a test can put a flow on every path.

A flow's slot depends on the datapath's hash and cannot be computed. So a batch of flows sends one
packet each, every one of another length. Where a slot counted exactly one packet, its byte count
names the flow.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

from controller.fabric import Circuit
from traffic.endpoints import FLOWS, HEADER_BYTES
from traffic.spray import spray
from vnbed.live.testbed import Testbed

SPRAY_PACKETS_PER_S = 20000

_BATCH = 192
_BATCHES = 50  # each finds a given slot with probability 0.35


class Survey:
    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._slots: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)  # flow -> slot
        self._batches: dict[tuple[int, int], int] = defaultdict(int)

    def cover(
        self, circuits: Sequence[Circuit], kinds: Callable[[Circuit], Sequence[Hashable]]
    ) -> None:
        """Look until, at both ends of each circuit, a flow is known for every kind of slot."""
        while pending := [
            (circuit, end)
            for circuit in circuits
            for end in (0, 1)
            if circuit.hashed
            and self._batches[circuit.port, end] < _BATCHES
            and len(self.flows(circuit, end, kinds(circuit))) < len(set(kinds(circuit)))
        ]:
            self._try_batch(pending)
        self._testbed.network.drain(lane.label for circuit in circuits for lane in circuit.lanes)

    def flows(
        self, circuit: Circuit, end: int, kinds: Sequence[Hashable]
    ) -> Mapping[Hashable, list[int]]:
        """The known flows by `kinds[slot]`. On a link with no group, any flow will do."""
        if not circuit.hashed:
            return {kinds[0]: list(range(_BATCH))}
        found = defaultdict(list)
        for flow, slot in self._slots[circuit.port, end].items():
            found[kinds[slot]].append(flow)
        return dict(found)

    def forget(self, circuits: Sequence[Circuit]) -> None:
        for key in ((circuit.port, end) for circuit in circuits for end in (0, 1)):
            self._slots.pop(key, None)
            self._batches.pop(key, None)

    def _try_batch(self, entrances: Sequence[tuple[Circuit, int]]) -> None:
        testbed = self._testbed
        groups = [(circuit.switches[end], circuit.port) for circuit, end in entrances]
        switches = {switch for switch, _ in groups}
        testbed.network.update_counters(switches)
        before = testbed.controller.slot_counts(groups)
        batches = []
        for circuit, end in entrances:
            first = self._batches[circuit.port, end] * _BATCH % FLOWS
            self._batches[circuit.port, end] += 1
            batches.append(range(first, first + _BATCH))
            flows = [testbed.flow(circuit, end, number) for number in batches[-1]]
            spray(flows, SPRAY_PACKETS_PER_S, growing=True)
        testbed.network.update_counters(switches)
        after = testbed.controller.slot_counts(groups)
        for (circuit, end), batch, olds, news in zip(
            entrances, batches, before, after, strict=True
        ):
            for slot, (old, new) in enumerate(zip(olds, news, strict=True)):
                position = new.bytes - old.bytes - HEADER_BYTES
                if new.packets - old.packets == 1 and 0 <= position < _BATCH:
                    self._slots[circuit.port, end][batch[position]] = slot
