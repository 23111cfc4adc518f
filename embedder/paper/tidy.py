"""Turns an optimal flow into one that is as good, but changes less and has fewer paths."""

from embedder.paper.master import Commodity
from embedder.paper.network import Flows, Network, take

# A change of less than this share of a virtual link is not worth a path or a migration.
NEGLIGIBLE = 0.01


def tidy(
    network: Network, flows: dict[Commodity, Flows], free: list[float]
) -> dict[Commodity, Flows]:
    """Returns the flows that still differ from what is held.

    `free` is what `flows` leave; it is kept up to date. Each virtual link in turn takes the
    first of these that fits and costs no more, but for a negligible amount: what it holds, one
    path, or its paths less those that the others can absorb.
    """
    changed = {}
    for commodity, paths in flows.items():
        if len(paths) == 1 and not commodity.held:
            changed[commodity] = paths
            continue
        take(free, paths, -1)
        budget = _cost(paths) + NEGLIGIBLE * commodity.demand
        held = commodity.held
        if held and _cost(held) <= budget and _fits(network, held, free):
            take(free, held)
            continue
        if len(paths) > 1:
            paths = _single(network, commodity, free, budget) or _merged(network, paths, free)
        take(free, paths)
        if paths != held:
            changed[commodity] = paths
    return changed


def _single(
    network: Network, commodity: Commodity, free: list[float], budget: float
) -> Flows | None:
    if commodity.allowed is not None:
        return None
    route = commodity.route(network, free, commodity.demand)
    if route is None or len(route) * commodity.demand > budget:
        return None
    return {route: commodity.demand}


def _merged(network: Network, paths: Flows, free: list[float]) -> Flows:
    """Fold each path, thinnest first, into one that has room and is no longer.

    A path of negligible bandwidth may fold into a longer one too.
    """
    paths = dict(paths)
    sliver = NEGLIGIBLE * sum(paths.values())
    take(free, paths)
    for thin in sorted(paths, key=paths.__getitem__):
        amount = paths[thin]
        for other in sorted(paths, key=len):
            if other == thin or (len(other) > len(thin) and amount > sliver):
                continue
            if all(free[link] >= amount - network.dust for link in other if link not in thin):
                take(free, {thin: -amount, other: amount})
                paths[other] += paths.pop(thin)
                break
    take(free, paths, -1)
    return paths


def _fits(network: Network, paths: Flows, free: list[float]) -> bool:
    load: dict[int, float] = {}
    for route, amount in paths.items():
        for link in route:
            load[link] = load.get(link, 0.0) + amount
    return all(amount <= free[link] + network.dust for link, amount in load.items())


def _cost(paths: Flows) -> float:
    return sum(len(route) * amount for route, amount in paths.items())
