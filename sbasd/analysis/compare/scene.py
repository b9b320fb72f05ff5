"""What all methods start from: a block of epochs with broadcast orbits and a first position."""

from bisect import bisect_right, insort
from functools import cached_property

import numpy as np

from sbasd.engine.dual_frequency import GAMMA, Arcs, Leveller
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.engine.station import Block
from sbasd.formats.events import GalileoIonosphere
from sbasd.gnss.arrays import Bools, Floats, Ints
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.first_fix import first_fix
from sbasd.gnss.geodesy import Place, View, line_of_sight_m
from sbasd.gnss.navigation import EphemerisChoice
from sbasd.gnss.observations import Observations, Quantity
from sbasd.gnss.smoothing import Smoother
from sbasd.gnss.time import leap_seconds

TYPICAL_RANGE_M = 22e6
_LARGEST_RANGE_M = 1e10
_SETTLE_JITTER_S = 0.05
_KEPT_COEFFICIENTS = 64


class Receiver:
    """What one receiver's epochs leave behind for the next."""

    def __init__(self, settings: Settings, sky: Sky) -> None:
        self.settings, self.sky = settings, sky
        self.smoother = Smoother(settings.smoothing_s)
        self.ionosphere_free_smoother = Smoother(settings.smoothing_s)
        self.divergence_free_smoother = Smoother(settings.smoothing_s)
        self.arcs, self.leveller = Arcs(), Leveller()
        self._galileo: list[GalileoIonosphere] = []

    def add_galileo(self, model: GalileoIonosphere) -> None:
        if model not in self._galileo and len(model.coefficients) == 3 and any(model.coefficients):
            insort(self._galileo, model)
            del self._galileo[:-_KEPT_COEFFICIENTS]

    def galileo_at(self, times_s: list[float]) -> Floats:
        """(3, epochs, 1). Before the first coefficients, they stand in: they change by the day."""
        starts_s = [model.time_s for model in self._galileo]
        table = np.array([model.coefficients for model in self._galileo] or [(np.nan,) * 3])
        coefficients: Floats = table[[max(bisect_right(starts_s, time_s) - 1, 0) for time_s in times_s]].T[:, :, None]
        return coefficients


class Scene:
    """Arrays are (epochs, satellites), over the satellites tracked in the block. Blocks must come in order."""

    def __init__(
        self, receiver: Receiver, observations: Observations, block: Block | None, solutions: Solutions | None
    ) -> None:
        settings, times_s = receiver.settings, observations.time_s.tolist()
        self.receiver, self.settings, self.block, self.solutions = receiver, settings, block, solutions
        self._observations = observations
        code_m, arc_age_s = receiver.smoother.smooth(observations)
        tracked = np.abs(code_m) < _LARGEST_RANGE_M
        self.columns: Ints = np.flatnonzero(tracked.any(axis=0)) if tracked.any() else np.zeros(1, int)
        tracked = tracked[:, self.columns]
        self.time_s: Floats = observations.time_s[:, None]
        self.prn: Ints = np.tile(self.columns + 1, (len(times_s), 1))
        self.code_m: Floats = np.where(tracked, code_m[:, self.columns], TYPICAL_RANGE_M)

        self.broadcasts = receiver.sky.navigation.at(times_s)
        choice = EphemerisChoice(self.broadcasts, self.time_s, self.prn)
        newest, has_ephemeris = choice.newest()
        self.orbits = choice.orbits(newest)
        xyz_m, self.clock_m = self.orbits.at_transmission(self.time_s, self.code_m)
        self.satellite_xyz_m: Floats = np.where(has_ephemeris, xyz_m, np.nan)
        self.tgd_m: Floats = self.orbits["tgd_s"] * LIGHT_SPEED_M_S

        allowed = tracked & has_ephemeris & ~choice.unhealthy & ~np.isin(self.prn, settings.exclude)
        self.start_xyz_m, gross = first_fix(self.satellite_xyz_m, self.code_m + self.clock_m, allowed)
        place = Place(self.start_xyz_m[:, :, None])
        self.view = View(place, line_of_sight_m(place.xyz_m, self.satellite_xyz_m))
        settled = arc_age_s[:, self.columns] >= settings.settle_s - _SETTLE_JITTER_S
        self.usable: Bools = allowed & ~gross & settled & (self.view.elevation_deg >= settings.mask_deg)

        self._carriers = receiver.arcs.follow(observations)
        self.has_l2 = bool(np.isfinite(observations.l2_code_m).any())

    @cached_property
    def utc_s(self) -> Floats:
        utc_s: Floats = np.array([[time_s - leap_seconds(time_s)] for time_s in self.time_s[:, 0].tolist()])
        return utc_s

    @cached_property
    def galileo(self) -> Floats:
        return self.receiver.galileo_at(self.time_s[:, 0].tolist())

    @cached_property
    def sbas_rows(self) -> Ints:
        """For each epoch, its row in solutions: that of the best mode, and of those the lowest PRN. -1 for none."""
        rows = np.full(len(self.time_s), -1)
        if self.solutions is not None and len(self.solutions):
            worst_first = np.lexsort((-self.solutions.geo, self.solutions.mode))
            epoch = np.searchsorted(self.time_s[:, 0], self.solutions.time_s[worst_first])
            epochs, last = np.unique(epoch[::-1], return_index=True)
            rows[epochs] = worst_first[::-1][last]
        return rows

    # These carry state from block to block, so whoever asks for one must do so in every block.

    @cached_property
    def measured(self) -> tuple[Floats, Floats]:
        """Levelled slant L1 delay, with the receiver's bias still in it, and the age of its arc."""
        delay_m, age_s = self.receiver.leveller.level(self._observations, self._carriers)
        return delay_m[:, self.columns] - self.tgd_m, age_s[:, self.columns]

    @cached_property
    def ionosphere_free_code_m(self) -> Floats:
        given = self._observations
        code_m = (GAMMA * given.code_m - given.l2_code_m) / (GAMMA - 1)
        return self._smoothed_m(self.receiver.ionosphere_free_smoother, code_m, given.phase_m + self._carriers.delay_m)

    @cached_property
    def divergence_free_code_m(self) -> Floats:
        """L1 code smoothed by a carrier that has the code's own ionosphere, so that it does not lag a changing one."""
        given, smoother = self._observations, self.receiver.divergence_free_smoother
        return self._smoothed_m(smoother, given.code_m, given.phase_m + 2 * self._carriers.delay_m)

    def _smoothed_m(self, smoother: Smoother, code_m: Floats, phase_m: Floats) -> Floats:
        combined = Observations.blank(self._observations.time_s)
        combined.values[:, Quantity.CODE], combined.values[:, Quantity.PHASE] = code_m, phase_m
        combined.values[:, Quantity.SLIP] = ~self._carriers.continues
        return smoother.smooth(combined)[0][:, self.columns]
