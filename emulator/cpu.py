"""From the workload's units of CPU to shares of a real core."""

from pathlib import Path

from emulator import sandbox
from emulator.cgroups import LEAST_CORES, Groups, find_hierarchy
from topo.substrate import Substrate

# The same on every machine, so that a program in a virtual node is equally fast on each. With half
# a core, even a machine that has only one can keep a whole substrate node busy.
LARGEST_NODE_CORES = 0.5


class Cpu:
    def __init__(self, substrate: Substrate) -> None:
        largest = max(node.cpu for node in substrate.nodes)
        self.cores_per_unit = LARGEST_NODE_CORES / largest if largest else 0.0
        self.groups = Groups(find_hierarchy())
        self.granted: float | None = 1.0  # of each reservation, or None for no limit: for faults
        sandbox.before_leaving(self.groups.close)

    def cores(self, units: float) -> float:
        """What a virtual node gets for its reservation. With none, it has no limit either."""
        return max(units * self.cores_per_unit, LEAST_CORES) if units else 0.0

    def add_group(self, name: str, cores: float) -> Path | None:
        if not cores or self.granted is None:
            return None
        return self.groups.add(name, max(cores * self.granted, LEAST_CORES))

    def describe(self) -> dict[str, object]:
        hierarchy = self.groups.hierarchy
        version = f"v{hierarchy.version}" if hierarchy else None
        return {"cgroups": version, "cores_per_unit": self.cores_per_unit}
