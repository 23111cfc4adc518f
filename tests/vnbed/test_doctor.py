import re
import sys

import pytest
from typer.testing import CliRunner

from emulator import sandbox
from vnbed.cli.main import app
from vnbed.doctor.findings import cgroups

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks at Linux")


def doctor():
    result = CliRunner().invoke(app, ["doctor"], catch_exceptions=False)
    return result.exit_code, result.stdout


@pytest.mark.live
def test_a_fit_machine_is_measured_on_one_screen():
    status, screen = doctor()
    assert status == 0, screen
    assert re.search(r"ovs-vswitchd \d+\.\d+", screen)
    assert re.search(r"datapath +(kernel|userspace)", screen)
    assert re.search(r"forwarding +[1-9][\d,]{3,} packets a second", screen)
    assert screen.count("\n") <= 24


@linux_only
def test_a_missing_tool_comes_with_its_package(monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    monkeypatch.setitem(sandbox.TOOLS, "no-such-tool", "its-package")
    status, screen = doctor()
    assert status == 2
    assert re.search(r"no-such-tool not installed\n.*sudo apt-get install its-package", screen)


@linux_only
@pytest.mark.parametrize(
    ("refusal", "advice"),
    [
        (None, "apt-get install sudo"),
        ("not in the sudoers file", "adduser"),
        ("a password is required", "in a terminal"),
    ],
)
def test_a_user_who_cannot_become_root_is_told_how(refusal, advice, tmp_path, monkeypatch):
    if refusal:
        (tmp_path / "sudo").write_text(f"#!/bin/sh\necho {refusal} >&2; exit 1\n")
        (tmp_path / "sudo").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    status, screen = doctor()
    assert status == 2
    assert re.search(f"problem privileges.*\n.*{advice}", screen)


def test_another_system_is_sent_to_the_vm(monkeypatch):
    monkeypatch.setattr("sys.platform", "darwin")
    status, screen = doctor()
    assert (status, "--on vagrant" in screen) == (2, True)


def test_the_hierarchy_that_counts_is_the_one_with_the_cpu_controller(tmp_path):
    unified = f"cgroup2 {tmp_path} cgroup2 rw 0 0\n"
    (tmp_path / "cgroup.controllers").write_text("cpuset memory\n")
    assert cgroups(unified).state == "note"
    assert "v1" in cgroups(unified + "cgroup /cpu cgroup rw,cpu,cpuacct 0 0\n").detail
    (tmp_path / "cgroup.controllers").write_text("cpuset cpu memory\n")
    (tmp_path / "cgroup.subtree_control").write_text("cpu memory\n")
    assert (cgroups(unified).state, cgroups(unified).detail[:2]) == ("ok", "v2")
    assert "read-only" in cgroups(unified.replace(" rw ", " ro ")).detail
    (tmp_path / "cgroup.subtree_control").write_text("memory\n")
    assert re.search("switched off|asks systemd", cgroups(unified).detail)
