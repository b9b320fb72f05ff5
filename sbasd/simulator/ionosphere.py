"""The true ionosphere: a thin shell with a daytime bulge, and storms."""

import math
from collections.abc import Iterable

import numpy as np

from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.time import DAY_S
from sbasd.simulator.scenario import Fault

# Broadcast by GPS. As in life, it is only roughly right.
KLOBUCHAR = (1.4e-8, 7.5e-9, -6e-8, -6e-8, 110_592.0, 0.0, -196_608.0, 0.0)

_PEAK_LOCAL_TIME_S = 50_400
_STORM_RAMP_S = 120.0
_RIPPLE_PERIODS_S = np.array([47.0, 113.0, 271.0])[:, None, None]


def storm_level_m(faults: Iterable[Fault], since_start_s: Floats) -> Floats:
    """The vertical delay that storms add. Each builds up and dies down within its own duration."""
    level_m = np.zeros_like(since_start_s)
    for storm in faults:
        if storm.kind == "storm":
            inside_s = np.minimum(since_start_s - storm.start_s, storm.end_s - since_start_s)
            level_m += storm.amount * np.sin(np.clip(inside_s / _STORM_RAMP_S, 0, 1) * math.pi / 2) ** 2
    return level_m


def vertical_delay_m(time_s: Floats, latitude_deg: Floats, longitude_deg: Floats, storm_m: Floats) -> Floats:
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    from_peak = math.tau * (time_s % DAY_S - _PEAK_LOCAL_TIME_S) / DAY_S + longitude
    quiet_m = 1.0 + 6.0 * np.cos(latitude) ** 2 * np.cos(from_peak / 2) ** 4
    delay_m: Floats = quiet_m + storm_m * (1 + 0.3 * np.cos(latitude) * np.sin(9 * latitude + 4 * longitude))
    return delay_m


def ripple_m(time_s: Floats, satellites: Ints, storm_m: Floats) -> Floats:
    """Slant delay from irregularities too small for the grid, which is what ROTI measures."""
    waves = np.sin(math.tau * time_s / (_RIPPLE_PERIODS_S + satellites) + satellites)
    delay_m: Floats = 0.03 * storm_m * waves.sum(axis=0)
    return delay_m
