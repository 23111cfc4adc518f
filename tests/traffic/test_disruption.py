import pytest

from traffic.disruption import Period, disruption, restored_ms, resumed_ms, series
from traffic.probe import Arrival, TcpTrace, Trace

PERIOD = Period(started_s=0.0, began_s=0.3, stopped_s=1.0)


def trace(delay_s=lambda number: 0.0):
    """1,000 packets of 1,250 bytes in a second: 10 Mbit/s. A delay of None loses the packet."""
    delays = {number: delay_s(number) for number in range(1000)}
    arrivals = [Arrival(n, n / 1e3, n / 1e3 + d) for n, d in delays.items() if d is not None]
    return Trace(0.0, 0.001, 1250, 1000, tuple(sorted(arrivals, key=lambda a: a.arrived_s)))


def cut(first, last):
    return trace(lambda number: None if first <= number < last else 0.0)


def test_a_faster_path_reorders():
    seen = disruption([[trace(lambda number: 0.0205 if number < 400 else 0.0)]], PERIOD)
    assert (seen.sent, seen.lost, seen.reordered, seen.duplicated) == (1000, 0, 20, 0)


def test_a_flow_that_keeps_running_does_not_hide_a_pause():
    seen = disruption([[cut(400, 430)], [trace()]], PERIOD)
    assert (seen.sent, seen.lost, seen.reordered) == (2000, 30, 0)
    assert (seen.max_gap_ms, seen.quiet_gap_ms) == pytest.approx((31, 1))


def test_a_silence_that_never_ends_is_lost_packets_and_a_gap():
    seen = disruption([[cut(400, 1000)]], PERIOD)
    assert (seen.lost, seen.max_gap_ms) == pytest.approx((600, 601))
    assert resumed_ms([[cut(400, 1000)]], 0.3) is None


def test_a_copy_is_neither_reordered_nor_makes_up_for_a_loss():
    arrivals = tuple(Arrival(n, 0, 0.5) for n in (0, 1, 0))
    seen = disruption([[Trace(0.0, 0.001, 64, 3, arrivals)]], PERIOD)
    assert (seen.lost, seen.reordered, seen.duplicated) == (1, 0, 1)


def test_recovery_times():
    assert resumed_ms([[cut(300, 340)], [cut(300, 320)]], 0.3) == pytest.approx(40)
    assert restored_ms([cut(300, 500)], 9.5, PERIOD) == pytest.approx(300)
    half = trace(lambda number: None if number >= 300 and number % 2 else 0.0)
    assert restored_ms([half], 9.5, PERIOD) is None


def test_series_show_the_hole():
    columns = series([cut(410, 490)], [cut(0, 0)], TcpTrace(((0.31, 2500),), 0), PERIOD)
    row = {key: dict(zip(columns["t_ms"], column, strict=True)) for key, column in columns.items()}
    assert row["udp_mbps"][-100] == pytest.approx(10, abs=0.5)
    assert (row["udp_mbps"][140], row["delay_ms"][140]) == (0, None)
    assert sum(columns["lost"]) == 80
    assert row["tcp_mbps"][0] == 1
