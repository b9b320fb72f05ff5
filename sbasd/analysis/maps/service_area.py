"""Availability, protection levels and continuity at every point of a map."""

import math
from collections import Counter
from functools import cached_property

import numpy as np

from sbasd.analysis.maps.area import Lattice
from sbasd.analysis.maps.levels import Levels, SkyState, in_blocks, rules_for
from sbasd.analysis.maps.period import Period
from sbasd.analysis.maps.tallies import Breaks, Percentile
from sbasd.analysis.statistics.continuity import WINDOW_S
from sbasd.engine.settings import Settings
from sbasd.gnss.arrays import Bools, Floats
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.corrections import Corrections
from sbasd.sbas.operations import Operation
from sbasd.sbas.reasons import Reason


class ServiceArea:
    """One GEO's map. Add every epoch of the period, then read the results, which have a value for each point."""

    def __init__(
        self, geo: int, lattice: Lattice, period: Period, settings: Settings, operation: Operation, percent: float
    ) -> None:
        self.geo, self.lattice, self.period, self.operation, self.percent = geo, lattice, period, operation, percent
        self.available = np.zeros(lattice.size, int)
        self.breaks = Breaks(lattice.size, period.interval_s)
        self._settings, self._places = settings, in_blocks(lattice.xyz_m())
        self._solved = np.zeros(lattice.size, int)
        self._percentile = Percentile(percent, period.epochs, (2, lattice.size))
        self._geo_faults: Counter[int] = Counter()
        self._epochs_short_of_orbits = self._epochs_without_klobuchar = 0
        self._without_orbit: set[int] = set()
        # Having once freed a large block, glibc keeps its heap instead of handing it back after every array.
        np.empty(30_000_000, np.uint8)

    def add(self, state: SkyState, receives: Bools | None = None) -> None:
        """receives says which points get the GEO's messages; by default all do."""
        rules = rules_for(self._settings, self.operation)
        levels = Levels(state, self._settings, rules)
        self._epochs_without_klobuchar += not rules[-1].precision and math.isnan(state.broadcast.klobuchar[0])
        levels_m = levels.over(self._places)
        if receives is not None:
            levels_m[:, ~receives] = np.nan
        available = self.operation.is_available(*levels_m)
        self.available += available
        self._solved += np.isfinite(levels_m[0])
        self.breaks.add(available)
        self._percentile.add(levels_m)
        self._note_faults(levels.every_satellite)

    def _note_faults(self, corrections: Corrections) -> None:
        if (geo_reason := int(corrections.geo_reason[0, 0])) != Reason.NONE:
            self._geo_faults[geo_reason] += 1
        lacking = (corrections.reason == Reason.NO_EPHEMERIS) | (corrections.reason == Reason.IODE_MISMATCH)
        prns = set(corrections.prn[lacking & (corrections.udrei <= corrections.rules.worst_udrei)].tolist())
        if prns := prns - set(self._settings.exclude):
            self._epochs_short_of_orbits += 1
            self._without_orbit |= prns

    @property
    def availability(self) -> Floats:
        share: Floats = self.available / self.period.epochs
        return share

    @cached_property
    def percentile_m(self) -> Floats:
        """HPL and VPL, as (2, points)."""
        return self._percentile.result()

    @property
    def states_risk(self) -> bool:
        return self.period.interval_s <= 1

    @property
    def p_disc(self) -> Floats:
        """The continuity risk in 15 s, as the report has it. NaN where never available, and if sampled too slowly."""
        solved_s = np.where((self.available > 0) & self.states_risk, self._solved * self.period.interval_s, np.nan)
        risk: Floats = WINDOW_S * self.breaks.independent / solved_s
        return risk

    def summary(self) -> list[str]:
        rows, columns = self.lattice.shape
        shares = [f"{100 * (self.availability >= least).mean():.1f} %" for least in (0.999, 0.99, 0.95)]
        where = (
            "at {} of the points"
            if self.period.epochs == 1
            else "99.9 % of the time at {} of the points, 99 % at {}, 95 % at {}"
        )
        return [
            f"GEO {self.geo}: {self.period}",
            f"  {self.lattice.area}, step {self.lattice.step_deg:g}: {rows} by {columns} points",
            f"  {self.operation.name} is available {where.format(*shares)}",
        ]

    def warnings(self) -> list[str]:
        """What lowers the whole map, and may be the inputs' fault and not the service's."""
        of_all = f"of {self.period.epochs} epochs"
        lines = [
            f"GEO {self.geo}: {count} {of_all} count as unavailable: {Reason(reason).text}"
            for reason, count in sorted(self._geo_faults.items())
        ]
        if self._without_orbit:
            names = " ".join(map(satellite_name, sorted(self._without_orbit)))
            lines.append(
                f"GEO {self.geo}: at {self._epochs_short_of_orbits} {of_all} the inputs lack an ephemeris that SBAS "
                f"corrects ({names}), so the map may be too poor. Add a global navigation file."
            )
        if self._epochs_without_klobuchar:
            lines.append(
                f"GEO {self.geo}: at {self._epochs_without_klobuchar} {of_all} the inputs lack the GPS ionosphere "
                "coefficients, so NPA ends where the grid does. Add a navigation file that has them."
            )
        return lines
