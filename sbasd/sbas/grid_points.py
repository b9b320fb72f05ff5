"""Where the ionospheric grid points are (DO-229, table A-14).

A point is known by its place on a plain 5-degree lattice, so one that two bands share is one point.
"""

import numpy as np

from sbasd.gnss.arrays import Ints

COLUMNS = 72  # eastward from 180 W
ROWS = 37  # northward from 90 S
POINTS = ROWS * COLUMNS
LATITUDE_DEG: Ints = np.arange(POINTS) // COLUMNS * 5 - 90
LONGITUDE_DEG: Ints = np.arange(POINTS) % COLUMNS * 5 - 180


def point_at(latitude_deg: int, longitude_deg: int) -> int:
    return (latitude_deg + 90) // 5 * COLUMNS + (longitude_deg + 180) // 5 % COLUMNS


def _meridian_latitudes(longitude_deg: int) -> list[int]:
    latitudes = list(range(-55, 56, 5))
    if longitude_deg % 10 == 0:
        latitudes = [-75, -65, *latitudes, 65, 75]
    if longitude_deg in (-180, -90, 0, 90):
        latitudes.append(85)
    if longitude_deg in (-140, -50, 40, 130):
        latitudes.insert(0, -85)
    return latitudes


def _upright_band(band: int) -> list[int]:
    west_deg = -180 + 40 * band
    return [point_at(lat, lon) for lon in range(west_deg, west_deg + 40, 5) for lat in _meridian_latitudes(lon)]


def _polar_band(sign: int) -> list[int]:
    rings = [(60, -180, 5), (65, -180, 10), (70, -180, 10), (75, -180, 10), (85, -180 if sign > 0 else -170, 30)]
    return [point_at(sign * lat, lon) for lat, first, step in rings for lon in range(first, 180, step)]


# The point of each mask bit
BANDS = [*(_upright_band(band) for band in range(9)), _polar_band(1), _polar_band(-1)]
