import pytest

from controller.errors import ControllerError
from controller.fabric import LABELS, Fabric, avoid, place, remove
from tests.controller.model import embedding


def labels(fabric):
    return [lane.label for circuit in fabric.circuits for lane in circuit.lanes]


def test_a_long_run_never_runs_out_of_labels():
    fabric = place(Fabric(last_label=LABELS[-50]), [embedding("stays", ("AB", 1))])
    (kept,) = labels(fabric)
    fabric = Fabric(fabric.requests, last_label=kept - 20)
    seen = []
    for _ in range(100):
        fabric = place(fabric, [embedding("brief", ("AB", 1))])
        seen.append(labels(fabric)[1])
        fabric = remove(fabric, ["brief"])
    assert kept not in seen
    assert LABELS[-1] in seen and LABELS[0] in seen
    assert len(set(seen)) == 100  # a freed label rests


def test_more_paths_than_labels_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("controller.fabric.LABELS", range(1, 3))
    with pytest.raises(ControllerError, match="more than 2 paths"):
        place(Fabric(last_label=2), [embedding("t", ("AB", 1), ("ACB", 1), ("ADB", 1))])


def test_a_kept_path_keeps_its_label():
    before = place(Fabric(), [embedding("t", ("AB", 20), ("ACB", 10))])
    after = place(before, [embedding("t", ("ADB", 5), ("ACB", 25))])
    assert labels(after)[1] == labels(before)[1]
    assert labels(after)[0] not in labels(before)


def test_a_failure_moves_only_the_slots_of_the_broken_path():
    before = place(
        Fabric(), [embedding("split", ("AB", 20), ("ACB", 10)), embedding("whole", ("AB", 5))]
    )
    after = avoid(before, {frozenset("AB")})
    assert set(after.requests["split"][0].slots) == {labels(before)[1]}
    assert after.requests["whole"] == before.requests["whole"]
