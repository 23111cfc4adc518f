"""The substrate network as an immutable value (the paper's G^s)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

Ends = tuple[str, str]
Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class SubstrateNode:
    id: str
    cpu: float
    name: str | None = None
    position: Point | None = None
    place: str | None = None
    features: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class SubstrateLink:
    """An undirected link. Each direction carries `bandwidth`, in the workload's units."""

    ends: Ends
    bandwidth: float
    delay_ms: float = 0.0


@dataclass(frozen=True)
class Substrate:
    """A simple undirected graph with capacities; it need not be connected.

    Positions are (longitude, latitude) in degrees if `geographic`, else points on a plane.
    """

    nodes: tuple[SubstrateNode, ...]
    links: tuple[SubstrateLink, ...]
    name: str = ""
    geographic: bool = False

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        """Each node's position in `nodes`."""
        return {node.id: index for index, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> Mapping[Ends, int]:
        """Each link's position in `links`, under both orders of its ends."""
        forward = {link.ends: index for index, link in enumerate(self.links)}
        return forward | {(b, a): index for (a, b), index in forward.items()}
