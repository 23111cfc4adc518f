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
        # Those that move packets come first: main threads, other than ours and the databases'.
        forwards = thread.name == thread.parts[2] != "1" and program != "ovsdb-server"
        _schedule(thread, os.SCHED_RR, 2 if forwards else 1)
    try:
        yield
    finally:
        for _, thread in own_threads():
            _schedule(thread, os.SCHED_OTHER, 0)


def _schedule(thread: Path, policy: int, priority: int) -> None:
    with contextlib.suppress(OSError):
        os.sched_setscheduler(int(thread.name), policy, os.sched_param(priority))
