"""How the edges are set for a link whose packets are spread over its paths."""

from collections.abc import Callable, Collection, Mapping

from controller.fabric import Circuit, Lane
from emulator.edge.orders import Steer
from emulator.edge.spreader import Outlet
from emulator.shaper import QUEUE_S, bytes_per_s, queue_bytes
from traffic.endpoints import FULL_FRAME_BYTES


def steering(
    circuit: Circuit,
    rates_mbps: Mapping[Lane, float],
    delay_ms: Callable[[Lane], float],
    used: Collection[Lane],
) -> Steer:
    """The far end waits as long as a packet can take: along the slowest path, in a full queue."""
    slowest_ms = max(map(delay_ms, circuit.lanes))
    outlets = tuple(
        Outlet(lane.label, bytes_per_s(rate_mbps), (slowest_ms - delay_ms(lane)) / 1e3)
        for lane, rate_mbps in rates_mbps.items()
        if lane in used
    )
    total_mbps = sum(rates_mbps.values())
    early_s = (
        len(rates_mbps) * FULL_FRAME_BYTES / bytes_per_s(total_mbps)
    )  # for its path's own rate
    return Steer(
        circuit.port, outlets, queue_bytes(total_mbps), slowest_ms / 1e3 + QUEUE_S + early_s
    )
