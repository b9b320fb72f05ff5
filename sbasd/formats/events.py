"""What decoders return."""

from typing import NamedTuple

from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame


class AntennaPosition(NamedTuple):
    """Where the data itself puts the antenna: its reference point, with any height over a marker added."""

    xyz_m: tuple[float, float, float]
    origin: str  # such as "RINEX header"
    marker: str = ""


class GalileoIonosphere(NamedTuple):
    """The three broadcast coefficients that drive NeQuick-G and NTCM-G."""

    time_s: float
    coefficients: tuple[float, ...]


SkyEvent = SbasFrame | Ephemeris | Klobuchar | GalileoIonosphere  # the same for every antenna
Event = SkyEvent | Observations | AntennaPosition
