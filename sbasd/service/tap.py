"""One source of an intake: what is taken from it, and its recording."""

import asyncio
import logging
import math
import time
from typing import TYPE_CHECKING, Any

from sbasd.errors import InputError
from sbasd.files.inputs import ALL_USES, MEASUREMENTS, use_of
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import AntennaPosition, Event
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S, nearest
from sbasd.sbas.frame import SbasFrame
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.source import Source
from sbasd.service.wild_times import WildTimeFilter

if TYPE_CHECKING:
    from sbasd.service.intake import Intake

logger = logging.getLogger(__name__)

_ROOM_CHECK_S = 0.01
_MOST_UNDATED_BYTES = 1 << 18
_WEEK_PATIENCE_S = 15.0


class Tap:
    def __init__(self, config: SourceConfig, use: frozenset[str], intake: "Intake") -> None:
        self.config = config
        self.reached_s = -math.inf  # the time of its newest epoch or frame; infinite once a file has ended
        self.gave_measurements = False
        self.gives_navigation_since_s = math.inf  # by the steady clock
        self.down_since_s: float | None = None
        self.failure: InputError | None = None  # of a file
        self._wild_times = WildTimeFilter()
        self._doubt_timer: asyncio.TimerHandle | None = None
        self._intake, self._undated = intake, bytearray()
        self._undated_since_s = math.inf
        self._filed_at_s = 0.0  # a navigation file's own time
        if intake.expects_no_messages_from(config):
            config = config.model_copy(update={"use": frozenset([MEASUREMENTS])})  # so that it does not ask for them
        self.source = Source(
            config,
            on_bytes=self._undated.extend,
            on_events=self._on_events if config.is_file else self._on_live_events,
            on_break=self._on_break,
            position=intake.consumer.position,
            near_time_s=intake.consumer.near_time_s,
            wait_for_room=self._wait_for_room,
        )
        self.take(use)

    def take(self, use: frozenset[str]) -> None:
        self.use, config, intake = use, self.config, self._intake
        self._recorder = intake.storage.recorder(intake.name, config.key, use, config.geo_prn)

    async def run(self) -> None:
        try:
            await self.source.run()
        except InputError as error:
            if self._intake.is_all_there_is:
                raise
            self.failure = error
            logger.error("%s. Going on without it.", str(error).rstrip("."))
        finally:
            if self._doubt_timer:
                self._doubt_timer.cancel()
            self._record(at_end=True)
        self._recorder.mark_break()
        self.reached_s = math.inf
        self._intake.consumer.receive([])

    def status(self) -> dict[str, Any]:
        status = self.source.status()
        if self._wild_times.dropped:
            status["counts"]["wild_times"] = self._wild_times.dropped
        return status

    def _on_live_events(self, events: list[Event]) -> None:
        wild_times, dropped = self._wild_times, self._wild_times.dropped
        events = wild_times.sift(events, time.monotonic())
        if wild_times.dropped > dropped:
            logger.warning("%s: data with a time far from that of the rest is dropped", self.source.name)
        if self._doubt_timer:
            self._doubt_timer.cancel()
            self._doubt_timer = None
        if patience_s := wild_times.patience_s:
            self._doubt_timer = asyncio.get_running_loop().call_later(
                patience_s, lambda: self._on_events(wild_times.give_in(time.monotonic()))
            )
        self._on_events(events)

    def _on_events(self, events: list[Event]) -> None:
        measures = False
        for event in events:
            if isinstance(event, Observations):
                self.reached_s, measures = float(event.time_s[-1]), True
            elif not isinstance(event, AntennaPosition):
                self.gives_navigation_since_s = min(self.gives_navigation_since_s, time.monotonic())
                if isinstance(event, SbasFrame):
                    self.reached_s = event.time_s
                elif self.config.is_file:
                    self._filed_at_s = self._filed_at_s or event.time_s
        if measures:
            self.gave_measurements = True
            if MEASUREMENTS not in self.use:
                self._intake.offer_measurements(self)
        self._record(at_end=False)
        self._intake.consumer.receive(events if self.use == ALL_USES else [e for e in events if use_of(e) in self.use])

    def _record(self, at_end: bool) -> None:
        """Bytes wait until their format and time are known, since those name the file."""
        if not self._undated:
            return
        kind, consumer = self.source.decoder_type, self._intake.consumer
        time_s = self.reached_s if math.isfinite(self.reached_s) else self._filed_at_s or consumer.near_time_s()
        known = self.reached_s > -math.inf or self.gives_navigation_since_s < math.inf
        if kind and kind.measurement_rank == MeasurementRank.RTCM:  # so far, its week may be the host's guess
            if true_s := consumer.clock.by_messages_s():
                time_s = nearest(time_s, WEEK_S, true_s)
            else:
                self._undated_since_s = min(self._undated_since_s, time.monotonic())
                known &= time.monotonic() - self._undated_since_s > _WEEK_PATIENCE_S
        if known or at_end or len(self._undated) > _MOST_UNDATED_BYTES:
            self._recorder.write(bytes(self._undated), time_s, kind.suffix if kind else ".bin")
            self._undated.clear()

    def _on_break(self) -> None:
        self._record(at_end=True)
        self._recorder.mark_break()

    async def _wait_for_room(self) -> None:
        if len(self._undated) > _MOST_UNDATED_BYTES:
            self._record(at_end=False)
        while self._intake.is_too_far_ahead(self):  # noqa: ASYNC110 - several things can make room
            await asyncio.sleep(_ROOM_CHECK_S)
