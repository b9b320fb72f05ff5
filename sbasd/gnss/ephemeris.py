"""The GPS broadcast orbit and clock (IS-GPS-200, 20.3.3.3.3 and table 20-IV)."""

import math
from typing import NamedTuple

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.gnss.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, GPS_SATELLITES, LIGHT_SPEED_M_S
from sbasd.gnss.time import WEEK_S

_RELATIVITY_S_SQRT_M = -4.442807633e-10


class Ephemeris(NamedTuple):
    """One LNAV data set. Angles are in radians; time_s is when it became known."""

    time_s: float
    iode: int
    health: int
    toe_s: float
    prn: int
    iodc: int
    toc_s: float
    af0_s: float
    af1: float
    af2_per_s: float
    tgd_s: float
    sqrt_a: float
    eccentricity: float
    m0_rad: float
    delta_n_rad_s: float
    omega0_rad: float
    omega_dot_rad_s: float
    i0_rad: float
    i_dot_rad_s: float
    perigee_rad: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float

    def is_plausible(self) -> bool:
        """Whether this can be a GPS satellite, which keeps damaged records out of the arithmetic."""
        return (
            all(math.isfinite(value) and abs(value) < 1e10 for value in self)
            and 1 <= self.prn <= GPS_SATELLITES
            and 4900 < self.sqrt_a < 5400
            and 0 <= self.eccentricity < 0.05
            and abs(self.af0_s) < 0.01
            and self.iode == self.iodc & 0xFF
        )


EPHEMERIS_WIDTH = len(Ephemeris._fields)


class Orbits:
    """Ephemerides as arrays, from the (fields, ...) columns of Ephemeris records."""

    def __init__(self, columns: Floats) -> None:
        self._field = dict(zip(Ephemeris._fields, columns, strict=True))

    def __getitem__(self, name: str) -> Floats:
        field: Floats = self._field[name]
        return field

    def clock_polynomial_s(self, time_s: Floats) -> Floats:
        age_s = time_s - self["toc_s"]
        return self["af0_s"] + (self["af1"] + self["af2_per_s"] * age_s) * age_s

    def at(self, time_s: Floats, earlier_s: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Position, and L1 clock offset in metres with relativity and TGD, at time_s - earlier_s.

        The two parts are given apart since a time near 1e9 s resolves only 0.2 microseconds.
        """
        age_s = (time_s - self["toe_s"]) - earlier_s
        e, sqrt_a = self["eccentricity"], self["sqrt_a"]
        a_m = sqrt_a * sqrt_a
        mean = self["m0_rad"] + (math.sqrt(EARTH_GM_M3_S2) / (a_m * sqrt_a) + self["delta_n_rad_s"]) * age_s
        sin_e, cos_e = _eccentric_anomaly(mean, e)

        radius_ratio = 1 - e * cos_e
        sin_true, cos_true = np.sqrt(1 - e * e) * sin_e / radius_ratio, (cos_e - e) / radius_ratio
        sin_perigee, cos_perigee = np.sin(self["perigee_rad"]), np.cos(self["perigee_rad"])
        sin_u = sin_true * cos_perigee + cos_true * sin_perigee
        cos_u = cos_true * cos_perigee - sin_true * sin_perigee
        sin_2u, cos_2u = 2 * sin_u * cos_u, 1 - 2 * sin_u * sin_u

        sin_u, cos_u = _turn_slightly(sin_u, cos_u, self["cus_rad"] * sin_2u + self["cuc_rad"] * cos_2u)
        radius_m = a_m * radius_ratio + self["crs_m"] * sin_2u + self["crc_m"] * cos_2u
        inclination = self["i0_rad"] + self["i_dot_rad_s"] * age_s + self["cis_rad"] * sin_2u + self["cic_rad"] * cos_2u
        node = (
            self["omega0_rad"]
            + (self["omega_dot_rad_s"] - EARTH_ROTATION_RAD_S) * age_s
            - EARTH_ROTATION_RAD_S * (self["toe_s"] - WEEK_S * np.floor(self["toe_s"] / WEEK_S))
        )
        along_m, across_m = radius_m * cos_u, radius_m * sin_u
        level_m = across_m * np.cos(inclination)
        sin_node, cos_node = np.sin(node), np.cos(node)
        xyz_m = np.array(
            [
                along_m * cos_node - level_m * sin_node,
                along_m * sin_node + level_m * cos_node,
                across_m * np.sin(inclination),
            ]
        )
        clock_s = self.clock_polynomial_s(time_s - earlier_s) + _RELATIVITY_S_SQRT_M * e * sqrt_a * sin_e
        return xyz_m, (clock_s - self["tgd_s"]) * LIGHT_SPEED_M_S

    def at_transmission(self, time_s: Floats, pseudorange_m: Floats) -> tuple[Floats, Floats]:
        """As ``at``, when the signal left that the receiver's clock saw arrive at time_s."""
        return self.at(time_s, pseudorange_m / LIGHT_SPEED_M_S + self.clock_polynomial_s(time_s))


def _turn_slightly(sin: Floats, cos: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """Sine and cosine after adding a small angle, far cheaper than calling them again."""
    keep = 1 - angle * angle / 2
    return sin * keep + cos * angle, cos * keep - sin * angle


def _eccentric_anomaly(mean: Floats, e: Floats) -> tuple[Floats, Floats]:
    """Sine and cosine of the root of Kepler's equation. A fixed two steps reach 1e-11 rad for e < 0.05."""
    anomaly = mean + e * np.sin(mean) / (1 - e * np.cos(mean))
    sin, cos = np.sin(anomaly), np.cos(anomaly)
    step = (mean - anomaly + e * sin) / (1 - e * cos)
    return _turn_slightly(sin, cos, step - e * sin * step * step / 2)
