"""The ionosphere as two frequencies measure it. Arrays are (epochs, PRN - 1); epochs come in order, in any blocks."""

from typing import NamedTuple

import numpy as np

from sbasd.gnss.arrays import Bools, Floats, row_sum
from sbasd.gnss.constants import GPS_SATELLITES, L1_HZ, L2_HZ
from sbasd.gnss.observations import Observations

GAMMA = (L1_HZ / L2_HZ) ** 2
TECU_M = 40.3e16 / L1_HZ**2  # of L1 delay
SAMPLE_S = 30  # the interval that ROTI is defined on
LEVELLED_AFTER_S = 300.0  # a younger arc still carries the code's multipath

_SLIP_M = 0.15  # a step in L1 minus L2 carrier; a little under one L1 cycle, so that noise cannot hide that
_LONGEST_INTERVAL_S = 65.0
_LEVELLING_S = 600.0
_ROTI_SAMPLES, _FEWEST_ROTI_SAMPLES = 10, 5
_TAG_JITTER_S = 0.05


def sample_number(time_s: float) -> int:
    """The first epoch with a new number is a sample."""
    return int((time_s + _TAG_JITTER_S) // SAMPLE_S)


class Carriers(NamedTuple):
    delay_m: Floats  # at L1, plus an unknown constant for each arc
    continues: Bools  # the arc of the epoch before


class Arcs:
    def __init__(self) -> None:
        self._time_s: Floats = np.full(1, np.nan)
        self._delay_m: Floats = np.full((1, GPS_SATELLITES), np.nan)

    def follow(self, observations: Observations) -> Carriers:
        time_s = np.concatenate([self._time_s, observations.time_s])
        delay_m = np.concatenate([self._delay_m, (observations.phase_m - observations.l2_phase_m) / (GAMMA - 1)])
        self._time_s, self._delay_m = time_s[-1:], delay_m[-1:]
        smooth = np.abs(delay_m[1:] - delay_m[:-1]) <= _SLIP_M / (GAMMA - 1)
        unbroken = (time_s[1:] - time_s[:-1] <= _LONGEST_INTERVAL_S)[:, None]
        return Carriers(delay_m[1:], smooth & unbroken & ~(observations.slip | observations.l2_slip))


class Leveller:
    """Gives the carriers' delay the level of the codes'."""

    def __init__(self) -> None:
        self._time_s = -np.inf
        self._offset_m, self._count, self._start_s = np.zeros((3, GPS_SATELLITES))

    def level(self, observations: Observations, carriers: Carriers) -> tuple[Floats, Floats]:
        """Slant L1 delay, with the satellite's TGD and the receiver's bias still in it, and the arc's age.

        Without carriers it is the codes' own delay, of age 0.
        """
        code_m = (observations.l2_code_m - observations.code_m) / (GAMMA - 1)
        offsets_m, ages_s = code_m - carriers.delay_m, np.empty_like(code_m)
        for time_s, offset_m, age_s, continues in zip(
            observations.time_s.tolist(), offsets_m, ages_s, carriers.continues, strict=True
        ):
            continues = continues & np.isfinite(self._offset_m)
            has_code = np.isfinite(offset_m)
            self._count = np.where(continues, self._count + has_code, 1.0)
            self._start_s = np.where(continues, self._start_s, time_s)
            weight = np.maximum(1 / self._count, min((time_s - self._time_s) / _LEVELLING_S, 1.0))
            carried_m = self._offset_m + np.where(has_code, weight * (offset_m - self._offset_m), 0.0)
            offset_m[continues] = carried_m[continues]
            age_s[:] = time_s - self._start_s
            self._time_s, self._offset_m = time_s, offset_m
        return np.where(np.isnan(carriers.delay_m), code_m, carriers.delay_m + offsets_m), ages_s


class Roti:
    """The standard deviation, over five minutes, of the rate of slant TEC between samples, in TECU a minute."""

    def __init__(self) -> None:
        self._number, self._time_s = 0, 0.0
        self._delay_m: Floats = np.full(GPS_SATELLITES, np.nan)
        self._unbroken: Bools = np.zeros(GPS_SATELLITES, bool)
        self._rates: Floats = np.full((_ROTI_SAMPLES, GPS_SATELLITES), np.nan)

    def add(self, times_s: list[float], carriers: Carriers) -> dict[float, Floats]:
        """By the time of each sample among these epochs: the ROTI of every satellite, NaN where there is none."""
        found = {}
        for epoch, time_s in enumerate(times_s):
            self._unbroken &= carriers.continues[epoch]
            if (number := sample_number(time_s)) != self._number:
                found[time_s] = self._sample(number, time_s, carriers.delay_m[epoch])
        return found

    def _sample(self, number: int, time_s: float, delay_m: Floats) -> Floats:
        rates = np.full_like(self._rates, np.nan)
        if 0 < (steps := number - self._number) < _ROTI_SAMPLES:
            rates[:-steps] = self._rates[steps:]
        if (interval_s := time_s - self._time_s) >= SAMPLE_S / 2:  # over less, the rate is mostly noise
            rates[-1] = np.where(self._unbroken, (delay_m - self._delay_m) / TECU_M * 60 / interval_s, np.nan)
        self._number, self._time_s, self._delay_m, self._rates = number, time_s, delay_m, rates
        self._unbroken[:] = True

        known = np.isfinite(rates)
        count = known.sum(axis=0)
        count = np.where((count >= _FEWEST_ROTI_SAMPLES) & np.isfinite(delay_m), count, np.nan)
        mean = np.where(known, rates, 0.0).sum(axis=0) / count
        roti: Floats = np.sqrt(np.where(known, (rates - mean) ** 2, 0.0).sum(axis=0) / count)
        return roti


def bias_sums(excess_m: Floats, obliquity: Floats) -> Floats:
    """Each row's share (rows, 2) in the receiver's bias, which is the sum of column 0 over the sum of column 1.

    excess_m is measured less modelled slant delay, NaN where unknown. The bias is the same at all elevations and the
    model's error overhead grows with obliquity, so each row fits the second away and the model cannot leak in.
    """
    known = np.isfinite(excess_m * obliquity)
    inverse = np.where(known, 1 / obliquity, 0.0)
    vertical_m = np.where(known, excess_m, 0.0) * inverse
    mean = row_sum(inverse) / np.maximum(np.count_nonzero(known, axis=1), 1)
    centred = np.where(known, inverse - mean[:, None], 0.0)
    return np.array([row_sum(centred * vertical_m), row_sum(centred * centred)]).T
