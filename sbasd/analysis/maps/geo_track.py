"""Where a GEO says that it is, and so who can receive it."""

import math
from bisect import bisect_right, insort

import numpy as np

from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place, View
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.messages import decode

MESSAGE_TYPES = (9, 17)
_RADIUS_M = (40e6, 44e6)  # a GEO that gives no ranging may send zeros


class GeoTrack:
    def __init__(self) -> None:
        self._positions: list[tuple[int, tuple[float, float, float]]] = []

    def __bool__(self) -> bool:
        return bool(self._positions)

    def add(self, frame: SbasFrame) -> None:
        message = decode(frame)
        for entry in message.get("almanacs", [message]):
            xyz_m = entry["x_m"], entry["y_m"], entry["z_m"]
            if entry.get("prn", frame.prn) == frame.prn and _RADIUS_M[0] < math.hypot(*xyz_m) < _RADIUS_M[1]:
                insort(self._positions, (frame.time_s, xyz_m))

    def elevation_deg(self, place: Place, time_s: float) -> Floats:
        """From places shaped (points,), by the newest position, or before any by the first."""
        newest = max(bisect_right(self._positions, time_s, key=lambda entry: entry[0]) - 1, 0)
        return View(place, np.array(self._positions[newest][1])[:, None] - place.xyz_m).elevation_deg
