"""Real-time priority for the run's own processes, for as long as a measurement lasts.

They stand in for hardware that never waits for a core. Beside other busy programs, an ordinary
process can be held up for longer than a queue lasts, whatever its nice value.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def own_threads() -> Iterator[tuple[str, Path]]:
    """Each thread's program and its folder in /proc, which in the sandbox lists only the run."""
    if os.getpid() != 1:
        return
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it ended meanwhile
            program = (process / "comm").read_text().strip()
            yield from [(program, thread) for thread in (process / "task").iterdir()]


@contextlib.contextmanager
def urgently() -> Iterator[None]:
    """Processes started meanwhile inherit it. Does nothing where the kernel refuses."""
    for program, thread in own_threads():
        _schedule(thread, os.SCHED_RR, 2 if _moves_packets(program, thread) else 1)
    try:
        yield
    finally:
        for _, thread in own_threads():
            _schedule(thread, os.SCHED_OTHER, 0)


def _moves_packets(program: str, thread: Path) -> bool:
    """Main threads do, other than ours and the databases'.

    On the kernel datapath, each flow's first packets wait for a switch's handler thread instead.
    """
    if thread.name == thread.parts[2]:
        return thread.name != "1" and program != "ovsdb-server"
    try:
        return program == "ovs-vswitchd" and (thread / "comm").read_text().startswith("handler")
    except OSError:
        return False


def _schedule(thread: Path, policy: int, priority: int) -> None:
    """Leaves other sessions alone. A tenant's program has one, and would escape its CPU limit."""
    with contextlib.suppress(OSError):
        if os.getsid(int(thread.name)) == os.getsid(0):
            os.sched_setscheduler(int(thread.name), policy, os.sched_param(priority))
