"""The ionospheric grid through a period."""

from typing import NamedTuple

import numpy as np

from sbasd.analysis.maps.area import Area
from sbasd.analysis.maps.levels import SkyState
from sbasd.analysis.maps.period import Period
from sbasd.engine.payloads import Payload, grid_points_of
from sbasd.gnss.arrays import Floats
from sbasd.gnss.time import gps_iso
from sbasd.sbas.grid_points import ROWS

MOST_FRAMES = 25
_MOST_COLUMNS = 2000
HIGH_GIVE_M = 15.0  # the second highest, which is where a service puts a point that it can barely bound


class GridFrame(NamedTuple):
    time_s: float
    points: list[Payload]


class GridSeries:
    """Keeps evenly spaced whole grids, and for an overview each latitude's worst figures, in bounded memory."""

    def __init__(self, geo: int, area: Area, period: Period) -> None:
        self.geo, self.area, self.period = geo, area, period
        self.frames: list[GridFrame] = []
        self.greatest: tuple[float, float, Payload] | None = None  # delay, time and point
        self._frame_stride = max(-(-(period.epochs - 1) // (MOST_FRAMES - 1)), 1)
        self.column_stride = -(-period.epochs // _MOST_COLUMNS)
        columns = -(-period.epochs // self.column_stride)
        # By time and 5-degree latitude from the south pole: the greatest delay and the median GIVE
        self.delay_m: Floats = np.full((columns, ROWS), np.nan)
        self.give_m: Floats = np.full((columns, ROWS), np.nan)
        self.good_points: Floats = np.full(columns, np.nan)  # monitored, with a GIVE below HIGH_GIVE_M
        self._epoch = 0

    def add(self, state: SkyState) -> GridFrame:
        points = grid_points_of(state.snapshot, state.time_s)
        where = np.array([(point["latitude"], point["longitude"]) for point in points], float).reshape(-1, 2)
        frame = GridFrame(state.time_s, [points[index] for index in np.flatnonzero(self.area.holds(*where.T))])
        if self._epoch % self._frame_stride == 0:
            self.frames.append(frame)
        self._sum_up(frame, self._epoch // self.column_stride)
        self._epoch += 1
        return frame

    def _sum_up(self, frame: GridFrame, column: int) -> None:
        monitored = [point for point in frame.points if point["state"] == "ok"]
        if frame.points:
            good = sum(point["give_m"] < HIGH_GIVE_M for point in monitored)
            self.good_points[column] = np.fmin(self.good_points[column], good)
        if not monitored:
            return
        latitude_deg, delay_m, give_m = np.array([(p["latitude"], p["delay_m"], p["give_m"]) for p in monitored]).T
        rows = (latitude_deg.astype(int) + 90) // 5
        np.fmax.at(self.delay_m[column], rows, delay_m)
        for row in np.unique(rows):
            self.give_m[column, row] = np.fmax(self.give_m[column, row], np.median(give_m[rows == row]))
        if self.greatest is None or delay_m.max() > self.greatest[0]:
            self.greatest = delay_m.max(), frame.time_s, monitored[delay_m.argmax()]

    def summary(self) -> list[str]:
        head = f"GEO {self.geo}: {self.period}, {self.area}"
        if self.greatest is None:
            return [head, "  no grid point there had a delay"]
        delay_m, time_s, point = self.greatest
        fewest, most = np.nanmin(self.good_points), np.nanmax(self.good_points)
        count = f"{most:.0f}" if fewest == most else f"{fewest:.0f} to {most:.0f}"
        return [
            head,
            f"  {count} grid points have a GIVE below {HIGH_GIVE_M:g} m",
            f"  greatest vertical delay {delay_m:g} m, at latitude {point['latitude']}, "
            f"longitude {point['longitude']}, {gps_iso(time_s)}",
        ]
