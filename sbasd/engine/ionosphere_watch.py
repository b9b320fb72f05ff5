"""A dual-frequency receiver's own measure of the ionosphere, set against the SBAS grid and its bound."""

from dataclasses import dataclass

import numpy as np

from sbasd.engine.dual_frequency import LEVELLED_AFTER_S, Arcs, Leveller, Roti, bias_sums
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.gnss.arrays import Floats, Ints, Rows
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.navigation import EphemerisChoice
from sbasd.gnss.observations import Observations
from sbasd.sbas.grid import EARTH_RADIUS_M, SHELL_HEIGHT_M
from sbasd.sbas.tables import VERTICAL_K

_LOWEST_DEG = 5.0
_LEAST_BIAS_WEIGHT = 5.0  # about ten minutes of a full sky


def obliquity(elevation_deg: Floats) -> Floats:
    """Slant over vertical delay on the SBAS shell."""
    ratio = EARTH_RADIUS_M / (EARTH_RADIUS_M + SHELL_HEIGHT_M)
    factor: Floats = 1 / np.sqrt(1 - (ratio * np.cos(np.radians(elevation_deg))) ** 2)
    return factor


@dataclass
class IonosphereSamples(Rows):
    """One row every 30 s for each GEO; the rest is (rows, satellites), as in SatelliteTerms. Unknown is NaN."""

    time_s: Floats
    geo: Ints
    prn: Ints
    elevation_deg: Floats
    measured_m: Floats  # levelled slant L1 delay, less TGD and the receiver's bias as known by then
    grid_m: Floats
    bound_m: Floats  # what the grid's error must stay within: 5.33 sigma UIRE
    roti_tecu_min: Floats

    @property
    def index(self) -> Floats:
        """Above 1, the grid's bound has failed, or the measurement has."""
        index: Floats = np.abs(self.measured_m - self.grid_m) / self.bound_m
        return index


class IonosphereWatch:
    """Takes every epoch of one station, in order, in blocks of any size."""

    def __init__(self, sky: Sky) -> None:
        self._sky = sky
        self._arcs, self._leveller, self._roti = Arcs(), Leveller(), Roti()
        self._bias_sums: Floats = np.zeros((1, 2))
        self.has_two_frequencies = False

    @property
    def receiver_bias_m(self) -> float | None:
        """The receiver's L2 less L1 code delay, as the L1 delay that it passes for."""
        total_m, weight = self._bias_sums[0].tolist()
        return total_m / weight if weight >= _LEAST_BIAS_WEIGHT else None

    def add(self, solutions: Solutions | None, observations: Observations) -> IonosphereSamples | None:
        """None if the block holds no sample, or the receiver has shown no L2 so far."""
        self.has_two_frequencies |= bool(np.isfinite(observations.l2_phase_m).any())
        carriers = self._arcs.follow(observations)
        roti = self._roti.add(observations.time_s.tolist(), carriers)
        if not self.has_two_frequencies:
            return None
        delay_m, age_s = self._leveller.level(observations, carriers)
        if solutions is None or not len(rows := np.flatnonzero(np.isin(solutions.time_s, list(roti)))):
            return None

        time_s, terms = solutions.time_s[rows], solutions.satellites.take(rows)
        prn = np.maximum(terms.prn, 1)
        at = np.searchsorted(observations.time_s, time_s)[:, None], prn - 1
        in_view = (terms.prn > 0) & (terms.elevation_deg >= _LOWEST_DEG)
        levelled_m = np.where(in_view & (age_s[at] >= LEVELLED_AFTER_S), delay_m[at] - self._tgd_m(time_s, prn), np.nan)
        grid_m = np.where(in_view & terms.ionosphere_from_grid, terms.ionosphere_m, np.nan)
        row_roti = np.take_along_axis(np.array([roti[time] for time in time_s.tolist()]), prn - 1, axis=1)
        return IonosphereSamples(
            time_s=time_s,
            geo=solutions.geo[rows],
            prn=terms.prn,
            elevation_deg=terms.elevation_deg,
            measured_m=levelled_m - self._bias_m(levelled_m - grid_m, terms.elevation_deg)[:, None],
            grid_m=grid_m,
            bound_m=np.where(np.isnan(grid_m), np.nan, VERTICAL_K * terms.sigma_uire_m),
            roti_tecu_min=np.where(in_view, row_roti, np.nan),
        )

    def _tgd_m(self, time_s: Floats, prn: Ints) -> Floats:
        choice = EphemerisChoice(self._sky.navigation.at(time_s.tolist()), time_s[:, None], prn)
        newest, found = choice.newest()
        return np.where(found, choice.orbits(newest)["tgd_s"] * LIGHT_SPEED_M_S, np.nan)

    def _bias_m(self, excess_m: Floats, elevation_deg: Floats) -> Floats:
        sums = np.cumsum(np.concatenate([self._bias_sums, bias_sums(excess_m, obliquity(elevation_deg))]), axis=0)
        self._bias_sums = sums[-1:]
        total_m, weight = sums[1:].T
        bias_m: Floats = total_m / np.where(weight >= _LEAST_BIAS_WEIGHT, weight, np.nan)
        return bias_m
