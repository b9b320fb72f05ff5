"""A set of sources: what is taken from each, its recording, and keeping files in step with one another."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from sbasd.engine.sky import Sky
from sbasd.engine.station import Position
from sbasd.files.inputs import ALL_USES, MEASUREMENTS, SBAS, Input, use_of
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import AntennaPosition, Event
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S, nearest
from sbasd.sbas.frame import SbasFrame
from sbasd.service.clock import StreamClock
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.source import Source
from sbasd.service.storage.storage import Storage
from sbasd.service.tasks import run_together

logger = logging.getLogger(__name__)

_READ_AHEAD_S = 600
_ROOM_CHECK_S = 0.01
_MOST_UNDATED_BYTES = 1 << 18
_WEEK_PATIENCE_S = 15.0
_PATIENCE_S = 5.0  # for a source that gives navigation data to give measurements too


class Consumer(Protocol):
    sky: Sky
    clock: StreamClock

    def receive(self, events: list[Event]) -> None: ...

    def near_time_s(self) -> float: ...

    def position(self) -> Position | None: ...

    def has_room(self) -> bool: ...


class Tap:
    """One source, and what is taken from it."""

    def __init__(self, config: SourceConfig, use: frozenset[str], intake: "Intake") -> None:
        self.config = config
        self.reached_s = -math.inf  # the time of its newest epoch or frame; infinite once a file has ended
        self.gave_measurements = False
        self.gives_navigation_since_s = math.inf  # by the steady clock
        self.down_since_s: float | None = None
        self._intake, self._undated = intake, bytearray()
        self._undated_since_s = math.inf
        self._filed_at_s = 0.0  # a navigation file's own time
        if intake.expects_no_messages_from(config):
            config = config.model_copy(update={"use": frozenset([MEASUREMENTS])})  # so that it does not ask for them
        self.source = Source(
            config,
            on_bytes=self._undated.extend,
            on_events=self._on_events,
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
        finally:
            self._record(at_end=True)
        self._recorder.mark_break()
        self.reached_s = math.inf
        self._intake.consumer.receive([])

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


class Intake:
    """name is the station's, or None for sources that stations share. default_use is for a source without ``use``."""

    def __init__(
        self,
        configs: Sequence[SourceConfig],
        name: str | None,
        default_use: frozenset[str],
        storage: Storage,
        consumer: Consumer,
    ) -> None:
        self.name, self.storage, self.consumer = name, storage, consumer
        unstated = [config for config in configs if config.use is None and config.scheme != "sisnet"]
        stated = any(MEASUREMENTS in (config.use or ()) for config in configs)
        self._candidates = [] if stated or MEASUREMENTS not in default_use else _likeliest_first(unstated)
        measuring = [c for c in self._candidates if c.is_file] or self._candidates[:1]
        self._messages_elsewhere = SBAS not in default_use or any(map(gives_messages, configs))
        self._taps = [
            Tap(config, config.use or (default_use if config in measuring else default_use - {MEASUREMENTS}), self)
            for config in configs
        ]
        for config in configs:
            if config.scheme == "sisnet" and config.geo_prn:
                consumer.sky.expect(config.geo_prn)
        self._files = [tap for tap in self._taps if tap.config.is_file]
        self.only_files = len(self._files) == len(self._taps)
        self.pace_s: Callable[[], float] = self._measured_until_s

    def expects_no_messages_from(self, config: SourceConfig) -> bool:
        return self._messages_elsewhere and config in self._candidates[:1] and config.scheme in ("serial", "tcp")

    def __iter__(self) -> Iterator[Tap]:
        return iter(self._taps)

    async def run(self) -> None:
        """Returns only if all are files and have ended."""
        await run_together(*(tap.run() for tap in self._taps))

    @property
    def files_read_until_s(self) -> float:
        return min((tap.reached_s for tap in self._files), default=math.inf)

    @property
    def has_separate_messages(self) -> bool:
        """Whether SBAS messages may come by another way than the measurements."""
        return any(
            SBAS in tap.use
            and MEASUREMENTS not in tap.use
            and tap.reached_s < math.inf
            and (tap.source.expects_sbas or tap.source.decoder_type is None)
            for tap in self._taps
        )

    def _measured_until_s(self) -> float:
        return min((tap.reached_s for tap in self._taps if MEASUREMENTS in tap.use), default=math.inf)

    def is_too_far_ahead(self, tap: Tap) -> bool:
        if tap.config.is_file:
            slowest_s = min(self.files_read_until_s, self.pace_s())
            if tap.reached_s > slowest_s + _READ_AHEAD_S:
                return True
        return MEASUREMENTS in tap.use and not self.consumer.has_room()

    def offer_measurements(self, offering: Tap) -> None:
        """Unless ``use`` says otherwise, the station is the first source listed that carries measurements."""
        if offering.config not in self._candidates or offering.config.is_file:
            return
        earlier = self._candidates[: self._candidates.index(offering.config)]
        patience_ended_s = time.monotonic() - _PATIENCE_S
        for tap in self._taps:
            if tap.config in earlier and (tap.gave_measurements or tap.gives_navigation_since_s > patience_ended_s):
                return
        for tap in self._taps:
            if MEASUREMENTS in tap.use:
                tap.take(tap.use - {MEASUREMENTS})
        offering.take(offering.use | {MEASUREMENTS})
        logger.info("%s: taking measurements from %s", self.name, offering.config.label)


def gives_messages(config: SourceConfig) -> bool:
    """Whether that is certain before any data has come."""
    return config.scheme == "sisnet" or SBAS in (config.use or ())


def _likeliest_first(configs: list[SourceConfig]) -> list[SourceConfig]:
    """Where measurements may come from: RINEX files, else live sources as listed, else logs by rank."""
    live = [config for config in configs if not config.is_file]
    ranks = {config: Input((config.path,)).decoder_type.measurement_rank for config in configs if config.is_file}
    best = max(ranks.values(), default=MeasurementRank.NONE)
    if best == MeasurementRank.NONE or (live and best < MeasurementRank.RINEX):
        return live
    return [config for config, rank in ranks.items() if rank == best]
