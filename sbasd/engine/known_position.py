"""The antenna's known position, on which every error and alert rests."""

from dataclasses import dataclass
from typing import NamedTuple

from sbasd.errors import ConfigError
from sbasd.formats.events import AntennaPosition
from sbasd.gnss.geodesy import Place, to_ecef

_HEIGHTS_M = (-1000, 20_000)


class KnownPosition(NamedTuple):
    """The antenna in the frame that SBAS works in, and in words where that came from."""

    xyz_m: tuple[float, float, float]
    origin: str


@dataclass(frozen=True)
class Survey:
    """The position as the user states it. Raises ConfigError for one that cannot be meant."""

    xyz_m: tuple[float, float, float] | None = None
    llh: tuple[float, float, float] | None = None
    from_data: bool = False  # from RTCM 1005/1006 or a RINEX header
    antenna_height_m: float = 0.0
    frame: str | None = None
    epoch_year: float | None = None

    def __post_init__(self) -> None:
        if (self.xyz_m is not None) + (self.llh is not None) + self.from_data > 1:
            raise ConfigError("the position is given in more than one way. Keep one.")
        if self.llh and not (abs(self.llh[0]) <= 90 and -180 <= self.llh[1] <= 360):
            raise ConfigError(f"{self.llh[0]}, {self.llh[1]} is no latitude and longitude in degrees")
        if xyz_m := self._stated_xyz_m():
            height_m = float(Place(xyz_m).height_m)
            if not _HEIGHTS_M[0] <= height_m <= _HEIGHTS_M[1]:
                raise ConfigError(
                    f"the position is {height_m:.0f} m from the ellipsoid. Give X,Y,Z in ECEF metres, "
                    "or latitude, longitude and height as llh."
                )

    def _stated_xyz_m(self) -> tuple[float, float, float] | None:
        return tuple(to_ecef(*self.llh).tolist()) if self.llh else self.xyz_m

    def resolve(self, antenna: AntennaPosition | None, time_s: float) -> KnownPosition | None:
        """None if no position is stated, or it is to come from data that has not given one."""
        if self.from_data:
            return KnownPosition(antenna.xyz_m, antenna.origin) if antenna else None
        xyz_m = self._stated_xyz_m()
        return KnownPosition(xyz_m, "given") if xyz_m else None
