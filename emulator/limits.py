"""What a network needs of the machine, compared with the limits before anything is built."""

import resource
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from emulator.errors import MachineError
from emulator.openvswitch import kernel_datapath_available
from emulator.wiring import shards, wire
from topo.substrate import Substrate

OPEN_FILES_FIX = "sudo prlimit --pid $$ --nofile=:65536"
NAMESPACES_FIX = "sudo sysctl user.max_net_namespaces=16384"

_SPARE_FILES = 256  # for the tools of one test
_MIB_PER_DAEMON, _MIB_PER_SWITCH, _MIB_PER_HOST = 10, 0.5, 1


@dataclass(frozen=True, slots=True)
class Need:
    what: str
    needed: int
    allowed: int
    fix: str


def require(substrate: Substrate, virtual_nodes: int) -> None:
    """Raises MachineError unless the substrate fits, with that many virtual nodes at once."""
    for need in _needs(substrate, virtual_nodes, not kernel_datapath_available()):
        if need.needed > need.allowed:
            raise MachineError(
                f"this network needs about {need.needed:,} {need.what}, and the machine allows "
                f"{need.allowed:,}. Use a smaller one, or: {need.fix}"
            )


def _needs(substrate: Substrate, hosts: int, userspace: bool) -> Iterator[Need]:
    switches = len(substrate.nodes)
    daemons = len(shards(wire(substrate))) if userspace else 1
    # A link may have two taps. The kernel datapath's one daemon has a socket for each port instead.
    files = _SPARE_FILES + 4 * daemons + 3 * switches + 2 * len(substrate.links) + 4 * hosts
    yield Need("open files", files, resource.getrlimit(resource.RLIMIT_NOFILE)[0], OPEN_FILES_FIX)
    with suppress(OSError):
        allowed = int(Path("/proc/sys/user/max_net_namespaces").read_text())
        yield Need("network namespaces", 2 + daemons + hosts, allowed, NAMESPACES_FIX)
    memory = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
    mib = _MIB_PER_DAEMON * daemons + _MIB_PER_SWITCH * switches + _MIB_PER_HOST * hosts
    available_mib = int(memory["MemAvailable:"]) // 1024
    yield Need("MiB of memory", round(mib), available_mib, "end other programs, or enlarge the VM")
