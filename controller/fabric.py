"""Embeddings with what the switches need on top: labels, hash slots and access ports."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

from controller.errors import ControllerError
from controller.slots import SLOTS, apportion, repoint
from controller.splitting import Splitting, Splittings
from embedder.embedding import Embedding
from topo.substrate import Ends

LABELS = range(1, 4095)  # VLAN ids
ACCESS_PORTS = range(0x8000, 0xFF00)  # above the substrate's ports, below OpenFlow's own

SubstrateLink = frozenset[str]


@dataclass(frozen=True, slots=True)
class Lane:
    """One path of a virtual link, under the label that its packets carry in both directions."""

    label: int
    nodes: tuple[str, ...]
    bandwidth: float

    @property
    def substrate_links(self) -> frozenset[SubstrateLink]:
        return frozenset(frozenset(hop) for hop in pairwise(self.nodes))


@dataclass(frozen=True, slots=True)
class Circuit:
    """A virtual link as installed.

    `port` is its access port on the switches at both ends, and the id of its groups there.
    `slots` holds the label for each hash slot. `hashed` says whether groups consult them, which
    a link needs if it is split, or was and still has one of those paths.
    `marks` tell apart slots that came to a path at different times.
    Of a link that is `spread`, the slots only give each path's share.
    """

    request: str
    ends: Ends
    port: int
    lanes: tuple[Lane, ...]
    slots: tuple[int, ...]
    hashed: bool
    marks: tuple[int, ...] = field(default=(0,) * SLOTS, compare=False)
    splitting: Splitting = "hash"

    @property
    def spread(self) -> bool:
        """Whether a path is chosen for each packet, before the switch, and not for each flow."""
        return self.splitting != "hash"

    @property
    def grouped(self) -> bool:
        """Whether the switches at its ends have a select group for it."""
        return self.hashed and not self.spread

    @property
    def choices(self) -> tuple[Lane, ...]:
        """The paths that a flow can be put on. If it takes them all, the longest stands for it."""
        return (max(self.lanes, key=lambda lane: len(lane.nodes)),) if self.spread else self.lanes

    def reach(self, choice: Lane) -> tuple[Lane, ...]:
        """The paths that a flow takes when it is put on `choice`."""
        return self.lanes if self.spread else (choice,)

    @property
    def subject(self) -> str:
        return f"{self.request}:{self.ends[0]}-{self.ends[1]}"

    @property
    def switches(self) -> Ends:
        return self.lanes[0].nodes[0], self.lanes[0].nodes[-1]

    @property
    def bandwidth(self) -> float:
        return sum(lane.bandwidth for lane in self.lanes)

    def share(self, lane: Lane) -> float:
        """The part of the hash space that leads into `lane`."""
        return self.slots.count(lane.label) / SLOTS


@dataclass(frozen=True, slots=True)
class Fabric:
    """The circuits of every running request, in the order of its links.

    Numbers are handed out in rotation, so one that is freed rests for as long as possible: a
    straggling packet must not meet another tenant's rule.
    """

    requests: Mapping[str, tuple[Circuit, ...]] = field(default_factory=dict)
    last_label: int = LABELS[-1]
    last_port: int = ACCESS_PORTS[-1]
    splittings: Splittings = field(default_factory=Splittings)

    @property
    def circuits(self) -> list[Circuit]:
        return list(chain.from_iterable(self.requests.values()))


class _Rotation:
    def __init__(self, numbers: range, last: int, taken: Collection[int], what: str) -> None:
        self.last = last
        self._what = f"more than {len(numbers)} {what} at once do not fit on the switches"
        order = chain(range(last + 1, numbers.stop), range(numbers.start, last + 1))
        self._free: Iterator[int] = (number for number in order if number not in taken)

    def take(self) -> int:
        try:
            self.last = next(self._free)
        except StopIteration:
            raise ControllerError(self._what) from None
        return self.last


def place(fabric: Fabric, embeddings: Iterable[Embedding]) -> Fabric:
    """Admit or migrate requests. A path that is kept also keeps its label and its slots.

    New paths get labels that no old one has, so both can be installed side by side.
    """
    circuits = fabric.circuits
    taken = {lane.label for circuit in circuits for lane in circuit.lanes}
    labels = _Rotation(LABELS, fabric.last_label, taken, "paths")
    ports = _Rotation(ACCESS_PORTS, fabric.last_port, {c.port for c in circuits}, "virtual links")
    requests = dict(fabric.requests)
    for embedding in embeddings:
        before = {circuit.ends: circuit for circuit in requests.get(embedding.request, ())}
        splitting = fabric.splittings.of(embedding.request)
        requests[embedding.request] = tuple(
            replace(circuit, splitting=splitting)
            for circuit in _circuits(embedding, before, labels, ports)
        )
    return Fabric(requests, labels.last, ports.last, fabric.splittings)


def _circuits(
    embedding: Embedding, before: Mapping[Ends, Circuit], labels: _Rotation, ports: _Rotation
) -> Iterator[Circuit]:
    for link in embedding.links:
        old = before.get(link.ends)
        kept = {lane.nodes: lane.label for lane in old.lanes} if old else {}
        lanes = tuple(
            Lane(kept.get(path.nodes) or labels.take(), path.nodes, path.bandwidth)
            for path in link.paths
        )
        slots = _share_out(old.slots if old else (), lanes)
        if old:
            hashed = len(lanes) > 1 or (
                old.hashed and not kept.keys().isdisjoint(p.nodes for p in link.paths)
            )
            yield replace(old, lanes=lanes, slots=slots, hashed=hashed)
        else:
            yield Circuit(embedding.request, link.ends, ports.take(), lanes, slots, len(lanes) > 1)


def _share_out(slots: Sequence[int], lanes: Sequence[Lane]) -> tuple[int, ...]:
    counts = apportion([lane.bandwidth for lane in lanes])
    return repoint(slots, {lane.label: count for lane, count in zip(lanes, counts, strict=True)})


def remove(fabric: Fabric, requests: Collection[str]) -> Fabric:
    remaining = {name: own for name, own in fabric.requests.items() if name not in requests}
    return replace(fabric, requests=remaining)


def avoid(fabric: Fabric, dead: Set[SubstrateLink]) -> Fabric:
    """Shift split links off their broken paths, which is only a change of ratio."""

    def shifted(circuit: Circuit) -> Circuit:
        alive = tuple(lane for lane in circuit.lanes if dead.isdisjoint(lane.substrate_links))
        if len(alive) in (0, len(circuit.lanes)):
            return circuit
        return replace(circuit, lanes=alive, slots=_share_out(circuit.slots, alive))

    requests = {name: tuple(map(shifted, own)) for name, own in fabric.requests.items()}
    return replace(fabric, requests=requests)
