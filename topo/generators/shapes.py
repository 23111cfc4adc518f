"""The graphs of generated requests, as pairs of the nodes 0 to n - 1."""

import itertools

import numpy as np

from topo.generators.flat import all_pairs, until_connected

Edges = list[tuple[int, int]]


def random_graph(size: int, probability: float, rng: np.random.Generator) -> Edges:
    """Each pair is linked with `probability`, so the graph may be disconnected."""
    pairs = list(itertools.combinations(range(size), 2))
    return list(itertools.compress(pairs, rng.random(len(pairs)) < probability))


def connected_graph(size: int, probability: float, rng: np.random.Generator) -> Edges:
    """A random graph, drawn again until it is connected."""
    pairs = all_pairs(size)
    chosen, _ = until_connected(size, lambda: (pairs[rng.random(len(pairs)) < probability], None))
    return [(a, b) for a, b in chosen.tolist()]


def sparse_graph(size: int, probability: float, rng: np.random.Generator) -> Edges:
    """A random tree, with each other pair linked with `probability`."""
    return sorted({*tree(size, rng), *random_graph(size, probability, rng)})


def tree(size: int, rng: np.random.Generator) -> Edges:
    """Each node after the first hangs from a random earlier one."""
    return [(int(rng.integers(node)), node) for node in range(1, size)]


def hub_and_spoke(size: int, hubs: int) -> Edges:
    """The first nodes are hubs, all linked to each other; spokes are dealt to them in turn.

    A small request gets fewer hubs, so that each keeps at least two spokes.
    """
    hubs = max(1, min(hubs, size // 3))
    core = list(itertools.combinations(range(hubs), 2))
    return core + [(spoke % hubs, spoke) for spoke in range(hubs, size)]
