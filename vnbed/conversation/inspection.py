"""A virtual link's groups and tc classes, as the switches and the kernel report them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from itertools import pairwise

from controller.fabric import Circuit
from emulator.readings import bucket_labels, htb_classes
from vnbed.live.testbed import Testbed


def groups(testbed: Testbed, circuit: Circuit) -> Iterator[dict[str, object]]:
    """A row for each label in the group at each end."""
    paths = {lane.label: lane.nodes for lane in circuit.lanes}
    testbed.update_counters(circuit.switches)
    for way in (1, -1):
        first, second, *_ = circuit.lanes[0].nodes[::way]
        labels = bucket_labels(testbed.network.port((first, second)).node, circuit.port)
        if not labels:
            continue
        (counts,) = testbed.controller.slot_counts([(first, circuit.port)])
        for label, slots in Counter(labels).items():
            own = (count for slot, count in zip(labels, counts, strict=True) if slot == label)
            yield {
                "switch": first,
                "group": circuit.port,
                "label": label,
                "path": paths.get(label, ())[::way],
                "slots": slots,
                "packets": sum(count.packets for count in own),
            }


def classes(testbed: Testbed, circuit: Circuit) -> Iterator[dict[str, object]]:
    """A row for each hop of each path, in each direction, where there is a class for it."""
    for lane in circuit.lanes:
        for hop in (*pairwise(lane.nodes), *pairwise(lane.nodes[::-1])):
            if found := htb_classes(testbed.network.port(hop)).get(lane.label):
                yield {"hop": hop, "label": lane.label, **asdict(found)}
