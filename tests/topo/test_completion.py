import gc

import pytest

from tests.topo import samples
from tests.topo.samples import bandwidths, read
from topo.components import component_sizes
from topo.errors import InputError
from topo.geometry import distance


def edges(*rows, **filling):
    return read("\n".join(["from,to,bw,delay", *rows]), cpu=1.0, **filling)


@pytest.mark.parametrize(
    ("rows", "bandwidth", "notice"),
    [
        (["a,b,10,1", "a,b,5,1", "a,b,5,1"], 20, "merged 2 parallel links"),
        (["a,b,10,1", "b,a,10,1"], 10, "1 link listed in both directions"),
        (["a,b,10,1", "b,a,4,1"], 4, "the smaller capacity holds"),
        (["a,b,10,1", "b,a,,1"], 10, "both directions"),
        (["a,b,10,1", "a,b,5,1", "b,a,5,1", "b,a,10,1"], 15, "2 links listed in both"),
        (["a,b,10,1", "a,a,5,1", "b,b,5,1"], 10, "dropped 2 self loops"),
    ],
)
def test_repeated_links(rows, bandwidth, notice):
    substrate, notices = edges(*rows)
    assert bandwidths(substrate) == [bandwidth]
    assert sum(notice in text for text in notices) == 1


def test_parallel_links_that_are_listed_apart_promise_the_longer_delay():
    substrate, _ = edges("a,b,1,3", "b,c,1,1", "a,b,1,2")
    assert [(link.bandwidth, link.delay_ms) for link in substrate.links] == [(2, 3), (1, 1)]


def test_a_complete_file_gets_no_notice():
    assert read(samples.VINEYARD)[1] == []


def test_missing_capacities_come_from_the_seed():
    substrate, notices = read(samples.ALT, seed=1)
    assert all(50 <= value <= 100 for value in bandwidths(substrate))
    assert substrate == read(samples.ALT, seed=1)[0] != read(samples.ALT, seed=2)[0]
    assert "bandwidth of 4 links is missing, and was drawn from 50 to 100 with seed 1" in notices[1]


def test_a_gap_is_filled_at_the_scale_of_the_file_or_by_the_users_rule():
    rows = "a,b,1000,1", "b,c,,1", "c,d,4000,1"
    assert bandwidths(edges(*rows)[0])[1] in (1000, 4000)
    assert bandwidths(edges(*rows, bandwidth=7.0)[0]) == [1000, 7, 4000]
    assert 1 < bandwidths(edges(*rows, bandwidth=(1.0, 2.0))[0])[1] < 2
    assert bandwidths(edges(*rows, bandwidth=7.0, redraw=True)[0]) == [7, 7, 7]


def test_an_unknown_delay_is_the_median():
    substrate, notices = edges("a,b,1,1", "b,c,1,", "c,d,1,2", "d,e,1,9")
    assert substrate.links[1].delay_ms == 2
    assert "median" in notices[-1]


def test_distances():
    assert distance((0, 0), (3, 4), geographic=False) == 5
    assert distance((0, 0), (0, 90), geographic=True) == pytest.approx(10_008, abs=1)
    assert distance((179.5, 0), (-179.5, 0), geographic=True) == pytest.approx(111.2, abs=0.1)


def test_components():
    assert sorted(component_sizes(6, [(0, 1), (2, 1), (4, 3), (0, 2)])) == [1, 2, 3]


def test_the_collector_runs_again_after_a_failed_read():
    with pytest.raises(InputError):
        read("graph [")
    assert gc.isenabled()
