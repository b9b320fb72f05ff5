"""The epochs that a map covers, and what had been broadcast by each."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbasd.analysis.maps import geo_track
from sbasd.analysis.maps.area import Area
from sbasd.analysis.maps.geo_track import GeoTrack
from sbasd.analysis.maps.levels import SkyState
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.errors import InputError, SbasdError
from sbasd.files.recording import Recording, Span
from sbasd.gnss.navigation import VALID_FROM_TOE_S
from sbasd.gnss.time import gps_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.grid_points import BANDS
from sbasd.sbas.messages import decode
from sbasd.sbas.tables import LONGEST_GAP_S

WARM_UP_S = max(LONGEST_GAP_S.values())  # by then every message has been sent once
MOST_EPOCHS = 3_000_000
_LAST_MESSAGE_SERVES_S = 2  # an hourly file's last message applies this long before the hour


class Period(NamedTuple):
    start_s: float
    interval_s: float
    epochs: int

    @classmethod
    def between(cls, start_s: float, end_s: float, interval_s: float) -> "Period":
        """Both ends count."""
        if end_s < start_s:
            raise SbasdError(f"the period ends at {gps_iso(end_s)}, before it starts at {gps_iso(start_s)}")
        epochs = math.floor((end_s - start_s) / interval_s + 1e-6) + 1
        if epochs > MOST_EPOCHS:
            raise SbasdError(
                f"the map would have {epochs:,} epochs, and the limit is {MOST_EPOCHS:,}. "
                "Take a longer interval or a shorter period."
            )
        return cls(start_s, interval_s, epochs)

    def time_s(self, epoch: int) -> float:
        return self.start_s + epoch * self.interval_s

    @property
    def span(self) -> Span:
        return Span(self.start_s, self.time_s(self.epochs - 1))

    def __str__(self) -> str:
        if self.epochs == 1:
            return f"{gps_iso(self.start_s)} GPS time"
        return f"{self.span} GPS time, every {self.interval_s:g} s ({self.epochs} epochs)"


class Contents:
    """What a first pass finds in a recording. Raises InputError if it has no messages of the GEOs asked for."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self.recording = recording
        self._types: dict[int, set[int]] = defaultdict(set)
        self.tracks: dict[int, GeoTrack] = defaultdict(GeoTrack)
        self._mask_points: dict[int, set[int]] = defaultdict(set)
        for step in recording.steps():
            for event in step.events:
                if isinstance(event, SbasFrame):
                    self._types[event.prn].add(event.type)
                    if event.type == 18:
                        self._note_mask(event)
                    elif event.type in geo_track.MESSAGE_TYPES:
                        self.tracks[event.prn].add(event)
        if not self._types:
            raise InputError("the inputs hold no SBAS L1 messages")
        if absent := sorted(set(settings.geos) - set(self._types)):
            raise InputError(
                f"the inputs hold no messages of PRN {_listed(absent)}, only of {_listed(sorted(self._types))}"
            )
        self.geos = list(settings.geos) or sorted(self._types)
        self._settings = settings

    def _note_mask(self, frame: SbasFrame) -> None:
        if (message := decode(frame))["band"] < len(BANDS):
            band = BANDS[message["band"]]
            self._mask_points[frame.prn] |= {band[number - 1] for number in message["points"] if number <= len(band)}

    def grid_area(self, geo: int) -> Area:
        if area := Area.around(np.array(sorted(self._mask_points[geo]), int)):
            return area
        raise InputError(f"PRN {geo} sent no grid mask (MT18) to take the area from. Give --area.")

    def period(self, geo: int, start_s: float | None, end_s: float | None, interval_s: float) -> Period:
        """By default at whole multiples of the interval, from the end of the warm-up to the last message.

        That is the last of any GEO, so that one that falls silent is not let off.
        """
        spans = self.recording.message_spans
        heard, last_s = spans[geo], max(spans[prn].last_s for prn in self.geos) + _LAST_MESSAGE_SERVES_S
        if (start_s is not None and start_s > last_s) or (end_s is not None and end_s < heard.first_s):
            raise InputError(f"the period is outside the messages of PRN {geo}, which run from {heard} GPS time")
        end_s = last_s if end_s is None else end_s
        if start_s is None:
            start_s = min(math.ceil((heard.first_s + WARM_UP_S) / interval_s) * interval_s, end_s)
        return Period.between(start_s, end_s, interval_s)

    def check_grid(self, geo: int) -> None:
        if missing := sorted({18, 26} - self._types[geo]):
            raise InputError(f"PRN {geo} sent no ionospheric grid: the inputs hold no MT{missing[0]} of it")

    def check_corrections(self, geo: int, period: Period) -> None:
        if not self._types[geo] & {0, 1}:
            hint = " Map its ionospheric grid alone with --grid." if 26 in self._types[geo] else ""
            raise InputError(f"PRN {geo} sent no PRN mask (MT1), so none of its corrections can be used.{hint}")
        if not self.recording.ephemeris_span.overlaps(period.span, VALID_FROM_TOE_S):
            raise InputError(
                f"no GPS ephemerides cover {period.span} GPS time: {self.recording.ephemerides_held()}. "
                "Add a navigation file of that day, or map the ionospheric grid alone with --grid."
            )

    def states(self, geo: int, period: Period) -> Iterator[SkyState]:
        sky = Sky(replace(self._settings, geos=(geo,)))
        timeline, epoch = sky.geos[geo], 0

        def until(limit_s: float) -> Iterator[SkyState]:
            nonlocal epoch
            while epoch < period.epochs and (time_s := period.time_s(epoch)) < limit_s:
                yield SkyState(time_s, timeline.at([time_s])[0], sky.navigation.at([time_s])[0])
                epoch += 1

        for step in self.recording.steps():
            for event in step.events:
                sky.add(event)
            yield from until(step.until_s)
            if epoch == period.epochs:
                return
            sky.advance(step.until_s)
        yield from until(math.inf)


def _listed(prns: list[int]) -> str:
    return ", ".join(map(str, prns))
