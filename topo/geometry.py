"""Distances between positions, and the delay of a fibre of that length."""

import math

from topo.substrate import Point

EARTH_RADIUS_KM = 6371.0
FIBRE_KM_PER_MS = 200.0


def distance(a: Point, b: Point, *, geographic: bool) -> float:
    """Kilometres along a great circle between (longitude, latitude) pairs, else on the plane."""
    if not geographic:
        return math.dist(a, b)
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, haversine))))


def fibre_delay_ms(a: Point, b: Point, *, geographic: bool) -> float:
    """The delay of a straight fibre. On a plane, one unit counts as a kilometre."""
    return distance(a, b, geographic=geographic) / FIBRE_KM_PER_MS
