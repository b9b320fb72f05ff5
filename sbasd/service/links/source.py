"""One source of a station: keeps its link connected, and knows how it is doing."""

import asyncio
import logging
import random
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Protocol

from sbasd.errors import InputError, SbasdError
from sbasd.formats.decoder import Decoder, Hints, MeasurementRank
from sbasd.formats.events import Event
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.errors import LinkError
from sbasd.service.links.feed import Feed, Outlet, allow_for_today
from sbasd.service.links.file_link import FileLink
from sbasd.service.links.ntrip import NtripLink, PositionGetter
from sbasd.service.links.receiver_link import ReceiverLink
from sbasd.service.links.secrets import redact
from sbasd.service.links.sisnet import SisnetLink

log = logging.getLogger(__name__)

_OWN_FAULT = "its data could not be processed; the log says more"


class Link(Protocol):
    waits_s: tuple[float, float]  # before connecting again: the first and the longest

    async def run(self, feed: Feed) -> None:
        """Serves one connection, until it ends in a LinkError."""


def back_off_s(failures: int, first_s: float, longest_s: float) -> float:
    """Doubles with each failure, and is spread so that many stations do not return at once."""
    return min(first_s * 2.0 ** min(failures, 20), longest_s) * random.uniform(0.6, 1.0)


class Source:
    def __init__(
        self,
        config: SourceConfig,
        *,
        on_bytes: Callable[[bytes], None],
        on_events: Callable[[list[Event]], None],
        on_break: Callable[[], None],
        position: PositionGetter,
        near_time_s: Callable[[], float],
        wait_for_room: Callable[[], Awaitable[None]],
    ) -> None:
        self.config = config
        self.name = config.name or config.label
        self.hints = Hints(geo_prn=config.geo_prn)
        allow_for_today(self.hints)
        self._outlet = Outlet(on_bytes, on_events, near_time_s, wait_for_room)
        self._on_break, self._position = on_break, position
        self._file = FileLink(config, self.hints, self._outlet) if config.is_file else None
        self._feed: Feed | None = None
        self._state = "connecting"  # while no connection is up
        # Of past connections
        self._failure: str | None = None
        self._diagnosed: str | None = None  # stands until a connection brings something of use
        self._decoder_type: type[Decoder] | None = None
        self._counts: Counter[str] = Counter()

    @property
    def up(self) -> bool:
        return self._feed.up if self._feed else self._state == "up"

    @property
    def problem(self) -> str | None:
        """What is wrong and what to do, without the source's name."""
        problem = self._failure
        if self._feed and self._feed.up:
            problem = self._feed.problem or (None if self._feed.was_useful else self._diagnosed)
        return problem and redact(problem)

    @property
    def decoder_type(self) -> type[Decoder] | None:
        reader = self._feed or self._file
        return (reader.decoder_type if reader else None) or self._decoder_type

    @property
    def expects_sbas(self) -> bool:
        """Whether the format in use carries SBAS messages."""
        kind = self.decoder_type
        if kind is None:
            return self.config.scheme == "sisnet"
        if kind.measurement_rank == MeasurementRank.NONE:
            return "navigation" not in kind.name
        return kind.measurement_rank == MeasurementRank.RECEIVER

    def status(self) -> dict[str, Any]:
        # Copied in one step, since a file is decoded in another thread.
        counts = dict(self._file.input.counts) if self._file else self._counts.copy()
        if self._feed:
            counts = self._counts + self._feed.counts
        kind = self.decoder_type
        return {
            "name": self.name,
            "url": self.config.label,
            "state": "up" if self.up else self._state,
            "format": kind.name if kind else None,
            "problem": self.problem,
            "counts": dict(counts),
        }

    async def run(self) -> None:
        """Returns only when a file has ended. Raises InputError if the file is of no use."""
        if self._file:
            return await self._read_file(self._file)
        link = self._link()
        failures: Counter[tuple[float, float]] = Counter()  # of each kind, since data last came
        while True:
            feed = Feed(self.config, self.hints, self._outlet)
            waits_s = await self._connect(link, feed)
            if feed.was_useful:
                failures.clear()
            wait_s = back_off_s(failures[waits_s], *waits_s)
            failures[waits_s] += 1
            log.warning("%s: %s. Trying again in %.1f s.", self.name, str(self.problem).rstrip("."), wait_s)
            await asyncio.sleep(wait_s)

    def _link(self) -> Link:
        if self.config.scheme == "sisnet":
            return SisnetLink(self.config)
        if self.config.scheme in ("ntrip", "ntrips"):
            return NtripLink(self.config, self._position)
        return ReceiverLink(self.config)

    async def _connect(self, link: Link, feed: Feed) -> tuple[float, float]:
        """Serves one connection, and returns the waits that its end calls for."""
        self._feed, waits_s = feed, link.waits_s
        try:
            try:
                await link.run(feed)
            except LinkError as error:
                self._failure, waits_s = str(error), error.waits_s or waits_s
            except SbasdError as error:  # a password file that has gone, or data that the decoder gave up on
                self._failure = str(error)
            except Exception:  # a fault of ours with one source's data must not end the others
                log.exception("%s: its data could not be processed; please report this", self.name)
                self._failure = _OWN_FAULT
            with suppress(Exception):  # what the decoder gave up on, again
                feed.finish()
        finally:
            self._decoder_type = self.decoder_type
            self._counts += feed.counts
            self._feed, self._state = None, "down"
        self._counts["failures"] += 1
        self._diagnosed = None if feed.was_useful else feed.problem
        if feed.up:
            self._on_break()
        return waits_s

    async def _read_file(self, file: FileLink) -> None:
        self._state = "up"
        try:
            await file.run()
        except InputError as error:
            self._state, self._failure = "down", str(error)
            raise
        except Exception as error:
            log.exception("%s: its data could not be processed; please report this", self.name)
            self._state, self._failure = "down", _OWN_FAULT
            raise InputError(f"{self.name}: {_OWN_FAULT}") from error
        self._state = "ended"
        for problem in file.input.problems:
            log.warning("%s: %s", self.name, problem)
