"""The true GPS orbits and clocks, and the slightly wrong ephemerides that the satellites broadcast.

All is a function of GPS time and the seed, so any two simulators with one seed agree.
"""

import math
from functools import lru_cache

import numpy as np

from sbasd.formats.lnav import EPHEMERIS_FIELDS
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, LIGHT_SPEED_M_S
from sbasd.gnss.ephemeris import Ephemeris, Orbits
from sbasd.gnss.geodesy import Place, View
from sbasd.gnss.time import WEEK_S
from sbasd.simulator.scenario import SATELLITES

SET_INTERVAL_S = 7200
EVERY_SATELLITE: Ints = np.arange(SATELLITES)  # PRN - 1

Elements = dict[str, Floats]  # Ephemeris's fields, each by PRN - 1

_PLANES = 6
_ORBIT_RADIUS_M = 26_559_700.0
_NODE_DRIFT_RAD_S = -8e-9
_CLOCK_SWING_S, _CLOCK_TURN_RAD_S = 3e-4, 2e-8
_WANDER_PERIODS_S = np.array([430.0, 1900.0])[:, None, None]


def toe_at(time_s: float) -> int:
    """The reference time of the ephemerides that are being sent."""
    return (int(time_s) // SET_INTERVAL_S + 1) * SET_INTERVAL_S


def _half_turns(angle_rad: Floats) -> Floats:
    wrapped: Floats = (angle_rad + math.pi) % math.tau - math.pi
    return wrapped


def _orbits(elements: Elements, satellites: Ints) -> Orbits:
    return Orbits(np.array([elements[name][satellites] for name in Ephemeris._fields]))


@lru_cache(maxsize=4)
def _true_elements(toe_s: int) -> Elements:
    """One smooth orbit a satellite, referred to toe_s. Its clock swings slowly, and is given by its tangent there."""
    index = EVERY_SATELLITE
    plane, slot = index % _PLANES, index // _PLANES
    spread = np.sin(2.4 * index + 1)  # tells the satellites apart
    perigee_rad = _half_turns(1.7 * index)
    latitude_rad = np.radians(np.where(slot < 5, 72.0 * slot, 36.0) + 12.0 * plane + 3 * spread)
    motion_rad_s = math.sqrt(EARTH_GM_M3_S2 / _ORBIT_RADIUS_M**3) + 4.5e-9
    week_start_s = toe_s - toe_s % WEEK_S
    node_rad = np.radians(60.0 * plane) + _NODE_DRIFT_RAD_S * toe_s - EARTH_ROTATION_RAD_S * week_start_s % math.tau
    clock_rad = _CLOCK_TURN_RAD_S * toe_s + index
    iode = (toe_s // SET_INTERVAL_S + 7 * index) % 240
    given = {
        "prn": index + 1,
        "iode": iode,
        "iodc": iode,
        "toe_s": toe_s,
        "toc_s": toe_s,
        "af0_s": _CLOCK_SWING_S * np.sin(clock_rad),
        "af1": _CLOCK_SWING_S * _CLOCK_TURN_RAD_S * np.cos(clock_rad),
        "tgd_s": np.round(20 * spread - 10) * 2**-31,
        "sqrt_a": math.sqrt(_ORBIT_RADIUS_M),
        "eccentricity": 0.008 + 0.007 * spread,
        "m0_rad": _half_turns(latitude_rad - perigee_rad + motion_rad_s * toe_s % math.tau),
        "delta_n_rad_s": 4.5e-9,
        "omega0_rad": _half_turns(node_rad),
        "omega_dot_rad_s": _NODE_DRIFT_RAD_S,
        "i0_rad": np.radians(55 + spread),
        "perigee_rad": perigee_rad,
        "cuc_rad": 2e-6 * spread,
        "cus_rad": 7e-6,
        "crc_m": 240.0,
        "crs_m": 40 * spread,
        "cic_rad": 8e-8 * spread,
        "cis_rad": -5e-8,
    }
    return {name: np.zeros(SATELLITES) + given.get(name, 0.0) for name in Ephemeris._fields}


def true_orbits(time_s: float, satellites: Ints = EVERY_SATELLITE) -> Orbits:
    """Good for hours around time_s. Times shaped (rows, 1) give results shaped (rows, satellites)."""
    return _orbits(_true_elements(toe_at(time_s)), satellites)


def elevations_deg(place: Place, times_s: list[float]) -> Floats:
    """(times, PRN - 1), from a place shaped (1, 1)."""
    xyz_m, _ = true_orbits(times_s[0]).at(np.array(times_s)[:, None])
    return View(place, xyz_m - place.xyz_m).elevation_deg


@lru_cache(maxsize=8)
def broadcast_elements(seed: int, toe_s: int) -> Elements:
    """Off by a metre or two, and rounded as the subframes will carry them."""
    random = np.random.default_rng([seed, toe_s])
    elements = dict(_true_elements(toe_s))
    sigmas = {"m0_rad": 6e-8, "omega0_rad": 4e-8, "i0_rad": 4e-8, "crs_m": 1.0, "af0_s": 1.5 / LIGHT_SPEED_M_S}
    for name, sigma in sigmas.items():
        elements[name] = elements[name] + random.normal(0, sigma, SATELLITES)
    for name in elements.keys() & EPHEMERIS_FIELDS.keys():
        scale = EPHEMERIS_FIELDS[name][3]
        elements[name] = np.round(elements[name] / scale) * scale
    return elements


def ephemeris_errors_m(seed: int, toe_s: int, times_s: list[float]) -> Floats:
    """What to add to the broadcast x, y, z and clock: (4, times, PRN - 1)."""
    time_s = np.array(times_s)[:, None]
    true_xyz_m, true_clock_m = true_orbits(times_s[0]).at(time_s)
    xyz_m, clock_m = _orbits(broadcast_elements(seed, toe_s), EVERY_SATELLITE).at(time_s)
    return np.concatenate([true_xyz_m - xyz_m, [true_clock_m - clock_m]])


def clock_wander_m(seed: int, time_s: Floats, satellites: Ints = EVERY_SATELLITE) -> Floats:
    """The range error that fast corrections are for: (rows, satellites) from times shaped (rows, 1)."""
    phase_rad = math.tau * time_s / (_WANDER_PERIODS_S + 11 * satellites) + (seed % 1000 + 2.0 * satellites)
    quick, slow = np.sin(phase_rad)
    wander_m: Floats = 0.3 * quick + 1.5 * slow
    return wander_m
