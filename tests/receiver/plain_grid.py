"""The grid rules once more, a point at a time and with no thought for speed, to check the array code against.

A grid maps (latitude, longitude) of each point in the mask to (delay, variance), MISSING or DO_NOT_USE.
"""

from math import asin, cos, degrees, floor, pi, radians, sin, sqrt, tan

import numpy as np

MISSING, DO_NOT_USE = "missing", "do not use"
SHELL_RATIO = 6378136.3 / (6378136.3 + 350e3)


def wrapped(longitude):
    return (longitude + 180) % 360 - 180


def band_points(band):
    if band >= 9:
        sign, first_at_85 = (1, -180) if band == 9 else (-1, -170)
        rings = [(60, -180, 5), (65, -180, 10), (70, -180, 10), (75, -180, 10), (85, first_at_85, 30)]
        return [(sign * latitude, lon) for latitude, first, step in rings for lon in range(first, 180, step)]
    return [
        (lat, lon)
        for lon in range(-180 + 40 * band, -140 + 40 * band, 5)
        for lat in range(-85, 90, 5)
        if abs(lat) <= 55
        or (abs(lat) in (65, 75) and lon % 10 == 0)
        or (lat == 85 and lon in (-180, -90, 0, 90))
        or (lat == -85 and lon in (-140, -50, 40, 130))
    ]


def pierce(latitude_deg, longitude_deg, elevation_deg, azimuth_deg):
    """Latitude, longitude and obliquity."""
    phi, elevation, azimuth = radians(latitude_deg), radians(elevation_deg), radians(azimuth_deg)
    psi = pi / 2 - elevation - asin(SHELL_RATIO * cos(elevation))
    phi_pp = asin(sin(phi) * cos(psi) + cos(phi) * sin(psi) * cos(azimuth))
    turn = asin(sin(psi) * sin(azimuth) / cos(phi_pp))
    poleward = tan(psi) * cos(azimuth) * (1 if phi > 0 else -1)
    if abs(latitude_deg) > 70 and poleward > tan(pi / 2 - abs(phi)):
        turn = pi - turn
    return degrees(phi_pp), wrapped(longitude_deg + degrees(turn)), 1 / sqrt(1 - (SHELL_RATIO * cos(elevation)) ** 2)


def _weights(corners, x, y):
    """Of the unit square's corners, given as (0 or 1, 0 or 1); None unless they hold the point."""
    if len(corners) == 4:
        return {(i, j): (x if i else 1 - x) * (y if j else 1 - y) for i, j in corners}
    if len(corners) < 3:
        return None
    weights = np.linalg.solve([*np.transpose(corners), [1, 1, 1]], [x, y, 1])
    return dict(zip(corners, weights, strict=True)) if weights.min() >= 0 else None


def _blend(values, x, y):
    if DO_NOT_USE in values.values():
        return None
    weights = _weights([corner for corner, value in values.items() if value != MISSING], x, y)
    return weights and tuple(sum(weight * np.array(values[corner]) for corner, weight in weights.items()))


def _cell(grid, lat, lon):
    south, west = floor(lat / 5) * 5, floor(lon / 5) * 5
    narrow = [(south, west, 5, 5) if abs(lat) <= 60 else (south, floor(lon / 10) * 10, 5, 10)]
    wide = [(south - down, west - left, 10, 10) for down, left in ((0, 0), (0, 5), (5, 5), (5, 0))]
    for cells, count in ((narrow, 4), (narrow, 3), (wide, 4), (wide, 3)):
        for bottom, left, height, width in cells:
            points = {(i, j): (bottom + j * height, wrapped(left + i * width)) for i in (0, 1) for j in (0, 1)}
            values = {corner: grid[point] for corner, point in points.items() if point in grid}
            x, y = (lon - left) / width, (lat - bottom) / height
            if len(values) == count and _weights(list(values), x, y):
                return f"{height}x{width} of {count}", _blend(values, x, y)
    return "no cell", None


def _west_at_85(lat, lon, spacing):
    first = -180 if lat > 0 else -140
    return first + floor((lon - first) / spacing) * spacing


def _belt(grid, lat, lon):
    sign, west = (1 if lat > 0 else -1), floor(lon / 10) * 10
    for spacing in (30, 90):
        first = _west_at_85(lat, lon, spacing)
        ring = [grid.get((85 * sign, wrapped(first + step))) for step in (0, spacing)]
        if None not in ring:
            break
    real = [grid.get((75 * sign, wrapped(west + step))) for step in (0, 10)]
    if not all(isinstance(value, tuple) for value in ring + real):
        return "belt", None
    values = {(i, 0): real[i] for i in (0, 1)}
    for i in (0, 1):
        share = (west + 10 * i - first) / spacing
        values[i, 1] = tuple((1 - share) * np.array(ring[0]) + share * np.array(ring[1]))
    return f"belt of {spacing}", _blend(values, (lon - west) / 10, (abs(lat) - 75) / 10)


def _cap(grid, lat, lon):
    west, y = _west_at_85(lat, lon, 90), (abs(lat) - 85) / 10
    turns = {(0, 0): 0, (1, 0): 90, (1, 1): 180, (0, 1): 270}
    values = {corner: grid.get((85 if lat > 0 else -85, wrapped(west + turn))) for corner, turn in turns.items()}
    return "cap", None if None in values.values() else _blend(values, (lon - west) / 90 * (1 - 2 * y) + y, y)


def vertical(grid, lat, lon):
    """The kind of cell, and (delay, variance) or None."""
    return (_cap if abs(lat) > 85 else _belt if abs(lat) > 75 else _cell)(grid, lat, lon)
