"""Carrier smoothing of the L1 code (the Hatch filter of DO-229, 2.1.4.1.1)."""

import numpy as np

from sbasd.gnss.arrays import Bools, Floats
from sbasd.gnss.clock_jumps import HISTORY_EPOCHS, bookkeeping_jump_m, common_jump_m
from sbasd.gnss.constants import GPS_SATELLITES, LIGHT_MILLISECOND_M
from sbasd.gnss.observations import Observations

SLIP_THRESHOLD_M = 5.0  # a step in code minus carrier from one epoch to the next
_GAP_S = 10.0  # an interval is a gap if longer than this and half as long again as the one before
_FIRST_INTERVAL_S = 30.0  # stands for the one before the first, so that slow data does not begin with a gap


class Smoother:
    """Takes one receiver's epochs in order, in blocks of any size."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._time_s: Floats = np.full(HISTORY_EPOCHS, np.nan)
        self._code_m: Floats = np.full((HISTORY_EPOCHS, GPS_SATELLITES), np.nan)
        self._phase_m: Floats = self._code_m.copy()
        self._added_to_code_m = 0.0
        self._lag_m: Floats = np.zeros(GPS_SATELLITES)  # smoothed minus raw code
        self._arc_epochs: Floats = np.zeros(GPS_SATELLITES)
        self._arc_start_s: Floats = np.zeros(GPS_SATELLITES)

    def smooth(self, observations: Observations) -> tuple[Floats, Floats]:
        """Smoothed code in metres and the age of each arc in seconds, both (epochs, PRN - 1)."""
        time_s = np.concatenate([self._time_s, observations.time_s])
        code_m = np.concatenate([self._code_m, observations.code_m - self._added_to_code_m])
        phase_m = np.concatenate([self._phase_m, observations.phase_m])
        self._remove_bookkeeping_jumps(time_s, code_m, phase_m, observations.code_m)
        self._time_s = time_s[-HISTORY_EPOCHS:]
        self._code_m, self._phase_m = code_m[-HISTORY_EPOCHS:], phase_m[-HISTORY_EPOCHS:]

        divergence_m = code_m[HISTORY_EPOCHS - 1 :] - phase_m[HISTORY_EPOCHS - 1 :]
        step_m = divergence_m[1:] - divergence_m[:-1]
        for epoch in _epochs_past_half_a_millisecond(step_m):
            step_m[epoch] -= common_jump_m(step_m[epoch])

        intervals_s = time_s[HISTORY_EPOCHS - 1 :] - time_s[HISTORY_EPOCHS - 2 : -1]
        interval_s = intervals_s[1:, None]
        before_s = np.where(np.isnan(intervals_s[:-1]), _FIRST_INTERVAL_S, intervals_s[:-1])[:, None]
        unbroken = (interval_s > 0) & (interval_s <= np.maximum(_GAP_S, 1.5 * before_s))
        continues = (np.abs(step_m) <= SLIP_THRESHOLD_M) & ~observations.slip & unbroken
        arc_epochs, arc_age_s = self._follow_arcs(observations.time_s, continues)
        code_m = code_m[HISTORY_EPOCHS:]
        if self._window_s == 0:
            return code_m, arc_age_s

        code_weight = np.minimum(np.maximum(1 / arc_epochs, interval_s / self._window_s), 1.0)
        memory = np.where(continues, 1 - code_weight, 0.0)
        lags_m = np.where(continues, -step_m, 0.0)
        lag_m = self._lag_m
        for epoch_lag_m, epoch_memory in zip(lags_m, memory, strict=True):
            epoch_lag_m += lag_m
            epoch_lag_m *= epoch_memory
            lag_m = epoch_lag_m
        self._lag_m = lag_m
        return code_m + lags_m, arc_age_s

    def _remove_bookkeeping_jumps(self, time_s: Floats, code_m: Floats, phase_m: Floats, raw_code_m: Floats) -> None:
        suspects = _sudden_epochs(code_m)
        while suspects:
            epoch = suspects.pop(0)
            span = slice(epoch, epoch + HISTORY_EPOCHS + 1)
            if jump_m := bookkeeping_jump_m(time_s[span], code_m[span], phase_m[span]):
                self._added_to_code_m += jump_m
                code_m[epoch + HISTORY_EPOCHS :] = raw_code_m[epoch:] - self._added_to_code_m
                suspects = [later for later in _sudden_epochs(code_m) if later > epoch]  # one jump can hide the next

    def _follow_arcs(self, time_s: Floats, continues: Bools) -> tuple[Floats, Floats]:
        """Each measurement's number in its arc, from 1, and the arc's age."""
        epoch = np.arange(len(time_s))[:, None]
        first_epoch = np.maximum.accumulate(np.where(continues, -1, epoch))
        carried = first_epoch < 0
        arc_epochs = epoch + 1 + np.where(carried, self._arc_epochs, -first_epoch)
        arc_start_s = np.where(carried, self._arc_start_s, time_s[first_epoch])
        self._arc_epochs, self._arc_start_s = arc_epochs[-1], arc_start_s[-1]
        return arc_epochs, time_s[:, None] - arc_start_s


def _sudden_epochs(code_m: Floats) -> list[int]:
    """Counted from the end of the history with which code_m begins."""
    steps_m = code_m[HISTORY_EPOCHS - 1 :] - code_m[HISTORY_EPOCHS - 2 : -1]
    return _epochs_past_half_a_millisecond(steps_m[1:] - steps_m[:-1])


def _epochs_past_half_a_millisecond(steps_m: Floats) -> list[int]:
    large = np.abs(steps_m) > LIGHT_MILLISECOND_M / 2
    epochs: list[int] = np.flatnonzero(large.any(axis=1)).tolist() if large.any() else []
    return epochs
