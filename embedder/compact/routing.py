"""Link mapping: the direct link where it has room, and the cheapest detours for the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from embedder.compact.demand import Demand
from embedder.compact.mesh import Mesh
from embedder.paper.network import Flows, Route
from topo.request import VirtualLink

THINNEST_SHARE = 0.1  # of a virtual link, on one path: every path becomes rules in the switches
LAST_RESORT_SHARE = 0.03  # the same, for a request that would otherwise be refused


@dataclass(frozen=True, slots=True)
class Trunk:
    """A virtual link between two hosts. `allowed`, if set, lists its only paths (Equation 5)."""

    link: VirtualLink
    source: int
    target: int
    splittable: bool
    allowed: tuple[Route, ...] | None = None


def trunks_of(demand: Demand, hosts: Sequence[int]) -> list[Trunk]:
    request = demand.request
    return [
        Trunk(link, hosts[a], hosts[b], request.splittable)
        for link, (a, b) in zip(request.links, demand.ends, strict=True)
    ]


class Router:
    """Finds paths and takes their bandwidth out of `free`, even if it then fails to find more."""

    def __init__(
        self,
        mesh: Mesh,
        free: list[float],
        prices: list[float],
        thinnest_share: float = THINNEST_SHARE,
    ) -> None:
        self._thinnest_share = thinnest_share
        self.free = free
        self._mesh = mesh
        self._prices = prices

    def route(self, trunks: Sequence[Trunk], first: Sequence[int] = ()) -> list[Flows] | int:
        """The paths of every trunk, or the position of one for which there is no room.

        The trunks at the positions `first` go before all others. Then direct links are handed
        out, so that no detour takes what another trunk needs.
        """
        flows: list[Flows] = [{} for _ in trunks]
        for index in first:
            if not self.carry(trunks[index], flows[index], trunks[index].link.bandwidth):
                return index
        rest = [
            0.0 if paths else self._fill(trunk, paths, trunk.link.bandwidth, direct=True)
            for trunk, paths in zip(trunks, flows, strict=True)
        ]
        for index in sorted(range(len(trunks)), key=lambda index: -rest[index]):
            if not self.carry(trunks[index], flows[index], rest[index]):
                return index
        return flows

    def carry(self, trunk: Trunk, flows: Flows, amount: float) -> bool:
        """Add `amount` of the trunk's bandwidth to `flows`, and say whether it all fitted."""
        return not self._fill(trunk, flows, amount, direct=False) and bool(flows)

    def _fill(self, trunk: Trunk, flows: Flows, rest: float, *, direct: bool) -> float:
        """Returns what is left over. No path, and no remainder, is thinner than the least share."""
        free, dust = self.free, self._mesh.dust
        thinnest = trunk.link.bandwidth * (self._thinnest_share if trunk.splittable else 1.0)
        while rest or not flows:
            width = (rest if rest < 2 * thinnest else thinnest) - dust
            route = self._direct(trunk, width) if direct else self._path(trunk, width)
            if route is None:
                break
            room = min([free[link] for link in route])
            amount = rest if room >= rest - dust else min(room, rest - thinnest)
            for link in route:
                free[link] -= amount
            flows[route] = flows.get(route, 0.0) + amount
            rest -= amount
        return rest

    def _direct(self, trunk: Trunk, width: float) -> Route | None:
        link = self._mesh.adjacent[trunk.source].get(trunk.target)
        if link is None or self.free[link] < width:
            return None
        return (link,) if self._mesh.meets((link,), trunk.link.max_delay_ms) else None

    def _path(self, trunk: Trunk, width: float) -> Route | None:
        """The shortest path with `width` free; among those of two hops, the cheapest."""
        mesh, free, prices = self._mesh, self.free, self._prices
        if trunk.allowed is not None:
            fitting = (path for path in trunk.allowed if all(free[i] >= width for i in path))
            return min(fitting, key=len, default=None)
        route = self._direct(trunk, width) or self._two_hops(trunk, width)
        route = route or mesh.fewest_hops(trunk.source, trunk.target, free, width + mesh.dust)
        bound_ms = trunk.link.max_delay_ms
        if route is None or bound_ms is None or mesh.meets(route, bound_ms):
            return route
        weights = [p if room >= width else math.inf for p, room in zip(prices, free, strict=True)]
        return mesh.cheapest_within(trunk.source, trunk.target, weights, bound_ms)

    def _two_hops(self, trunk: Trunk, width: float) -> Route | None:
        free, prices = self.free, self._prices
        near, far = self._mesh.adjacent[trunk.source], self._mesh.adjacent[trunk.target]
        options = [
            (prices[first] + prices[second], first, second)
            for middle in near.keys() & far.keys()
            if free[first := near[middle]] >= width and free[second := far[middle]] >= width
        ]
        return min(options)[1:] if options else None


def usage(flows: Flows) -> float:
    """Bandwidth x hops."""
    return sum(amount * len(route) for route, amount in flows.items())
