"""Against a mock tree that keeps the kernel's rules, since a machine has only one version."""

import errno
import os
from pathlib import Path

import pytest

from emulator import cgroups
from emulator.cgroups import Groups, Hierarchy, find_hierarchy
from emulator.errors import MachineError

V1_FILES = ("cgroup.procs", "cpu.shares", "cpu.cfs_period_us", "cpu.cfs_quota_us")
V2_FILES = ("cgroup.procs", "cgroup.subtree_control")
V2_CPU_FILES = ("cpu.max", "cpu.weight")


@pytest.fixture(params=[1, 2])
def tree(request, tmp_path, monkeypatch):
    """Files come and go with their folder. On v2, `cpu.*` come only if the parent enables them."""
    make, remove = Path.mkdir, Path.rmdir

    def mkdir(folder, **options):
        make(folder, **options)
        files = V1_FILES
        if request.param == 2:
            enabled = "cpu" in (folder.parent / "cgroup.subtree_control").read_text()
            files = V2_FILES + V2_CPU_FILES * enabled
        for name in files:
            (folder / name).touch()

    def rmdir(folder):
        if (folder / "cgroup.procs").read_text() or any(map(Path.is_dir, folder.iterdir())):
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
        for file in folder.iterdir():
            file.unlink()
        remove(folder)

    monkeypatch.setattr(Path, "mkdir", mkdir)
    monkeypatch.setattr(Path, "rmdir", rmdir)
    (tmp_path / "cgroup.subtree_control").write_text("cpu memory\n")
    return Hierarchy(request.param, tmp_path)


def runs(tree):
    return sorted(tree.root.glob("vnbed-*"))


def test_a_group_gets_its_quota_and_nothing_outside_the_run_changes(tree):
    groups = Groups(tree)
    assert not runs(tree)
    group = groups.add("h1", 0.2)
    settings = {file.name: file.read_text() for file in group.glob("cpu.*")}
    assert (
        settings
        == {
            1: {"cpu.cfs_period_us": "50000", "cpu.cfs_quota_us": "10000", "cpu.shares": "3277"},
            2: {"cpu.max": "10000 50000", "cpu.weight": "320"},
        }[tree.version]
    )
    assert runs(tree) == [group.parent]
    groups.close()
    assert [(file.name, file.read_text()) for file in tree.root.iterdir()] == [
        ("cgroup.subtree_control", "cpu memory\n")
    ]
    with pytest.raises(MachineError, match="ending"):
        groups.add("h2", 0.2)


def test_the_next_run_removes_only_the_empty_groups_of_a_killed_one(tree):
    living, killed, busy = (Groups(tree) for _ in range(3))
    kept = [living.add("h1", 0.1), busy.add("h1", 0.1), tree.root / "vnbed-mine"]
    killed.add("h1", 0.1)
    (kept[1] / "cgroup.procs").write_text("0\n")
    kept[2].mkdir()
    for groups in (killed, busy):
        os.close(groups._lock_fd)  # as its death would
    Groups(tree)
    assert all(map(Path.exists, kept))
    assert len(runs(tree)) == 3


def test_a_folder_that_is_swept_away_before_it_is_locked_is_made_again(tree, monkeypatch):
    lock = cgroups.fcntl.flock

    def overtaken(fd, how):
        monkeypatch.setattr(cgroups.fcntl, "flock", lock)
        Groups(tree)
        lock(fd, how)

    groups = Groups(tree)
    monkeypatch.setattr(cgroups.fcntl, "flock", overtaken)
    group = groups.add("h1", 0.1)
    assert runs(tree) == [group.parent]


def test_an_unfit_hierarchy_is_named_and_left_as_it_is(tmp_path):
    (tmp_path / "cgroup.controllers").write_text("cpu memory\n")
    (tmp_path / "cgroup.subtree_control").write_text("memory\n")
    for mounts, cause in {
        "proc /proc proc rw 0 0": "no cgroup hierarchy",
        f"cgroup {tmp_path} cgroup rw,cpuset 0 0": "no cgroup hierarchy",
        f"cgroup {tmp_path} cgroup ro,cpu,cpuacct 0 0": "read-only",
        f"cgroup2 {tmp_path} cgroup2 rw 0 0": "does not list cpu",
    }.items():
        with pytest.raises(MachineError, match=cause):
            Groups(find_hierarchy(mounts)).add("h1", 0.1)
    assert len(list(tmp_path.iterdir())) == 2
    assert (tmp_path / "cgroup.subtree_control").read_text() == "memory\n"
