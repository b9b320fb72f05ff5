"""The antenna's known position, on which every error and alert rests."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbasd.engine.reference_frames import Vector, find_frame, to_sbas_frame
from sbasd.errors import ConfigError
from sbasd.formats.events import AntennaPosition
from sbasd.gnss.geodesy import Place, to_ecef
from sbasd.gnss.time import DAY_S

_HEIGHTS_M = (-1000, 20_000)
_ANTENNA_HEIGHTS_M = (-100, 500)
_EPOCH_YEARS = (1980, 2100)
_FASTEST_GROUND_M_YR = 0.5


class KnownPosition(NamedTuple):
    """The antenna in the frame that SBAS works in, and in words where that came from."""

    xyz_m: Vector
    origin: str


@dataclass(frozen=True)
class Survey:
    """The position as the user states it. Raises ConfigError for one that cannot be meant."""

    xyz_m: Vector | None = None
    llh: Vector | None = None
    from_data: bool = False  # from RTCM 1005/1006 or a RINEX header
    antenna_height_m: float = 0.0
    frame: str | None = None
    epoch_year: float | None = None
    velocity_m_yr: Vector | None = None  # ECEF, in that frame

    def __post_init__(self) -> None:
        ways = (self.xyz_m is not None) + (self.llh is not None) + self.from_data
        if ways > 1:
            raise ConfigError("the position is given in more than one way. Keep one.")
        if not ways and self._has_details():
            raise ConfigError("an antenna height, frame, epoch or velocity is given, but no position to apply it to")
        self._check_position()
        self._check_details()

    def _has_details(self) -> bool:
        return bool(self.antenna_height_m) or (self.frame, self.epoch_year, self.velocity_m_yr) != (None,) * 3

    def _check_position(self) -> None:
        if not all(map(math.isfinite, self.xyz_m or self.llh or ())):
            raise ConfigError("the position is not three finite numbers")
        if self.llh and not (abs(self.llh[0]) <= 90 and -180 <= self.llh[1] <= 360):
            raise ConfigError(f"{self.llh[0]}, {self.llh[1]} is no latitude and longitude in degrees")
        if (xyz_m := self._stated_xyz_m()) and not _is_near_ground(xyz_m):
            raise ConfigError(
                f"the position is {_height_m(xyz_m):.6g} m from the ellipsoid. Give X,Y,Z in ECEF metres, "
                "or latitude, longitude and height as llh."
            )

    def _check_details(self) -> None:
        if not _ANTENNA_HEIGHTS_M[0] <= self.antenna_height_m <= _ANTENNA_HEIGHTS_M[1]:
            raise ConfigError(f"an antenna height of {self.antenna_height_m:g} is not metres above the surveyed mark")
        if self.frame is not None:
            find_frame(self.frame)
        if self.epoch_year is not None:
            if not _EPOCH_YEARS[0] <= self.epoch_year <= _EPOCH_YEARS[1]:
                raise ConfigError(f"the position's epoch {self.epoch_year:g} is no year such as 2020.0")
            if self.frame is None:
                raise ConfigError("the position has an epoch but no frame. Name one, such as ITRF2020 or ETRS89.")
        if self.velocity_m_yr is not None:
            if self.epoch_year is None:
                raise ConfigError("the position has a velocity but no epoch to count from")
            if not math.hypot(*self.velocity_m_yr) <= _FASTEST_GROUND_M_YR:
                raise ConfigError("the position's velocity is faster than any ground moves. Give it in metres a year.")

    def _stated_xyz_m(self) -> Vector | None:
        return tuple(to_ecef(*self.llh).tolist()) if self.llh else self.xyz_m

    def resolve(self, antenna: AntennaPosition | None, time_s: float) -> KnownPosition | None:
        """None if no position is stated, or it is to come from data that has not given one."""
        xyz_m, source = self._stated_xyz_m(), "given"
        if self.from_data and antenna and _is_near_ground(antenna.xyz_m):
            xyz_m, source = antenna.xyz_m, antenna.origin
        if xyz_m is None:
            return None
        steps: list[str] = []
        if self.frame is not None:
            frame = find_frame(self.frame)
            source += f", in {frame.name}" + (f" at {self.epoch_year:.2f}" if self.epoch_year else "")
            xyz_m, steps = to_sbas_frame(xyz_m, frame, self.epoch_year, self.velocity_m_yr, decimal_year(time_s))
        if self.antenna_height_m:
            xyz_m = tuple((xyz_m + Place(xyz_m).from_enu(np.array([0, 0, self.antenna_height_m]))).tolist())
            steps.append(f"antenna {self.antenna_height_m:.3f} m above it")
        return KnownPosition(xyz_m, "; ".join([source, *steps]))


def decimal_year(time_s: float) -> float:
    """Good to a day, in which no plate moves a millimetre."""
    return 1980 + (time_s / DAY_S + 5) / 365.25


def _height_m(xyz_m: Vector) -> float:
    with np.errstate(all="ignore"):
        return float(Place(xyz_m).height_m)


def _is_near_ground(xyz_m: Vector) -> bool:
    return _HEIGHTS_M[0] <= _height_m(xyz_m) <= _HEIGHTS_M[1]
