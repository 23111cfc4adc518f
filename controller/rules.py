"""The compiler from a circuit to switch rules, as plain values.

A packet from a virtual node is labelled at its first switch, directly or by a select group, and
then goes to the launch table, where each path has one rule and so one counter. Later switches
forward it by port and label, and the last takes the label off. Tenants' addresses play no part.
There is no table-miss rule, so anything else is dropped.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from controller.fabric import Circuit
from topo.substrate import Ends

Ports = Mapping[Ends, int]  # (switch, neighbour) -> the switch's port towards it

MAIN_TABLE = 0
LAUNCH_TABLE = 1


@dataclass(frozen=True, slots=True)
class Launch:
    """Push `label` and continue in the launch table."""

    label: int


@dataclass(frozen=True, slots=True)
class Select:
    """Let a group choose the label."""

    group: int


@dataclass(frozen=True, slots=True)
class Forward:
    """Send the packet out of `port`, in the queue of its label."""

    port: int


@dataclass(frozen=True, slots=True)
class Deliver:
    """Pop the label and send the packet out of an access port."""

    port: int


@dataclass(frozen=True, slots=True)
class Flow:
    """A flow entry. With no `label` it is an entrance, and takes every packet from its port."""

    switch: str
    table: int
    in_port: int
    label: int | None
    action: Launch | Select | Forward | Deliver

    @property
    def key(self) -> tuple[object, ...]:
        return self.switch, self.table, self.in_port, self.label


@dataclass(frozen=True, slots=True)
class Group:
    """A select group with one bucket for each hash slot, which launches that slot's label."""

    switch: str
    id: int
    slots: tuple[int, ...]

    @property
    def key(self) -> tuple[object, ...]:
        return self.switch, self.id


Rule = Flow | Group


def compile_circuit(circuit: Circuit, ports: Ports) -> list[Rule]:
    """Every rule that carries a virtual link, in both directions."""
    rules: list[Rule] = []
    for lane in circuit.lanes:
        for nodes in (lane.nodes, lane.nodes[::-1]):
            rules += _path(nodes, lane.label, circuit.port, ports)
    for switch in circuit.switches:
        if circuit.hashed:
            rules.append(Group(switch, circuit.port, circuit.slots))
        action = Select(circuit.port) if circuit.hashed else Launch(circuit.slots[0])
        rules.append(Flow(switch, MAIN_TABLE, circuit.port, None, action))
    return rules


def _path(nodes: tuple[str, ...], label: int, access: int, ports: Ports) -> Iterator[Flow]:
    yield Flow(nodes[0], LAUNCH_TABLE, access, label, Forward(ports[nodes[0], nodes[1]]))
    for before, here, after in zip(nodes, nodes[1:], nodes[2:], strict=False):
        yield Flow(here, MAIN_TABLE, ports[here, before], label, Forward(ports[here, after]))
    yield Flow(nodes[-1], MAIN_TABLE, ports[nodes[-1], nodes[-2]], label, Deliver(access))
