"""What `make test-vm` adds to the live tests. Only it names this file, so `make test` skips it."""

import json
import os
import socket
import subprocess
from pathlib import Path

import pytest

from vnbed.doctor.findings import cgroups

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def results():
    """`make testbed`, as a user types it. Its tables go to the terminal."""
    status = subprocess.call(["make", "testbed", "SCENARIO=tests/vm/kernel.toml"])
    (folder,) = Path("results").glob("*-kernel")
    assert status == 0
    return json.loads((folder / "results.json").read_text())


def test_the_vm_has_cgroup_v2_no_network_and_no_switch_service():
    assert cgroups(Path("/proc/self/mounts").read_text()).detail.startswith("v2")
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    assert not list(Path("/etc/systemd/system").glob("*.wants/openvswitch*"))


def test_the_kernel_datapath_and_netem_carry_the_run(results):
    environment = results["environment"]
    assert (environment["datapath"], environment["link_delay"]) == ("kernel", "netem")


def test_every_kind_of_check_passes(results):
    kinds = {check["kind"] for check in results["checks"] if check["verdict"] == "pass"}
    assert kinds >= {"bandwidth", "ceiling", "split", "order", "isolation", "delay", "cpu"}
    assert results["environment"]["cgroups"] == "v2"
    assert not list(Path("/sys/fs/cgroup").glob("vnbed-*"))


def test_a_move_to_a_faster_path_loses_and_reorders_nothing(results):
    moved, repaired = results["disruptions"]
    assert (moved["cause"], moved["lost"], moved["reordered"]) == ("migration", 0, 0)
    assert moved["sent"] > 0
    assert (repaired["cause"], repaired["verdict"]) == ("failure", "pass")


@pytest.mark.usefixtures("results")
def test_an_ordinary_user_owns_the_results():
    owners = {path.stat().st_uid for path in (Path("results"), *Path("results").rglob("*"))}
    assert owners == {os.getuid()} != {0}
