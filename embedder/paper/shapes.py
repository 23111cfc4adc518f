"""Recognises hub-and-spoke requests and trees from their graphs (the paper's section 5)."""

from collections import defaultdict

from topo.request import Request

Anchors = dict[str, tuple[str, ...]]


def anchors(request: Request) -> Anchors | None:
    """For each node, in the order to place them, the nodes that it should be near.

    A hub or a root has none, a spoke has its hubs and a node of a tree has its parent. None
    means that the request has neither shape.
    """
    neighbours: dict[str, list[str]] = {node.id: [] for node in request.nodes}
    traffic: dict[str, float] = defaultdict(float)
    for link in sorted(request.links, key=lambda link: -link.bandwidth):
        for end, other in (link.ends, link.ends[::-1]):
            neighbours[end].append(other)
            traffic[end] += link.bandwidth
    if not request.links:
        return None
    busiest = sorted(neighbours, key=lambda node: (-len(neighbours[node]), -traffic[node]))
    tree = _spanning_tree(neighbours, busiest[0])
    if len(tree) < len(neighbours):
        return None
    if hubs := _hubs(neighbours, busiest):
        spokes = sorted((node for node in busiest if node not in hubs), key=lambda n: -traffic[n])
        return dict.fromkeys(hubs, ()) | {spoke: tuple(neighbours[spoke]) for spoke in spokes}
    return tree if len(request.links) == len(neighbours) - 1 else None


def _hubs(neighbours: dict[str, list[str]], busiest: list[str]) -> list[str]:
    """The hubs of a connected graph, or none if it is not hub-and-spoke.

    Either every spoke has one link, every other node has a spoke and those hubs are all joined
    to each other or form a ring; or every spoke is joined to all of the hubs, and to nothing
    else, and the spokes outnumber the hubs.
    """
    inner = [node for node in busiest if len(neighbours[node]) > 1] or busiest[:1]
    joined = {node: sum(other in inner for other in neighbours[node]) for node in inner}
    meshed = set(joined.values()) in ({len(inner) - 1}, {2})
    if meshed and all(joined[node] < len(neighbours[node]) for node in inner):
        return inner
    shared = set(neighbours[busiest[-1]])
    spokes = [node for node in busiest if node not in shared]
    if len(spokes) > len(shared) and all(set(neighbours[node]) == shared for node in spokes):
        return [node for node in busiest if node in shared]
    return []


def _spanning_tree(neighbours: dict[str, list[str]], root: str) -> Anchors:
    """Breadth first, so each parent comes before its children."""
    parents: Anchors = {root: ()}
    frontier = [root]
    for node in frontier:
        for child in neighbours[node]:
            if child not in parents:
                parents[child] = (node,)
                frontier.append(child)
    return parents
