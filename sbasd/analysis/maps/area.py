"""The rectangle of latitude and longitude that a map covers, and its points."""

import math
from typing import NamedTuple

import numpy as np

from sbasd.errors import SbasdError
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.geodesy import to_ecef
from sbasd.sbas import grid_points

MOST_POINTS = 300_000  # the whole Earth at half a degree
_ROUNDING_DEG = 1e-9
_POLAR_RING_DEG = 85  # its few points go right round the globe, whatever the service area


class Area(NamedTuple):
    """Eastward from west_deg to east_deg. Across the date line one of them lies beyond 180."""

    south_deg: float
    north_deg: float
    west_deg: float
    east_deg: float

    @classmethod
    def between(cls, latitude0: float, latitude1: float, west_deg: float, east_deg: float) -> "Area":
        if max(abs(latitude0), abs(latitude1)) > 90 or max(abs(west_deg), abs(east_deg)) > 360:
            raise SbasdError("the area is LAT0,LAT1,LON0,LON1: latitudes within 90 degrees, longitudes within 360")
        width_deg = min(east_deg - west_deg, 360) if east_deg >= west_deg else (east_deg - west_deg) % 360
        west_deg -= 360 * round((west_deg + width_deg / 2) / 360)
        return cls(min(latitude0, latitude1), max(latitude0, latitude1), west_deg, west_deg + width_deg)

    @classmethod
    def around(cls, points: Ints) -> "Area | None":
        """The least area that holds these points of the ionospheric grid, but for those at a pole."""
        points = points[np.abs(grid_points.LATITUDE_DEG[points]) < _POLAR_RING_DEG]
        if not len(points):
            return None
        latitudes, meridians = grid_points.LATITUDE_DEG[points], np.unique(grid_points.LONGITUDE_DEG[points])
        after_widest_gap = int(np.argmax(np.diff(meridians, prepend=meridians[-1] - 360)))
        limits = latitudes.min(), latitudes.max(), meridians[after_widest_gap], meridians[after_widest_gap - 1]
        return cls.between(*map(float, limits))

    def shape(self, step_deg: float) -> tuple[int, int]:
        """Rows and columns of points, the edges included."""
        spans_deg = self.north_deg - self.south_deg, self.east_deg - self.west_deg
        rows, columns = (math.floor(span_deg / step_deg + _ROUNDING_DEG) + 1 for span_deg in spans_deg)
        return rows, columns

    def unwrapped(self, longitude_deg: Floats) -> Floats:
        """Into the turn that starts at the western edge."""
        unwrapped: Floats = (longitude_deg - self.west_deg) % 360 + self.west_deg
        return unwrapped

    def holds(self, latitude_deg: Floats, longitude_deg: Floats) -> Bools:
        within = (latitude_deg >= self.south_deg) & (latitude_deg <= self.north_deg)
        return within & (self.unwrapped(longitude_deg) <= self.east_deg)

    def __str__(self) -> str:
        """As --area would take it."""
        west_deg, east_deg = (deg if abs(deg) <= 180 else (deg + 180) % 360 - 180 for deg in self[2:])
        across = " across the date line" if max(map(abs, self[2:])) > 180 else ""
        return f"latitude {self.south_deg:g} to {self.north_deg:g}, longitude {west_deg:g} to {east_deg:g}{across}"


class Lattice:
    """Points at height 0, from the south-west corner eastward, row by row."""

    def __init__(self, area: Area, step_deg: float) -> None:
        rows, columns = area.shape(step_deg)
        if rows * columns > MOST_POINTS:
            raise SbasdError(
                f"the map would have {rows * columns:,} points, and the limit is {MOST_POINTS:,}. "
                "Take a larger step or a smaller area."
            )
        # The last row and column may fall short of the edges asked for.
        area = area._replace(
            north_deg=round(area.south_deg + step_deg * (rows - 1), 9),
            east_deg=round(area.west_deg + step_deg * (columns - 1), 9),
        )
        self.area, self.step_deg, self.shape, self.size = area, step_deg, (rows, columns), rows * columns
        self.latitudes_deg: Floats = np.round(area.south_deg + step_deg * np.arange(rows), 9)
        self.longitudes_deg: Floats = np.round(area.west_deg + step_deg * np.arange(columns), 9)

    def points_deg(self) -> tuple[Floats, Floats]:
        return np.repeat(self.latitudes_deg, self.shape[1]), np.tile(self.longitudes_deg, self.shape[0])

    def xyz_m(self) -> Floats:
        return to_ecef(*self.points_deg(), 0.0)
