"""Positions as NMEA 0183 sentences.

There is no geoid model here, so altitude is the height above the ellipsoid and the separation is given as zero.
Their sum, which is what a reader takes for the ellipsoidal height, is right.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sbasd.engine.payloads import Payload
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import WEEK_S, leap_seconds, to_datetime

_GSA_PLACES = 12
_NO_FIX, _PLAIN, _DIFFERENTIAL = "0", "1", "2"


def _sentence(kind: str, *fields: Any) -> bytes:
    from pynmeagps import GET, NMEAMessage

    sentence: bytes = NMEAMessage("GP", kind, GET, payload=[str(field) for field in fields]).serialize()
    return sentence


def _clock_and_date(time_s: float) -> tuple[str, str]:
    utc = to_datetime(round(time_s - leap_seconds(time_s), 2))
    return f"{utc:%H%M%S}.{utc.microsecond // 10_000:02d}", f"{utc:%d%m%y}"


def _angle(angle_deg: float, width: int, sides: str) -> tuple[str, str]:
    degrees, micro_minutes = divmod(round(abs(angle_deg) * 60e6), 60_000_000)
    return f"{degrees:0{width}d}{micro_minutes / 1e6:09.6f}", sides[angle_deg < 0]


def _place(latitude_deg: float, longitude_deg: float) -> tuple[str, ...]:
    return *_angle(latitude_deg, 2, "NS"), *_angle(longitude_deg, 3, "EW")


def position_gga(xyz_m: ArrayLike, time_s: float) -> bytes:
    """Tells a caster where the station is. Casters want a plausible fix, so the count and HDOP are nominal."""
    place = Place(xyz_m)
    where = _place(float(place.latitude_deg), float(place.longitude_deg))
    height = f"{float(place.height_m):.2f}"
    return _sentence("GGA", _clock_and_date(time_s)[0], *where, _PLAIN, 10, "1.0", height, "M", "0.0", "M", "", "")


def solution_sentences(solution: Payload, satellites: Payload) -> bytes:
    """GGA, RMC, GSA and GST. Without an SBAS solution they say that there is no fix."""
    clock, date = _clock_and_date(solution["week"] * WEEK_S + solution["tow"])
    if solution["mode"] == "none":
        return (
            _sentence("GGA", clock, *[""] * 4, _NO_FIX, "00", *[""] * 6)
            + _sentence("RMC", clock, "V", *[""] * 6, date, "", "", "N")
            + _sentence("GSA", "A", 1, *[""] * (_GSA_PLACES + 3))
            + _sentence("GST", clock, *[""] * 7)
        )
    used = [entry for entry in satellites["satellites"] if entry["used"]]
    used.sort(key=lambda entry: -entry["elevation_deg"])  # GSA has room for twelve
    prns = sorted(entry["satellite"][1:] for entry in used[:_GSA_PLACES]) + [""] * (_GSA_PLACES - len(used))
    (pdop, hdop, vdop), errors = _precision(used)
    where = _place(solution["latitude"], solution["longitude"])
    height = f"{solution['height']:.2f}"
    return (
        _sentence(
            "GGA", clock, *where, _DIFFERENTIAL, f"{len(used):02d}", hdop, height, "M", "0", "M", "", solution["geo"]
        )
        + _sentence("RMC", clock, "A", *where, "", "", date, "", "", "D")
        + _sentence("GSA", "A", 3, *prns, pdop, hdop, vdop)
        + _sentence("GST", clock, *errors)
    )


def _precision(used: list[Payload]) -> tuple[list[str], list[str]]:
    """The three DOPs, and GST's fields from the sigmas that the protection levels rest on."""
    columns = ("elevation_deg", "azimuth_deg", "sigma_m", "fit_residual_m")
    elevation_deg, azimuth_deg, sigma_m, residual_m = np.array([[e[name] for e in used] for name in columns], float)
    up, flat, azimuth = np.sin(np.radians(elevation_deg)), np.cos(np.radians(elevation_deg)), np.radians(azimuth_deg)
    geometry = np.array([flat * np.sin(azimuth), flat * np.cos(azimuth), up, np.ones(len(used))])
    try:
        dop2 = np.diag(np.linalg.inv(geometry @ geometry.T)).tolist()
        covariance = np.linalg.inv(geometry / sigma_m**2 @ geometry.T).tolist()
        east2, north2, up2, cross = covariance[0][0], covariance[1][1], covariance[2][2], covariance[0][1]
        middle, spread = (east2 + north2) / 2, math.hypot((east2 - north2) / 2, cross)
        dops = [f"{min(math.sqrt(value), 99.9):.1f}" for value in (sum(dop2[:3]), sum(dop2[:2]), dop2[2])]
        variances = (float(np.mean(residual_m**2)), middle + spread, middle - spread, north2, east2, up2)
        errors = [f"{math.sqrt(variance):.2f}" for variance in variances]
    except (np.linalg.LinAlgError, ValueError):  # a geometry too poor for the payload's rounded angles
        return [""] * 3, [""] * 7
    bearing_deg = math.degrees(math.atan2(2 * cross, north2 - east2)) / 2 % 180
    return dops, [*errors[:3], f"{bearing_deg:.1f}", *errors[3:]]
