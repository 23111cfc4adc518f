"""Where a virtual node may run: the location and features of the paper's sections 1 and 2."""

import numpy as np
from numpy.typing import NDArray

from topo.geometry import distance
from topo.request import VirtualNode
from topo.substrate import Substrate, SubstrateNode


def candidates(substrate: Substrate, virtual_node: VirtualNode) -> NDArray[np.bool_]:
    """Which of `substrate.nodes` meet the node's location and features. CPU is not looked at."""
    if virtual_node.location is None and not virtual_node.features:
        return np.ones(len(substrate.nodes), dtype=np.bool_)
    suitable = [unmet(substrate, host, virtual_node) is None for host in substrate.nodes]
    return np.array(suitable, dtype=np.bool_)


def unmet(substrate: Substrate, host: SubstrateNode, virtual_node: VirtualNode) -> str | None:
    """The first restriction of `virtual_node` that `host` fails, in words, or None.

    A named place is matched by the host's `place` or its `name`. A host without a position is
    within no radius.
    """
    if missing := virtual_node.features - host.features:
        return f"lacks the feature {min(missing)!r}"
    location = virtual_node.location
    if location is None:
        return None
    if location.place is not None and location.place not in (host.place, host.name):
        return f"is not in {location.place!r}"
    if location.nodes is not None and host.id not in location.nodes:
        return "is not one of the allowed nodes"
    if location.centre is None or location.radius is None:
        return None
    if host.position is None:
        return "has no position"
    if distance(host.position, location.centre, geographic=substrate.geographic) > location.radius:
        return f"is more than {location.radius:g} from {location.centre}"
    return None
