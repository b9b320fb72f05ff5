"""Maps of vertical TEC on a thin shell: bilinear in space, and in time between two maps turned with the Sun."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import View
from sbasd.gnss.time import DAY_S

_LONGEST_INTERVAL_S = 6 * 3600  # more is a missing day
_OVERHANG_S = 60  # a GPS day begins some seconds before the UTC day of its maps


class Axis(NamedTuple):
    first_deg: float
    step_deg: float
    points: int


class TecMap(NamedTuple):
    utc_s: float
    radius_m: float
    height_m: float
    latitudes: Axis
    longitudes: Axis
    tecu: Floats  # (latitudes, longitudes), NaN where there is no value

    def vertical_tecu(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        latitudes, longitudes, tecu = self.latitudes, self.longitudes, self.tecu
        turn = 360 / abs(longitudes.step_deg)
        if longitudes.points == round(turn):  # around the world, with the first meridian not given twice
            tecu = np.concatenate([tecu, tecu[:, :1]], axis=1)
        y = (latitude_deg - latitudes.first_deg) / latitudes.step_deg
        x = (longitude_deg - longitudes.first_deg) / longitudes.step_deg % turn
        # A global map stops short of the poles.
        y = np.where(np.abs(latitude_deg) > 90 - abs(latitudes.step_deg), np.clip(y, 0, latitudes.points - 1), y)
        inside = (y >= 0) & (y <= latitudes.points - 1) & (x <= tecu.shape[1] - 1)
        row = np.minimum(np.where(inside, y, 0).astype(int), latitudes.points - 2)
        column = np.minimum(np.where(inside, x, 0).astype(int), tecu.shape[1] - 2)
        y, x = y - row, x - column
        first = tecu[row, column] * (1 - x) + tecu[row, column + 1] * x
        second = tecu[row + 1, column] * (1 - x) + tecu[row + 1, column + 1] * x
        return np.where(inside, first * (1 - y) + second * y, np.nan)

    def slant_tecu(self, utc_s: Floats, view: View) -> Floats:
        latitude_deg, longitude_deg, obliquity = view.pierce(self.radius_m, self.height_m)
        turned = self.vertical_tecu(latitude_deg, longitude_deg + 360 * (utc_s - self.utc_s) / DAY_S)
        # Turning can carry a point off a regional map.
        vertical_tecu = np.where(np.isnan(turned), self.vertical_tecu(latitude_deg, longitude_deg), turned)
        slant_tecu: Floats = obliquity * vertical_tecu
        return slant_tecu


class TecMaps:
    def __init__(self, maps: Iterable[TecMap]) -> None:
        by_time = {tec_map.utc_s: tec_map for tec_map in maps}
        self.times_s = sorted(by_time)
        self._maps = [by_time[time_s] for time_s in self.times_s]

    def slant_tecu(self, utc_s: Floats, view: View) -> Floats:
        """utc_s is (rows, 1). NaN outside the maps."""
        slant_tecu = np.full(view.range_m.shape, np.nan)
        for before, after in zip(self._maps, self._maps[1:], strict=False):
            interval_s = after.utc_s - before.utc_s
            near = (utc_s >= before.utc_s - _OVERHANG_S) & (utc_s <= after.utc_s + _OVERHANG_S)
            if interval_s <= _LONGEST_INTERVAL_S and near.any():
                share = (utc_s - before.utc_s) / interval_s
                blend = (1 - share) * before.slant_tecu(utc_s, view) + share * after.slant_tecu(utc_s, view)
                slant_tecu = np.where(near & (np.isnan(slant_tecu) | ((share >= 0) & (share <= 1))), blend, slant_tecu)
        return slant_tecu
