"""Starts the worker in its sandbox, and passes on what it reports."""

import contextlib
import json
import pickle
import subprocess
import sys
from collections.abc import Generator
from typing import Any

from controller.errors import ControllerError
from emulator.errors import MachineError
from emulator.sandbox import sandboxed
from vnbed.live.job import Job


def worker_command() -> list[str]:
    """Raises MachineError if this machine cannot run it.

    -I keeps a user's own `topo.py` from being imported as root, and -B keeps root's files out of
    the user's folders.
    """
    return sandboxed([sys.executable, "-IB", "-m", "vnbed.live.worker"])


def carry_out(command: list[str], job: Job) -> Generator[tuple[str, Any], None, None]:
    """Yields the worker's (topic, value) messages. The network is gone when this ends."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        assert worker.stdin and worker.stdout
        try:
            with contextlib.suppress(BrokenPipeError):  # reported below
                pickle.dump(job, worker.stdin)
                worker.stdin.flush()
            for line in worker.stdout:
                topic, value = json.loads(line)
                if topic == "done":
                    return
                if topic in ("failed", "unfit"):
                    raise (ControllerError if topic == "failed" else MachineError)(value)
                yield topic, value
        finally:
            with contextlib.suppress(BrokenPipeError):
                worker.stdin.close()
            worker.stdout.close()
            worker.wait()
    raise MachineError(f"the testbed ended before the run did, with status {worker.returncode}")
