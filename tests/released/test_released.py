"""What users of version 0.1.0 have stored and written keeps working.

That version wrote the files in this folder, so never make them again. The live runs are cut down to
one check of each kind, one disruption and a few samples.
"""

import json
import shutil
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import vnbed
from vnbed.cli.main import app

HERE = Path(__file__).parent
RUNS = ("simulated", "live-failure", "live-migration")
EXPORTS = (
    "Decision Embedding LinkEmbedding Path Request Results Settings Substrate View"
    " candidates load_results"
)


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def stored(folder):
    """A run's three files as one document, laid out as `load_results` has them."""
    results, inputs = (
        json.loads((folder / name).read_text("utf-8")) for name in ("results.json", "inputs.json")
    )
    lines = (folder / "events.jsonl").read_text("utf-8").splitlines()
    document = results | inputs | {"events": [json.loads(line) for line in lines]}
    del document["format"]
    return document


def assert_holds(new, old, place=""):
    """`new` has every value of `old`, and may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place}.{key} is gone"
            assert_holds(new[key], value, f"{place}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for index, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}[{index}]")
    else:
        assert new == (pytest.approx(old) if isinstance(old, float) else old), place


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_run_loads_whole(run):
    loaded = vnbed.load_results(HERE / run)
    assert_holds(json.loads(loaded.model_dump_json()), stored(HERE / run))
    assert loaded.exit_status == 0


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_run_gets_its_report(run, tmp_path):
    command("report", HERE / run, "--out", tmp_path / "report.html")
    page, document = (tmp_path / "report.html").read_text("utf-8"), stored(HERE / run)
    subjects = [entry["subject"] for entry in document["checks"] + document["disruptions"]]
    reasons = [event["reason"] for event in document["events"] if "reason" in event]
    assert subjects or reasons
    assert [text for text in subjects + reasons if text not in page] == []


def test_a_stored_scenario_keeps_its_keys_and_their_meaning(tmp_path):
    command("simulate", HERE / "scenario.toml", "--out", tmp_path / "run")
    new, old = stored(tmp_path / "run"), stored(HERE / "simulated")
    del old["environment"], old["timings"], old["notices"], old["summary"]["embed_seconds"]
    for event in old["events"]:
        event.pop("reason", None)
    assert_holds(new, old)


def test_a_stored_sweep_continues_without_repeating_a_run(tmp_path, monkeypatch):
    # Another version repeats every run on purpose, which would hide a change in what a run is.
    monkeypatch.setattr("vnbed.experiments.grid.version", lambda _: "0.1.0")
    shutil.copy(HERE / "sweep" / "runs.csv.journal", tmp_path)
    grid = ("--vary", "embedder.algorithm=baseline,paper,compact", "--seeds", 2)
    command("sweep", HERE / "scenario.toml", *grid, "--out", tmp_path / "runs.csv")
    for name in ("runs.csv.journal", "runs.csv"):
        assert (tmp_path / name).read_bytes() == (HERE / "sweep" / name).read_bytes()


def test_every_command_flag_and_exported_name_is_still_there():
    for line in (HERE / "flags.txt").read_text("utf-8").splitlines():
        _, *words = line.split()
        found = get_command(app)
        while words and not words[0].startswith("-"):
            found = found.commands[words.pop(0)]
        assert set(words) <= {flag for option in found.params for flag in option.opts}, line
    assert [name for name in EXPORTS.split() if not hasattr(vnbed, name)] == []
