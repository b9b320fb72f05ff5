"""A set of sources: which gives the measurements, and keeping files in step with one another."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from sbasd.engine.sky import Sky
from sbasd.engine.station import Position
from sbasd.errors import InputError
from sbasd.files.inputs import MEASUREMENTS, SBAS, Input
from sbasd.formats.decoder import MeasurementRank
from sbasd.formats.events import Event
from sbasd.service.clock import StreamClock
from sbasd.service.links.config import SourceConfig
from sbasd.service.storage.storage import Storage
from sbasd.service.tap import Tap
from sbasd.service.tasks import run_together

logger = logging.getLogger(__name__)

_READ_AHEAD_S = 600
_PATIENCE_S = 5.0  # for a source that gives navigation data to give measurements too


class Consumer(Protocol):
    sky: Sky
    clock: StreamClock

    def receive(self, events: list[Event]) -> None: ...

    def near_time_s(self) -> float: ...

    def position(self) -> Position | None: ...

    def has_room(self) -> bool: ...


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
        self.is_all_there_is = False  # then a file that is of no use ends the daemon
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
    def reads_messages_ahead(self) -> bool:
        """Whether the newest message may be from a file, and so tell nothing of now."""
        return any(SBAS in tap.use and tap.source.expects_sbas for tap in self._files)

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


def _rank(file: SourceConfig) -> MeasurementRank:
    try:
        return Input((file.path,)).decoder_type.measurement_rank
    except InputError:  # reading it will say why
        return MeasurementRank.NONE


def _likeliest_first(configs: list[SourceConfig]) -> list[SourceConfig]:
    """Where measurements may come from: RINEX files, else live sources as listed, else logs by rank."""
    live = [config for config in configs if not config.is_file]
    ranks = {config: _rank(config) for config in configs if config.is_file}
    best = max(ranks.values(), default=MeasurementRank.NONE)
    if best == MeasurementRank.NONE or (live and best < MeasurementRank.RINEX):
        return live
    return [config for config, rank in ranks.items() if rank == best]
