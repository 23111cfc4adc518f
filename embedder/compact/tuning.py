"""The one set of parameters that `compact` uses everywhere."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Tuning:
    """Not scenario keys: the ablation turns these off one at a time to show what each is worth."""

    beam_width: int = 128  # partial placements kept after each virtual node
    polished: int = 32  # whole placements that the local search improves
    routed: int = 4  # placements routed in full before the cheapest is taken
    persist: bool = True  # search and route again after a failure, while bandwidth has no price
    link_load: float = 0.2  # a full link costs this many hops more than an idle one
    link_share: float = 0.3  # and so does taking the whole of a link
    cpu_load: float = 0.06  # the same for a node, with all CPU worth as much as all bandwidth
    best_fit: float = 1.5  # the pull of nearly full nodes, when CPU is scarcer than bandwidth
    scarcity: float = 2.8  # the admission price of bandwidth when all of it is in use
    cpu_scarcity: float = 4.0  # and that of CPU
    goodwill: float = 2.0  # what an admission is worth in itself, in average requests
    make_room: bool = True  # move running links to admit a request
    shorten: bool = True  # move running links to free bandwidth
