"""The hash space of a split link, as equal slots that are shared out among its paths.

Open vSwitch does not follow bucket weights closely, and moves most flows when they change. Equal
buckets avoid both: a path's weight is its number of slots, which is the weighted partition of the
paper's section 3.3, and re-pointing as few as possible is its consistent hashing.
"""

from collections.abc import Mapping, Sequence

from controller.errors import ControllerError

SLOTS = 256  # the most that Open vSwitch's dp_hash method spreads evenly


def apportion(bandwidths: Sequence[float]) -> list[int]:
    """Each path's number of slots: at least one, and otherwise the nearest to its share.

    >>> apportion([20, 10, 0.001])
    [170, 85, 1]
    """
    if len(bandwidths) > SLOTS:
        raise ControllerError(f"a virtual link has {len(bandwidths)} paths; at most {SLOTS} fit")
    total = sum(bandwidths)
    quotas = [SLOTS * (bandwidth / total) if total else 0.0 for bandwidth in bandwidths]
    counts = [1] * len(quotas)
    for _ in range(SLOTS - len(quotas)):
        counts[max(range(len(quotas)), key=lambda path: quotas[path] - counts[path])] += 1
    return counts


def repoint(slots: Sequence[int], wanted: Mapping[int, int]) -> tuple[int, ...]:
    """A slot table with `wanted[label]` slots for each label, as close to `slots` as can be."""
    short = dict(wanted)
    table = dict(enumerate(slots))
    free = []
    for slot in range(SLOTS):
        if slot in table and short.get(table[slot], 0) > 0:
            short[table[slot]] -= 1
        else:
            free.append(slot)
    labels = [label for label, count in short.items() for _ in range(count)]
    table.update(zip(free, labels, strict=True))
    return tuple(table[slot] for slot in range(SLOTS))
