import subprocess
import sys
from pathlib import Path

import pytest

from emulator.sandbox import sandboxed


@pytest.mark.live
@pytest.mark.parametrize(
    "case",
    [
        "tenants",
        "one_core",
        "backlog",
        "leftovers",
        "methods",
        "swap",
        "reconnection",
        "restart",
        "refusal",
        "dead_daemon",
    ],
)
def test_inside_a_running_testbed(case):
    command = sandboxed([sys.executable, "-B", "-m", "tests.vnbed.live.inside", case])
    root = Path(__file__).parents[3]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stderr
