"""The last hour of one GEO's solutions at one station, in 24 bytes a second."""

import math
import secrets
import struct

import numpy as np

from sbasd.engine.payloads import Payload
from sbasd.gnss.arrays import Floats

SPAN_S = 3600
COLUMNS = ("east", "north", "up", "hpl", "vpl")
_ROW = struct.Struct("<I5f")
_SECOND = struct.Struct("<I")
_TABLE = np.dtype([("second", "<u4"), ("values", "<f4", len(COLUMNS))])


def _badness(solution: Payload) -> tuple[bool, int, float]:
    index = solution["safety_index"] or 0.0
    return index > 1, -len(solution["operations"]), index


class History:
    """Of several epochs in one second the worst is kept, so that thinning hides no misleading one."""

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self.run = secrets.token_hex(4)  # tells a page that the rows it holds are of another series
        self._rows = bytearray()
        self._second = -1
        self._worst = (False, 0, 0.0)

    def add(self, time_s: float, solution: Payload) -> None:
        second, badness = round(time_s), _badness(solution)
        if second < self._second:  # a recording played again
            self._restart()
        elif second == self._second:
            if badness <= self._worst:
                return
            del self._rows[-_ROW.size :]
        self._second, self._worst = second, badness
        self._rows += _ROW.pack(second, *[math.nan if solution[key] is None else solution[key] for key in COLUMNS])
        while _SECOND.unpack_from(self._rows)[0] <= second - SPAN_S:
            del self._rows[: _ROW.size]

    def rows(self, from_s: float = 0) -> Floats:
        """GPS seconds, then COLUMNS."""
        table = np.frombuffer(bytes(self._rows), _TABLE)
        seconds = table["second"].astype(float)
        wanted = seconds >= from_s
        return np.column_stack([seconds[wanted], table["values"][wanted].astype(float).round(4)])
