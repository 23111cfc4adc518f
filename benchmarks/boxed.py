"""What the live benchmarks share: running a function in a sandbox, and weighing processes."""

import json
import os
import socket
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from emulator import sandbox
from traffic.endpoints import Flow

_KERNEL_MEMORY = ("SUnreclaim:", "KernelStack:", "PageTables:", "Percpu:", "VmallocUsed:")


def in_sandbox(script: str, *words: object) -> Any:
    """Run a script that calls `answer`, and return what that was given."""
    command = sandbox.sandboxed([sys.executable, "-B", script, *map(str, words)])
    done = subprocess.run(command, stdout=subprocess.PIPE, timeout=1800, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def answer(work: Callable[[Path], object]) -> None:
    """The other side of `in_sandbox`. `work` gets the sandbox's private folder."""
    try:
        print(json.dumps(work(sandbox.move_in())), flush=True)
    except BaseException:
        traceback.print_exc()
        sandbox.leave(1)
    sandbox.leave(0)


def cross(flow: Flow) -> None:
    """Return once one packet has arrived."""
    with flow.listen() as far, flow.source.host.open_socket(socket.SOCK_DGRAM) as near:
        far.settimeout(10)
        near.sendto(b"here", flow.target)
        far.recv(100)


def family(pid: int) -> list[int]:
    found = [pid]
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            found += [own for child in children.read_text().split() for own in family(int(child))]
    return found


def processes_mb(pids: Iterable[int] | None = None) -> float:
    """Proportional set sizes, so that a shared page counts once. Default: ours and our children."""
    kib = 0
    for pid in family(os.getpid()) if pids is None else pids:
        with suppress(FileNotFoundError, ProcessLookupError):
            kib += _kib(Path(f"/proc/{pid}/smaps_rollup"), ("Pss:",))
    return kib * 1024 / 1e6


def kernel_mb() -> float:
    """What the kernel holds for the whole machine's namespaces, interfaces, queues and threads."""
    return _kib(Path("/proc/meminfo"), _KERNEL_MEMORY) * 1024 / 1e6


def _kib(file: Path, keys: tuple[str, ...]) -> int:
    return sum(
        int(line.split()[1]) for line in file.read_text().splitlines() if line.startswith(keys)
    )
