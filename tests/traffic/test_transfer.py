import pytest

from traffic.transfer import Segment, held_back, received

MBPS = 1514 * 8 * 100 / 1e6


def steady(first_id=65500, first_sequence=2**32 - 200_000, port=1):
    """100 full segments a second, whose ids and sequence numbers both wrap."""
    return [
        Segment(
            (n + 0.5) / 100,
            port,
            (first_id + n) % 2**16,
            (first_sequence + 1448 * n) % 2**32,
            1448,
            1514,
        )
        for n in range(400)
    ]


def test_the_rate_counts_whole_frames_in_the_window():
    heard = received(steady(), 1.0, 2)
    assert (heard.packets, heard.out_of_order, heard.silent_s) == (200, 0, 0)
    assert heard.rate_mbps == pytest.approx(MBPS)


def test_a_retransmission_is_neither_throughput_nor_reordering():
    segments = steady()
    for n in range(150, 170):
        segments[n] = segments[n]._replace(sequence=segments[n - 100].sequence)
    heard = received(segments, 1.0, 2)
    assert heard.out_of_order == 0
    assert heard.rate_mbps == pytest.approx(0.9 * MBPS)


def test_order_is_within_each_connection():
    both = sorted([*steady(), *steady(first_id=30000, port=2)])
    assert received(both, 1.0, 2).out_of_order == 0
    both[300], both[302] = both[302], both[300]
    assert received(both, 1.0, 2).out_of_order == 1


def test_nothing_received_is_a_rate_of_zero():
    heard = received([], 1.0, 2)
    assert (heard.rate_mbps, heard.silent_s) == (0, 2)


@pytest.mark.parametrize(
    ("used_cores", "share", "doubted"),
    [(1.4, 0.29, True), (1.6, 0.9, True), (0.8, 0.5, False), (0.1, 0.0, False), (1.2, 0.9, False)],
)
def test_a_shortfall_is_the_machines_only_if_the_full_rate_would_exhaust_it(
    used_cores, share, doubted
):
    assert bool(held_back(used_cores, 2, share)) == doubted
