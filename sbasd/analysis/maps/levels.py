"""Protection levels with no measurements: the solver's own models, for a user who tracks all that is in view."""

from typing import Any, NamedTuple

import numpy as np

from sbasd.engine.settings import Settings
from sbasd.gnss.arrays import NEVER_S, Floats, Ints
from sbasd.gnss.constants import GPS_SATELLITES, LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import Place, View, turn_with_earth
from sbasd.gnss.least_squares import Geometry
from sbasd.gnss.navigation import Broadcast
from sbasd.sbas.corrections import Corrections
from sbasd.sbas.degradation import Parameters
from sbasd.sbas.error_model import ErrorModel, grid_of, protection_levels_m
from sbasd.sbas.grid import Grid
from sbasd.sbas.operations import Operation
from sbasd.sbas.reasons import Reason
from sbasd.sbas.state import Snapshot
from sbasd.sbas.tables import NPA, PA, Rules

_BLOCK_ROWS = 3400  # more would leave the processor's cache, fewer would pay for more NumPy calls
_FLIGHT_S = 22.5e6 / LIGHT_SPEED_M_S  # the true one differs by milliseconds, which turn no ray by 0.001 degrees


def rules_for(settings: Settings, operation: Operation | None = None) -> tuple[Rules, ...]:
    """In the order they are tried. Falling back to NPA cannot serve an operation with a vertical limit."""
    if settings.mode == "npa":
        return (NPA,)
    return (PA,) if settings.mode == "pa" or (operation and operation.val_m is not None) else (PA, NPA)


class SkyState(NamedTuple):
    """What one GEO and GPS have broadcast by a time."""

    time_s: float
    snapshot: Snapshot
    broadcast: Broadcast


class Levels:
    """HPL and VPL, as (2, rows) and NaN where there is none, under the corrections of one moment."""

    def __init__(self, state: SkyState, settings: Settings, rules: tuple[Rules, ...]) -> None:
        self._state, self._settings, self._rules = state, settings, rules
        self.every_satellite = corrections_of(state, rules[0])
        self._usable: dict[bool, tuple[Corrections, Grid] | None] = {}

    def over(self, places: list[Place]) -> Floats:
        """At the points of blocks from ``in_blocks``."""
        return np.concatenate([self.at(place) for place in places], axis=1)

    def at(self, place: Place, ahead_s: Floats | None = None) -> Floats:
        """place and ahead_s are (rows, 1). With ahead_s, each row sees the satellites that much later."""
        levels_m = self._by_rules(self._rules[0], place, ahead_s)
        for rules in self._rules[1:]:
            if len(rows := np.flatnonzero(np.isnan(levels_m[0]))):
                later_s = None if ahead_s is None else ahead_s[rows]
                levels_m[:, rows] = self._by_rules(rules, Place(place.xyz_m[:, rows]), later_s)
        return levels_m

    def _by_rules(self, rules: Rules, place: Place, ahead_s: Floats | None) -> Floats:
        if rules.precision not in self._usable:
            self._usable[rules.precision] = self._usable_satellites(rules)
        if (usable := self._usable[rules.precision]) is None:
            return np.full((2, len(place.height_m)), np.nan)
        corrections, grid = usable
        time_s = corrections.time_s if ahead_s is None else corrections.time_s + ahead_s
        satellite_xyz_m = turn_with_earth(corrections.orbits.at(time_s, _FLIGHT_S)[0], _FLIGHT_S)
        view = View(place, satellite_xyz_m - place.xyz_m)
        model = ErrorModel(corrections, view, corrections.reason, self._settings.mask_deg, grid)
        return np.array(protection_levels_m(Geometry(view.unit_enu, model.weight), rules))

    def _usable_satellites(self, rules: Rules) -> tuple[Corrections, Grid] | None:
        """Corrections of only those that can count, which a regional service makes under half of all."""
        every = self.every_satellite if rules is self._rules[0] else corrections_of(self._state, rules)
        prn = every.prn[(every.reason == Reason.NONE) & ~np.isin(every.prn, self._settings.exclude)]
        if len(prn) < 4:
            return None
        corrections = corrections_of(self._state, rules, prn)
        return corrections, grid_of(corrections)


def corrections_of(state: SkyState, rules: Rules, prn: Ints | None = None) -> Corrections:
    prn = np.arange(1, GPS_SATELLITES + 1) if prn is None else prn
    return Corrections([state.snapshot], [state.broadcast], np.array([[state.time_s]]), prn[None], rules)


def has_begun(snapshot: Snapshot) -> bool:
    """Whether the GEO has ever sent a PRN mask, or MT0 in its place."""
    return max(snapshot.times.mask_s, snapshot.times.do_not_use_s) > NEVER_S


def grid_at(snapshot: Snapshot, time_s: float) -> Grid:
    times_s = np.array([[time_s]])
    return Grid([snapshot], times_s, Parameters([snapshot], times_s, PA))


def json_levels(levels_m: Floats) -> Any:
    """Nested lists, to the centimetre, with None where there is no level."""
    listed = levels_m.round(2).astype(object)
    listed[np.isnan(levels_m)] = None
    return listed.tolist()


def in_blocks(xyz_m: Floats) -> list[Place]:
    """Points (3, n) as places of a size that computes fastest."""
    blocks = np.array_split(xyz_m[:, :, None], -(-xyz_m.shape[1] // _BLOCK_ROWS), axis=1)
    return [Place(np.ascontiguousarray(block)) for block in blocks]
