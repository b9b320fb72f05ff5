"""Tells which GEO a stream of frames comes from, where nothing outside them says so."""

import math

from sbasd.sbas.frame import GEO_PRNS, SbasFrame
from sbasd.sbas.messages import decode

_SAME_LONGITUDE_DEG = 1.0


class GeoIdentifier:
    """MT9 gives the sender's position, and MT17 the PRN and position of each GEO of its system."""

    def __init__(self) -> None:
        self._own_deg: float | None = None
        self._listed_deg: dict[int, float] = {}

    def add(self, frame: SbasFrame) -> int | None:
        """The PRN, once exactly one GEO fits."""
        if frame.type == 9:
            message = decode(frame)
            if message["x_m"] or message["y_m"]:
                self._own_deg = math.degrees(math.atan2(message["y_m"], message["x_m"]))
        elif frame.type == 17:
            for almanac in decode(frame)["almanacs"]:
                if almanac["prn"] in GEO_PRNS and (almanac["x_m"] or almanac["y_m"]):
                    self._listed_deg[almanac["prn"]] = math.degrees(math.atan2(almanac["y_m"], almanac["x_m"]))
        if self._own_deg is None:
            return None
        fitting = [
            prn
            for prn, longitude_deg in self._listed_deg.items()
            if abs(math.remainder(longitude_deg - self._own_deg, 360)) < _SAME_LONGITUDE_DEG
        ]
        return fitting[0] if len(fitting) == 1 else None
