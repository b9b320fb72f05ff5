"""Orbits of satellites that a receiver is not tracking now, from the ephemeris of an earlier pass.

A protection level needs only the direction to a satellite. An ephemeris some days old puts it within kilometres,
which is hundredths of a degree. These orbits must never serve a position.
"""

import math

import numpy as np

from sbasd.analysis.maps.levels import SkyState, corrections_of
from sbasd.engine.settings import Settings
from sbasd.gnss.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, GPS_SATELLITES
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.navigation import SETS_IN_USE
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import DAY_S, WEEK_S
from sbasd.sbas.reasons import Reason
from sbasd.sbas.tables import NPA

_OLDEST_S = 3 * DAY_S


def with_old_orbits(state: SkyState, settings: Settings) -> tuple[SkyState, list[str]]:
    """Old ephemerides stand in for those that SBAS names. Also returns the satellites that have not even those."""
    corrections = corrections_of(state, NPA)
    lacking = np.isin(corrections.reason, (Reason.NO_EPHEMERIS, Reason.IODE_MISMATCH))
    lacking &= (corrections.udrei <= NPA.worst_udrei) & np.isfinite(corrections.iode)
    sets = np.frombuffer(state.broadcast.ephemerides).reshape(GPS_SATELLITES, SETS_IN_USE, -1).copy()
    without_orbit = []
    for index in np.flatnonzero(lacking & ~np.isin(corrections.prn, settings.exclude)).tolist():
        newest = Ephemeris._make(sets[index, 0].tolist())
        if abs(state.time_s - newest.toe_s) <= _OLDEST_S:
            sets[index, -1] = carried_to(newest, state.time_s)._replace(iode=int(corrections.iode[0, index]))
        else:
            without_orbit.append(satellite_name(index + 1))
    return state._replace(broadcast=state.broadcast._replace(ephemerides=sets.tobytes())), without_orbit


def carried_to(ephemeris: Ephemeris, toe_s: float) -> Ephemeris:
    """The same orbit, with another reference time."""
    later_s = toe_s - ephemeris.toe_s
    mean_motion_rad_s = math.sqrt(EARTH_GM_M3_S2) / ephemeris.sqrt_a**3 + ephemeris.delta_n_rad_s
    # The node is counted from Greenwich at the start of the reference time's week.
    weeks_later_s = (toe_s // WEEK_S - ephemeris.toe_s // WEEK_S) * WEEK_S
    return ephemeris._replace(
        toe_s=toe_s,
        m0_rad=ephemeris.m0_rad + mean_motion_rad_s * later_s,
        omega0_rad=ephemeris.omega0_rad + ephemeris.omega_dot_rad_s * later_s - EARTH_ROTATION_RAD_S * weeks_later_s,
        i0_rad=ephemeris.i0_rad + ephemeris.i_dot_rad_s * later_s,
    )
