"""However a run ends, the machine is as it was and the results open."""

import json
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from tests.vnbed.command import argv

pytestmark = pytest.mark.live


def descendants(pid):
    found = []
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            found += [child, *descendants(child)]
    return found


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_the_command(tmp_path, ending):
    interfaces = socket.if_nameindex()
    command = argv("run", tmp_path, "figure3", testbed__mbps_per_unit=0.02)
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        assert any("saturating" in line for line in run.stderr)
        time.sleep(1.5)
        started = descendants(run.pid)
        programs = {Path(f"/proc/{pid}/comm").read_text().strip() for pid in started}
        assert {"ovs-vswitchd", "iperf"} <= programs
        assert socket.if_nameindex() == interfaces
        run.send_signal(ending)
        assert "Traceback" not in run.stderr.read()
    assert run.returncode != 0
    deadline = time.monotonic() + 60
    while any(map(running, started)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(running, started))
    results = json.loads((tmp_path / "results.json").read_text())
    assert (results["status"], results["summary"]["accepted"]) == ("unfinished", 2)
