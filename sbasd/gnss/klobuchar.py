"""The GPS broadcast ionosphere model (IS-GPS-200, 20.3.3.5.2.5)."""

from typing import NamedTuple

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.gnss.constants import LIGHT_SPEED_M_S
from sbasd.gnss.geodesy import View
from sbasd.gnss.time import DAY_S


class Klobuchar(NamedTuple):
    """Alpha 0-3, then beta 0-3, known from time_s."""

    time_s: float
    coefficients: tuple[float, ...]


def klobuchar_delay(coefficients: Floats, time_s: Floats, view: View) -> tuple[Floats, Floats]:
    """Slant L1 delay in metres and the pierce point's geomagnetic latitude in degrees.

    coefficients is (8, rows, 1) and time_s (rows, 1). The model works in semicircles.
    """
    elevation = np.maximum(view.elevation_deg, 0.0) / 180
    azimuth_rad = np.radians(view.azimuth_deg)
    central = 0.0137 / (elevation + 0.11) - 0.022
    latitude = np.clip(view.place.latitude_deg / 180 + central * np.cos(azimuth_rad), -0.416, 0.416)
    longitude = view.place.longitude_deg / 180 + central * np.sin(azimuth_rad) / np.cos(latitude * np.pi)
    magnetic = latitude + 0.064 * np.cos((longitude - 1.617) * np.pi)
    local_time_s = (43_200 * longitude + time_s) % DAY_S

    a0, a1, a2, a3, b0, b1, b2, b3 = coefficients
    amplitude_s = np.maximum(a0 + magnetic * (a1 + magnetic * (a2 + magnetic * a3)), 0.0)
    period_s = np.maximum(b0 + magnetic * (b1 + magnetic * (b2 + magnetic * b3)), 72_000.0)
    phase = 2 * np.pi * (local_time_s - 50_400) / period_s
    daytime = np.where(np.abs(phase) < 1.57, 1 - phase**2 / 2 + phase**4 / 24, 0.0)
    obliquity = 1 + 16 * (0.53 - elevation) ** 3
    return LIGHT_SPEED_M_S * obliquity * (5e-9 + amplitude_s * daytime), magnetic * 180
