"""The DO-229 troposphere model (A.4.2.4), with ellipsoidal height standing for height above sea level."""

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place, View
from sbasd.gnss.time import day_of_year

ZENITH_SIGMA_M = 0.12

_LATITUDES_DEG = np.array([15.0, 30, 45, 60, 75])
# Pressure mbar, temperature K, vapour pressure mbar, temperature lapse K/m, vapour lapse; then each swing.
_CLIMATE = np.array(
    [
        [1013.25, 299.65, 26.31, 6.30e-3, 2.77, 0.00, 0.0, 0.00, 0.00e-3, 0.00],
        [1017.25, 294.15, 21.79, 6.05e-3, 3.15, -3.75, 7.0, 8.85, 0.25e-3, 0.33],
        [1015.75, 283.15, 11.66, 5.58e-3, 2.57, -2.25, 11.0, 7.24, 0.32e-3, 0.46],
        [1011.75, 272.15, 6.78, 5.39e-3, 1.81, -1.75, 15.0, 5.36, 0.81e-3, 0.74],
        [1013.00, 263.65, 4.11, 4.53e-3, 1.55, -0.50, 14.5, 3.39, 0.62e-3, 0.30],
    ]
).T
_K1, _K2, _GAS_CONSTANT, _MEAN_GRAVITY, _GRAVITY = 77.604, 382_000.0, 287.054, 9.784, 9.80665
_HEIGHT_LIMITS_M = (-1000.0, 40_000.0)  # the model's air ends above, and nothing real lies below


def zenith_delay(place: Place, time_s: Floats) -> tuple[Floats, Floats]:
    """The zenith delay in metres, and its change per metre of height."""
    latitude_deg = np.abs(place.latitude_deg)
    climate = np.array([np.interp(latitude_deg, _LATITUDES_DEG, column) for column in _CLIMATE])
    coldest_day = np.where(place.latitude_deg < 0, 211, 28)
    season = np.cos(2 * np.pi * (day_of_year(time_s) - coldest_day) / 365.25)
    pressure, temperature, vapour, beta, vapour_lapse = climate[:5] - climate[5:] * season

    cooling = 1 - beta * np.clip(place.height_m, *_HEIGHT_LIMITS_M) / temperature
    dry_power = _GRAVITY / (_GAS_CONSTANT * beta)
    wet_power = (vapour_lapse + 1) * dry_power - 1
    dry_m = 1e-6 * _K1 * _GAS_CONSTANT * pressure / _MEAN_GRAVITY * cooling**dry_power
    wet_scale = _K2 * _GAS_CONSTANT / (_MEAN_GRAVITY * (vapour_lapse + 1) - beta * _GAS_CONSTANT)
    wet_m = 1e-6 * wet_scale * vapour / temperature * cooling**wet_power
    return dry_m + wet_m, -(dry_m * dry_power + wet_m * wet_power) * beta / (temperature * cooling)


def mapping(view: View) -> Floats:
    """Slant delay over zenith delay."""
    below_4_deg = np.maximum(4 - view.elevation_deg, 0.0)
    result: Floats = 1.001 / np.sqrt(0.002001 + view.sin_elevation**2) * (1 + 0.015 * below_4_deg**2)
    return result
