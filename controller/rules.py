"""The compiler from a circuit to switch rules, as plain values.

A packet from a virtual node is labelled at its first switch, directly or by a select group, and
then goes to the launch table, where each path has one rule and so one counter. Later switches
forward it by port and label, and the last takes the label off. Tenants' addresses play no part.
There is no table-miss rule, so anything else is dropped. The packets of a spread link reach the
first switch with their labels on.

The label is a VLAN id. The tag's priority bits carry the mark of the packet's slot, by which a
migration can hold back the slots that move and no others.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from controller.fabric import Circuit, Lane
from topo.substrate import Ends

Ports = Mapping[Ends, int]  # (switch, neighbour) -> the switch's port towards it

MAIN_TABLE = 0
LAUNCH_TABLE = 1

LABEL_MASK = 0x0FFF
MARKER = 7  # the mark of a packet that the controller sends, and gets back at the path's end
MARKS = range(MARKER)
GATE_QUEUES = 0x1000  # a path's queue is its label, and its gate's is this much higher


def tag(label: int, mark: int) -> int:
    return mark << 13 | label


@dataclass(frozen=True, slots=True)
class Launch:
    """Push `tag`, which is a label with its mark, and continue in the launch table."""

    tag: int


@dataclass(frozen=True, slots=True)
class Accept:
    """Continue in the launch table with the tag that the packet has."""


@dataclass(frozen=True, slots=True)
class Select:
    """Let a group choose the tag."""

    group: int


@dataclass(frozen=True, slots=True)
class Forward:
    port: int
    queue: int


@dataclass(frozen=True, slots=True)
class Deliver:
    """Pop the tag and send the packet out of an access port."""

    port: int


@dataclass(frozen=True, slots=True)
class Report:
    """Send the packet to the controller."""


@dataclass(frozen=True, slots=True)
class Flow:
    """A flow entry. With no `label` it is an entrance, and takes every packet from its port.

    With a `mark` it takes only packets with that mark, ahead of the entry that has none.
    """

    switch: str
    table: int
    in_port: int
    label: int | None
    action: Launch | Accept | Select | Forward | Deliver | Report
    mark: int | None = None

    @property
    def key(self) -> tuple[object, ...]:
        return self.switch, self.table, self.in_port, self.label, self.mark


@dataclass(frozen=True, slots=True)
class Group:
    """A select group with one bucket for each hash slot, which launches that slot's tag."""

    switch: str
    id: int
    slots: tuple[int, ...]

    @property
    def key(self) -> tuple[object, ...]:
        return self.switch, self.id


Rule = Flow | Group


def compile_circuit(circuit: Circuit, ports: Ports) -> list[Rule]:
    """Every rule that carries a virtual link, in both directions."""
    rules: list[Rule] = [
        flow for lane in circuit.lanes for path in _paths(circuit, lane, ports) for flow in path
    ]
    if circuit.spread:
        return rules + [Flow(s, MAIN_TABLE, circuit.port, None, Accept()) for s in circuit.switches]
    tags = tuple(map(tag, circuit.slots, circuit.marks))
    for switch in circuit.switches:
        if circuit.hashed:
            rules.append(Group(switch, circuit.port, tags))
        action = Select(circuit.port) if circuit.hashed else Launch(tags[0])
        rules.append(Flow(switch, MAIN_TABLE, circuit.port, None, action))
    return rules


def gate_rules(circuit: Circuit, lane: Lane, mark: int, ports: Ports) -> list[Rule]:
    """Put the packets with `mark` into the gate: a queue of their own on the path's last link."""
    return [
        replace(flow, mark=mark, action=replace(flow.action, queue=GATE_QUEUES + lane.label))
        for *_, flow, _ in _paths(circuit, lane, ports)
        if isinstance(flow.action, Forward)
    ]


def marker_rules(circuit: Circuit, lane: Lane, ports: Ports) -> list[Rule]:
    """Hand markers back to the controller."""
    ends = (path[-1] for path in _paths(circuit, lane, ports))
    return [replace(flow, action=Report(), mark=MARKER) for flow in ends]


def _paths(circuit: Circuit, lane: Lane, ports: Ports) -> list[list[Flow]]:
    ways = (lane.nodes, lane.nodes[::-1])
    return [list(_path(nodes, lane.label, circuit.port, ports)) for nodes in ways]


def _path(nodes: tuple[str, ...], label: int, access: int, ports: Ports) -> Iterator[Flow]:
    yield Flow(nodes[0], LAUNCH_TABLE, access, label, Forward(ports[nodes[0], nodes[1]], label))
    for before, here, after in zip(nodes, nodes[1:], nodes[2:], strict=False):
        yield Flow(here, MAIN_TABLE, ports[here, before], label, Forward(ports[here, after], label))
    yield Flow(nodes[-1], MAIN_TABLE, ports[nodes[-1], nodes[-2]], label, Deliver(access))
