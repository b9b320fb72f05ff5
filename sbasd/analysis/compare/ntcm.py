"""NTCM-G, the closed-form ionosphere model that Galileo's three broadcast coefficients drive."""

import math

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import View
from sbasd.gnss.time import DAY_S, day_of_year

_RADIUS_M, _SHELL_HEIGHT_M = 6_371_000.0, 450_000.0
_POLE_LATITUDE, _POLE_LONGITUDE = math.radians(79.74), math.radians(-71.78)
_K = (0.92519, 0.16951, 0.00443, 0.06626, 0.00899, 0.21289, -0.15414, -0.38439, 1.14023, 1.20556, 1.41808, 0.13985)


def ntcm_tecu(coefficients: Floats, utc_s: Floats, view: View) -> Floats:
    """Slant TEC. coefficients is (3, rows, 1), and utc_s (rows, 1) is UTC counted as GPS time is."""
    a0, a1, a2 = coefficients
    k1, k2, k3, k4, k5, k6, k7, k8, k9, k10, k11, k12 = _K
    latitude_deg, longitude_deg, _ = view.pierce(_RADIUS_M, _SHELL_HEIGHT_M)
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    day = np.floor(day_of_year(utc_s))
    hour = math.tau * (utc_s % DAY_S) / DAY_S + longitude  # local time as an angle

    declination = math.radians(23.44) * np.sin(math.radians(0.9856) * (day - 80.7))
    noon = np.cos(latitude - declination)
    waves = (
        k1 * np.cos(hour - math.tau * 14 / 24)
        + (k2 * np.cos(2 * hour) + k3 * np.sin(2 * hour))
        + (k4 * np.cos(3 * hour) + k5 * np.sin(3 * hour))
    )
    daily = noon + 0.4 + (noon - 2 * latitude * np.sin(declination) / math.pi) * waves
    seasonal = 1 + k6 * np.cos(math.tau * (day - 18) / 365.25) + k7 * np.cos(2 * math.tau * (day - 6) / 365.25)

    toward_pole = np.cos(latitude) * math.cos(_POLE_LATITUDE) * np.cos(longitude - _POLE_LONGITUDE)
    magnetic = np.arcsin(np.clip(np.sin(latitude) * math.sin(_POLE_LATITUDE) + toward_pole, -1, 1))
    magnetic_deg = np.degrees(magnetic)
    crests = k9 * np.exp(-(((magnetic_deg - 16) / 12) ** 2) / 2) + k10 * np.exp(-(((magnetic_deg + 10) / 13) ** 2) / 2)
    solar = k11 + k12 * np.sqrt(np.abs(a0**2 + 1633.33 * a1**2 + 4_802_000 * a2**2 + 3266.67 * a0 * a2))

    vertical_tecu = daily * seasonal * (1 + k8 * np.cos(magnetic)) * (1 + crests) * solar
    sin_zenith = _RADIUS_M / (_RADIUS_M + _SHELL_HEIGHT_M) * np.sin(0.9782 * np.radians(90 - view.elevation_deg))
    slant_tecu: Floats = vertical_tecu / np.sqrt(1 - sin_zenith**2)
    return slant_tecu
