"""wrong_position: real errors wander as the satellites move, so one that stays put is in the known position."""

import math
from collections import deque
from operator import attrgetter

import numpy as np

from sbasd.engine.alerts.alert import Key
from sbasd.engine.alerts.diagnosis import Residuals
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.rows import Row
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.solutions import Mode, Solutions
from sbasd.gnss.arrays import Floats
from sbasd.sbas.tables import VERTICAL_K

_KEY = Key("wrong_position")
_BIN_S = 300
# A number of bins; how many times the threshold an offset must be to be believed that soon; and the share of
# the offset within which half the bins must lie
_WINDOWS = ((2, 10.0, 0.1), (12, 3.0, 0.5), (72, 1.0, 0.5))
_RECENT_BINS = 6
_NPA_ALLOWANCE = 5.0  # without the grid, errors of metres last for hours
_SCALE = np.array([1.0, 1.0, 0.5])  # heights are twice as noisy
_LEAST_HPL = attrgetter("hpl_m")


def _size_m(enu_m: Floats) -> Floats:
    size_m: Floats = np.linalg.norm(enu_m * _SCALE, axis=-1)
    return size_m


class SteadyOffset:
    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._bins: deque[tuple[float, ...]] = deque(maxlen=_WINDOWS[-1][0])  # mean east, north, up, share in NPA
        self._bin = 0.0
        self._sums = (0.0, 0.0, 0.0, 0.0, 0)

    def judge(self, settings: AlertSettings, solutions: Solutions, epoch: list[Row]) -> None:
        measured = [row for row in epoch if not math.isnan(row.error_enu_m[0])]
        if not measured:
            return
        row = min(measured, key=_LEAST_HPL)
        if row.worst_residual > VERTICAL_K and not Residuals(solutions, row.number).fit_another_position:
            return  # a bad range also gives a steady offset
        if (this_bin := round(row.time_s) // _BIN_S) != self._bin:
            *sums, count = self._sums
            self._bin, self._sums = this_bin, (0.0, 0.0, 0.0, 0.0, 0)
            if count:
                self._bins.append(tuple(total / count for total in sums))
                self._judge_bins(settings.wrong_position_m, row.time_s)
        (east_m, north_m, up_m), (east, north, up, npa, count) = row.error_enu_m, self._sums
        self._sums = east + east_m, north + north_m, up + up_m, npa + (row.mode != Mode.PA), count + 1

    def _judge_bins(self, threshold_m: float, time_s: float) -> None:
        bins = np.array(self._bins)
        recent_m = np.median(bins[-_RECENT_BINS:, :3], axis=0)
        for count, factor, steady_share in _WINDOWS:
            if len(bins) < count:
                break
            enu_m = bins[-count:, :3]
            offset_m = np.median(enu_m, axis=0)
            size_m = _size_m(offset_m)
            limit_m = threshold_m * max(factor, _NPA_ALLOWANCE if bins[-count:, 3].mean() > 0.5 else 0)
            scatter_m = np.median(_size_m(enu_m - offset_m))
            still_there = count <= _RECENT_BINS or _size_m(recent_m) > size_m / 2
            if size_m > limit_m and scatter_m < steady_share * size_m and still_there:
                if self._episodes.begins(_KEY, True, time_s, 0.0):
                    self._raise(offset_m, count * _BIN_S, time_s)
                return
        if _KEY in self._episodes.open and len(bins) > 1:
            raised = self._episodes.open[_KEY].alert.evidence
            raised_m = np.array([raised["east"], raised["north"], raised["up"]])
            lingers = bool(_size_m(recent_m - raised_m) < _size_m(recent_m))
            self._episodes.begins(_KEY, lingers, time_s, _RECENT_BINS * _BIN_S)

    def _raise(self, offset_m: Floats, span_s: int, time_s: float) -> None:
        east_m, north_m, up_m = offset_m.tolist()
        summary = (
            f"The known position is probably wrong: for {span_s // 60} minutes the solutions have stayed "
            f"{north_m:+.2f} m north, {east_m:+.2f} m east and {up_m:+.2f} m up from it. "
            "Check the survey, its frame and the antenna height."
        )
        evidence = {"north": north_m, "east": east_m, "up": up_m, "span_s": span_s}
        self._episodes.raise_alert(_KEY, time_s, summary, evidence)
