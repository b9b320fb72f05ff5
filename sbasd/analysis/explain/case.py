"""One GEO's side of a scene, and the form of what is found in it."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from sbasd.analysis.explain.message_log import Mention, MessageLog
from sbasd.analysis.explain.scene import Scene
from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.gnss.arrays import Bools, Ints
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import gps_iso
from sbasd.sbas.reasons import Reason
from sbasd.sbas.tables import PA

Cause = Literal[
    "geo_do_not_use",
    "messages_lost",
    "start_up",
    "missing_data",
    "alarm",
    "satellite_lost",
    "udre",
    "degradation",
    "ionosphere",
    "geometry",
    "fast_correction",
    "long_term_correction",
    "range_error",
    "known_position",
    "noise",
    "cycle_slip",
    "measurement_gap",
    "clock_jump",
]


class Finding(NamedTuple):
    cause: Cause
    text: str
    since_s: float | None = None
    prns: Sequence[int] = ()
    messages: Sequence[Mention] = ()
    weight: float = 0.0  # the share by which it raised a protection level


class Case:
    """The epoch in question is the last row. Satellite columns are PRN - 1."""

    def __init__(self, scene: Scene, geo: int, settings: Settings) -> None:
        self.geo, self.settings, self.time_s = geo, settings, scene.time_s
        self.rows = scene.solutions[geo]
        self.terms = self.rows.satellites
        self.observations = scene.observations.take(slice(-len(self.rows), None))
        self.log = MessageLog(scene.frames.get(geo, []))
        self.alarms = scene.alarms.get(geo, [])
        self.full_mode: Bools = self.rows.mode == (Mode.NPA if settings.mode == "npa" else Mode.PA)
        self.reason = self._reasons_in_full_mode()

    def _reasons_in_full_mode(self) -> Ints:
        """A row that fell back to NPA has NPA's reasons; its terms still show the commonest of PA's."""
        terms = self.terms
        fell_back = terms.usable & (self.rows.pa_reason != Reason.NONE)[:, None]
        faults = [fell_back & (terms.udrei > PA.worst_udrei), fell_back & ~terms.ionosphere_from_grid]
        return np.select(faults, [Reason.UDREI_TOO_HIGH, Reason.NO_IONOSPHERE], terms.reason)

    def grid_messages(self, column: int) -> list[Mention]:
        place_deg = self.terms.pierce_latitude_deg[-1, column], self.terms.pierce_longitude_deg[-1, column]
        return self.log.grid(*place_deg, self.time_s)


def last(flags: Bools) -> int | None:
    return int(np.flatnonzero(flags)[-1]) if flags.any() else None


def clock(time_s: float) -> str:
    return gps_iso(time_s)[11:]


def names(prns: Iterable[int]) -> str:
    *others, final = map(satellite_name, prns)
    return f"{', '.join(others)} and {final}" if others else final
