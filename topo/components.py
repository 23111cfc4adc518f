"""Connected components."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from topo.substrate import Substrate


def component_sizes(size: int, pairs: ArrayLike) -> NDArray[np.intp]:
    """The number of nodes in each component of a graph on the nodes 0 to `size` - 1."""
    parent = list(range(size))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    # Union-find: most graphs here have under ten nodes, where SciPy's set-up costs 20 times more.
    for a, b in np.asarray(pairs).tolist():
        parent[root(a)] = root(b)
    return np.unique([root(node) for node in range(size)], return_counts=True)[1]


def substrate_components(substrate: Substrate) -> NDArray[np.intp]:
    index = substrate.node_index
    pairs = [(index[link.ends[0]], index[link.ends[1]]) for link in substrate.links]
    return component_sizes(len(substrate.nodes), pairs)
