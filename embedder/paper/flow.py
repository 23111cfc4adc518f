"""The multicommodity flow problem over paths, by column generation (Ford and Fulkerson, 1958).

HiGHS solves the problem over the paths known so far. Its prices weigh the links, and a shortest
path that is lighter than its commodity's price joins the problem. When there is none, the
solution is optimal over all paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from embedder.paper.master import PENALTY, Commodity, Master
from embedder.paper.network import Floats, Flows, Network, Route, take

_WORTH_ADDING = 1e-6  # hops that a new path must save


@dataclass(frozen=True, slots=True)
class Solution:
    """`flows` leaves out the commodities that keep exactly what they hold.

    If the problem is infeasible, the flows meet every demand but exceed the capacities by
    `overflow`. `price` is what one more unit of each commodity would cost.
    """

    feasible: bool
    flows: dict[Commodity, Flows]
    overflow: Floats
    price: dict[Commodity, float]


class FlowSolver:
    """Solves one problem after another, each from the paths and the basis of the last."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._master = Master(len(network.ends), network.unit)

    def solve(self, commodities: Sequence[Commodity], capacity: Floats) -> Solution:
        """Carry every demand with the least bandwidth x hops. Each commodity must have a path."""
        master = self._master
        self._seed(master.pose(commodities, capacity), capacity)
        pricing = _Pricing(self._network, master)
        # A full link is of no use, so it may have any price: the highest keeps paths off it.
        floor = np.where(capacity > self._network.dust, 0.0, PENALTY)
        while True:
            master.optimise()
            feasible = bool(master.overflow.max() <= self._network.dust)
            weights = 1.0 + np.maximum(master.link_price, floor)
            lengths = pricing.measure(weights)
            # Under any weights, a flow that fits needs no more weight x bandwidth than there is.
            if not feasible and pricing.demands @ lengths > weights @ capacity:
                break
            paths = pricing.cheaper_paths(lengths)
            if not paths:
                break
            master.add_paths(paths)
        price = dict(zip(pricing.commodities, lengths.tolist(), strict=True))
        return Solution(feasible, self._flows(capacity), master.overflow, price)

    def _seed(self, rows: list[int], capacity: Floats) -> None:
        """Start each new commodity on one path, which has room for it if any does."""
        master, network = self._master, self._network
        rows = [row for row in rows if not master.commodities[row].held]
        if not rows:
            return
        free: list[float] = capacity.tolist()
        for commodity, active in zip(master.commodities, master.active.tolist(), strict=True):
            if active:
                take(free, commodity.held)
        paths = []
        for row in rows:
            commodity = master.commodities[row]
            route = first_route(network, commodity, free)
            take(free, {route: commodity.demand})
            paths.append((row, route))
        master.add_paths(paths)

    def _flows(self, capacity: Floats) -> dict[Commodity, Flows]:
        master = self._master
        used = master.amount > self._network.dust
        changed = np.array([not commodity.held for commodity in master.commodities])
        changed[master.owner[used & ~master.staying]] = True
        changed &= master.active
        flows: dict[Commodity, Flows] = {
            master.commodities[row]: {} for row in np.flatnonzero(changed).tolist()
        }
        columns = np.flatnonzero(used & changed[master.owner])
        owners, amounts = master.owner[columns].tolist(), master.amount[columns].tolist()
        for column, row, amount in zip(columns.tolist(), owners, amounts, strict=True):
            paths, route = flows[master.commodities[row]], master.routes[column]
            paths[route] = paths.get(route, 0.0) + amount
        for commodity, paths in flows.items():
            if not paths:  # a demand of nothing, or of less than HiGHS can see
                paths[first_route(self._network, commodity, capacity.tolist())] = 0.0
            widest = max(paths, key=paths.__getitem__)
            paths[widest] = commodity.demand - sum(v for r, v in paths.items() if r != widest)
        return flows


def first_route(network: Network, commodity: Commodity, free: list[float]) -> Route:
    """The shortest path with room for the whole demand, or else the shortest of all."""
    for demand in (commodity.demand, -np.inf):
        route = network.fewest_hops(
            commodity.source, commodity.target, free, demand, commodity.max_delay_ms
        )
        if route is not None:
            return route
    raise ValueError(f"no path joins nodes {commodity.source} and {commodity.target}")


class _Pricing:
    """Finds the lightest path of every active commodity, from few shortest-path trees."""

    def __init__(self, network: Network, master: Master) -> None:
        self._network = network
        self._master = master
        self._rows = np.flatnonzero(master.active)
        self.commodities = [master.commodities[row] for row in self._rows.tolist()]
        self.demands = np.array([commodity.demand for commodity in self.commodities])
        sources = np.array([commodity.source for commodity in self.commodities])
        targets = np.array([commodity.target for commodity in self.commodities])
        # Links are undirected, so a tree from either end serves: take the end more often shared.
        uses = np.bincount(np.append(sources, targets))
        self._from_source = uses[sources] > uses[targets]
        self._leaves = np.where(self._from_source, targets, sources)
        self._roots, self._trees = np.unique(sources + targets - self._leaves, return_inverse=True)
        self._restricted = [
            index
            for index, commodity in enumerate(self.commodities)
            if commodity.allowed is not None or commodity.max_delay_ms is not None
        ]
        self._found: dict[int, Route] = {}
        self._predecessors = np.zeros((0, 0), dtype=np.int32)
        self._known = master.open_paths()

    def measure(self, weights: Floats) -> Floats:
        """The weight of each commodity's lightest permitted path."""
        distances, self._predecessors = self._network.shortest_trees(weights, self._roots)
        lengths: Floats = distances[self._trees, self._leaves]
        self._found = {}
        weight: list[float] = weights.tolist()
        for index in self._restricted:
            self._found[index] = route = self._restricted_route(index, weight)
            lengths[index] = sum(weight[link] for link in route)
        return lengths

    def cheaper_paths(self, lengths: Floats) -> list[tuple[int, Route]]:
        """The paths just measured that would improve the solution, each with its row."""
        saving = self._master.commodity_price[self._rows] - lengths
        paths = [
            (int(self._rows[index]), self._found.get(index) or self._tree_route(index))
            for index in np.flatnonzero(saving > _WORTH_ADDING).tolist()
        ]
        paths = [path for path in paths if path not in self._known]
        self._known.update(paths)
        return paths

    def _tree_route(self, index: int) -> Route:
        tree = self._predecessors[self._trees[index]].tolist()
        links = self._network.climb(tree, int(self._leaves[index]))
        return tuple(reversed(links) if self._from_source[index] else links)

    def _restricted_route(self, index: int, weight: list[float]) -> Route:
        commodity = self.commodities[index]
        if commodity.allowed is not None:
            return min(commodity.allowed, key=lambda route: sum(weight[link] for link in route))
        route, bound_ms = self._tree_route(index), commodity.max_delay_ms
        if bound_ms is None or self._network.meets(route, bound_ms):
            return route
        within = self._network.cheapest_within(commodity.source, commodity.target, weight, bound_ms)
        assert within is not None  # it was given a first path
        return within
