from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import ControllerError
from controller.slots import SLOTS, apportion, repoint

bandwidths = st.lists(st.floats(1e-9, 100), min_size=1, max_size=8)


@given(bandwidths)
def test_every_path_gets_a_slot_and_close_to_its_share(amounts):
    counts = apportion(amounts)
    assert sum(counts) == SLOTS
    assert min(counts) >= 1
    for amount, count in zip(amounts, counts, strict=True):
        assert abs(count - SLOTS * amount / sum(amounts)) < len(amounts)


def test_the_papers_two_to_one():
    assert apportion([20, 10]) == [171, 85]


def test_a_link_with_no_bandwidth_still_has_a_path():
    assert apportion([0.0]) == [SLOTS]


def test_too_many_paths_are_refused():
    with pytest.raises(ControllerError, match="257 paths"):
        apportion([1] * 257)


@given(bandwidths, bandwidths)
def test_only_the_slots_that_must_move_do(first, second):
    before, wanted = dict(enumerate(apportion(first))), dict(enumerate(apportion(second)))
    old = repoint((), before)
    new = repoint(old, wanted)
    assert Counter(new) == wanted
    surplus = sum(max(count - wanted.get(label, 0), 0) for label, count in before.items())
    assert sum(a != b for a, b in zip(old, new, strict=True)) == surplus
