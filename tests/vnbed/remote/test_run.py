import json
import signal
from pathlib import Path

import pytest

from tests.vnbed.remote.lab import wait_until

pytestmark = pytest.mark.live

AWKWARD = """it's "a" $(touch pwned); b"""
# Two nodes and no link, so the run needs no network.
QUICK = f"""
substrate.file = '''{AWKWARD}.csv'''
requests = [{{ id = "lone", nodes = [{{ id = "a", cpu = 1 }}] }}]
"""


def results_in(folder):
    return json.loads(Path(folder, "results.json").read_text())


def processes_of(lab):
    """The remote run's, whose Python lies in the server's home."""
    found = []
    for command in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if bytes(lab.server_home) in command.read_bytes():
                found.append(command)
        except OSError:
            continue
    return found


def start_measuring(lab):
    run = lab.start("figure3", "--out", "out")
    assert any("measuring" in line for line in run.stderr)  # so progress arrives as it happens
    assert processes_of(lab)
    return run


def test_figure3_runs_there_and_its_results_come_back(lab):
    out = lab.user_home / AWKWARD
    done = lab.run("figure3", "--out", out)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"Results are in {out}" in done.stdout
    assert "Welcome" not in done.stdout + done.stderr
    results = results_in(out)
    assert results["status"] == "complete"
    assert results["environment"]["host"] == "lab"
    assert {check["verdict"] for check in results["checks"]} == {"pass"}
    raw = {check["details"]["raw"] for check in results["checks"] if "raw" in check["details"]}
    assert raw and all((out / name).stat().st_size for name in raw)
    events = [json.loads(line) for line in (out / "events.jsonl").read_text().splitlines()]
    (split,) = [event for event in events if event["event"] == "admit"][1]["links"]
    assert sorted(path["bandwidth"] for path in split["paths"]) == [10, 20]
    assert (out / "report.html").exists()
    assert not lab.leftovers()


def test_files_with_spaces_and_quotes_arrive(lab):
    folder = lab.user_home / AWKWARD
    folder.mkdir()
    (folder / f"{AWKWARD}.csv").write_text("source,target,bandwidth\nx,y,10\n")
    (folder / f"{AWKWARD}.toml").write_text(QUICK)
    assert lab.run(folder / f"{AWKWARD}.toml", "--out", "out").returncode == 0
    assert results_in("out")["summary"]["accepted"] == 1
    assert results_in("out")["scenario"]["substrate"]["file"] == str(folder / f"{AWKWARD}.csv")
    assert not list(lab.folder.rglob("pwned"))


def test_a_plug_in_travels_and_the_remote_status_comes_back(lab):
    Path("broken.py").write_text("def embed(view, request):\n    raise KeyError('no idea')\n")
    failed = lab.run("figure3", "--set", "embedder.algorithm=broken:embed")
    assert failed.returncode == 2
    assert "no idea" in failed.stderr


def test_ctrl_c_stops_the_remote_run_and_keeps_what_it_had(lab):
    run = start_measuring(lab)
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 130
    assert not processes_of(lab)
    results = results_in("out")
    assert (results["status"], results["error"]) == ("unfinished", "interrupted")
    assert results["summary"]["accepted"] == 2
    assert not lab.leftovers()


def test_a_dropped_connection_stops_the_remote_run_and_both_sides_keep_what_it_had(lab):
    run = start_measuring(lab)
    lab.relay.cut()
    assert run.wait(60) == 2
    assert "lost the connection" in results_in("out")["error"]
    assert Path("out/events.jsonl").read_text().count('"admit"') == 2
    assert Path("out/report.html").exists()
    wait_until(lambda: not processes_of(lab) and len(lab.leftovers()) == 1)
    (kept,) = lab.leftovers()
    assert str(kept) in run.stderr.read()
    assert results_in(kept)["error"] == "interrupted"
