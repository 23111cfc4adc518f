"""Ends tools that rank below the thread that started them.

To reap a process, the kernel spins until all of its threads have left /proc. A real-time thread
that outranks them can spin for ever, on the only core or while another run does the same on the
other. So `Popen.poll`, `kill` and `wait`, which all reap, are not for use during a measurement.
"""

import os
import signal
import subprocess
from collections.abc import Sequence

Process = subprocess.Popen[bytes]


def status(process: Process) -> int | None:
    """What `poll` would return, but the process stays a zombie and keeps its id."""
    ended = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    if ended is None:
        return None
    return ended.si_status if ended.si_code == os.CLD_EXITED else -ended.si_status


def end(processes: Sequence[Process]) -> None:
    """Kill them, and reap them at ordinary priority. None may have been reaped before."""
    for process in processes:
        os.kill(process.pid, signal.SIGKILL)
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    try:
        for process in processes:
            process.wait()
    finally:
        os.sched_setscheduler(0, *before)
