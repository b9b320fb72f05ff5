"""Range corrections from a second receiver at a known position."""

from collections.abc import Iterator

import numpy as np

from sbasd.analysis.compare.scene import TYPICAL_RANGE_M, Scene
from sbasd.engine.station import Position
from sbasd.gnss import troposphere
from sbasd.gnss.arrays import Floats
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.gnss.geodesy import Place, View, line_of_sight_m
from sbasd.gnss.observations import SAME_EPOCH_S, Observations
from sbasd.gnss.smoothing import Smoother

OLDEST_CORRECTION_S = 30.0


class BaseStation:
    """Reads the base's epochs as far as the rover has come, and smooths them as the rover's are."""

    def __init__(self, blocks: Iterator[Observations], xyz_m: Position, smoothing_s: float) -> None:
        self._blocks, self._smoother = blocks, Smoother(smoothing_s)
        self._place = Place(np.reshape(xyz_m, (3, 1, 1)))
        self._time_s: Floats = np.zeros(1)
        self._code_m: Floats = np.full((1, GPS_SATELLITES), np.nan)

    def _codes_at(self, times_s: Floats) -> tuple[Floats, Floats]:
        """The time and codes of the newest base epoch that is no later than each of these."""
        base_s, code_m = np.zeros(len(times_s)), np.full((len(times_s), GPS_SATELLITES), np.nan)
        while True:
            place = np.searchsorted(self._time_s, times_s + SAME_EPOCH_S, "right") - 1
            found = place >= 0
            base_s[found], code_m[found] = self._time_s[place[found]], self._code_m[place[found]]
            if self._time_s[-1] > times_s[-1] or (block := next(self._blocks, None)) is None:
                return base_s, code_m
            self._time_s = np.concatenate([self._time_s[-1:], block.time_s])
            self._code_m = np.concatenate([self._code_m[-1:], self._smoother.smooth(block)[0]])

    def corrections_m(self, scene: Scene) -> Floats:
        """To add to the rover's ranges; NaN where there is none. Both ends use the very same ephemerides."""
        base_s, code_m = self._codes_at(scene.time_s[:, 0])
        code_m = code_m[:, scene.columns]
        fresh = scene.time_s - base_s[:, None] <= OLDEST_CORRECTION_S + SAME_EPOCH_S
        known = fresh & scene.usable & np.isfinite(code_m)
        time_s = np.where(fresh, base_s[:, None], scene.time_s)
        xyz_m, clock_m = scene.orbits.at_transmission(time_s, np.where(known, code_m, TYPICAL_RANGE_M))
        view = View(self._place, line_of_sight_m(self._place.xyz_m, xyz_m))
        troposphere_m = troposphere.zenith_delay(self._place, time_s)[0] * troposphere.mapping(view)
        return np.where(known & (view.elevation_deg > 0), view.range_m + troposphere_m - code_m - clock_m, np.nan)
