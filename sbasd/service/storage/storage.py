"""The daemon's door to the disk. Calls only buffer; one thread writes, so the event loop never waits for it."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from sbasd.files.archive import Json, station_directory
from sbasd.files.archive_navigation import has_ephemerides
from sbasd.formats.events import Event
from sbasd.gnss.time import gps_iso
from sbasd.service.storage.database import Alert, Batch, Database, Remembered, SolutionRow, solution_row
from sbasd.service.storage.disk import Disk
from sbasd.service.storage.housekeeping import Housekeeping
from sbasd.service.storage.outbox import MOST_UNSTORED, Outbox
from sbasd.service.storage.recorder import RawBuffer, Recorder, Source
from sbasd.service.storage.retention import GB, RetentionConfig
from sbasd.service.storage.warm import warm_events

logger = logging.getLogger(__name__)

FLUSH_S = 1.0
STALLED_S = 10.0  # after this long without an answer from the disk, alerts go out unstored
_MOST_WAITING_SOLUTIONS = 100_000
_REMEMBERED_ALERTS = 10_000
_Result = TypeVar("_Result")


class Storage:
    """Without a directory, alerts queue in memory and nothing else is kept."""

    def __init__(self, data_dir: Path | None, retention: RetentionConfig) -> None:
        self.retention = retention
        self._disk = Disk(data_dir) if data_dir else None
        self._has_directory = bool(data_dir)
        self._writer = ThreadPoolExecutor(1, "sbasd-writer")
        self._consumers: list[str] = []
        self._outboxes: dict[tuple[str, str], Outbox] = {}
        self._remembered: Remembered | None = None
        self._seen: dict[tuple[str, str, str], None] = {}
        self._recorders: dict[tuple[str | None, str], Recorder] = {}
        self._undated: dict[str, Json] = {}
        self._reached_s: dict[str, float] = {}
        self._shares_ephemerides = False
        # Waiting for the writer
        self._raw = RawBuffer()
        self._solutions: list[SolutionRow] = []
        self._described: dict[str, Json] = {}
        self._unstored: deque[Alert] = deque(maxlen=MOST_UNSTORED)
        self._delivered: deque[tuple[str, Alert]] = deque(maxlen=4 * MOST_UNSTORED)
        self._held: list[Alert] = []  # not yet given to the consumers
        self._flushing: asyncio.Task[None] | None = None
        self._next_flush: asyncio.Event | None = None
        self._stalled = False
        self._logged_problem: str | None = None
        self._housekeeping = Housekeeping(self._disk, self._query, self._reached_s) if self._disk else None

    @property
    def problem(self) -> str | None:
        if self._disk and self._stalled:
            return f"{self._disk.root}: the disk has not answered for {STALLED_S:.0f} s"
        return self._disk.problem if self._disk else None

    @property
    def free_bytes(self) -> int | None:
        return self._disk.free_bytes if self._disk else None

    @property
    def is_low(self) -> bool:
        return self.free_bytes is not None and self.free_bytes < self.retention.low_disk_gb * GB

    async def open(self, consumers: list[str]) -> None:
        self._consumers = list(consumers)
        if self._disk:
            try:
                await self._in_writer(self._disk.open)
            except BaseException:
                self._writer.submit(self._disk.close)
                raise
            self._take_news()

    def take_over(self, earlier: "Storage") -> None:
        """The alerts that wait in one that had no directory to leave them in."""
        if not earlier._has_directory:
            for (consumer, station), outbox in earlier._outboxes.items():
                for alert in outbox.in_memory():
                    self._outbox(consumer, station).add(alert)

    async def close(self) -> None:
        if self._disk and self._housekeeping:
            await self.flush()
            if not self._stalled:
                await self._housekeeping.finish()
                await self._in_writer(self._disk.close)
        self._disk = self._housekeeping = None
        self._writer.shutdown(wait=False)

    async def run(self) -> None:
        if self._housekeeping is None:
            await asyncio.Event().wait()
            return
        async with asyncio.TaskGroup() as group:
            group.create_task(self._housekeeping.run(lambda: (self.retention, self._consumers), self.flush))
            while True:
                await asyncio.sleep(FLUSH_S)
                await self.flush()

    def describe_station(self, station: str, description: Json) -> None:
        """The settings in force from the station's next solution on."""
        if self._disk:
            self._undated[station] = description
            self._described.setdefault(station, {"since": None, **description})

    def recorder(self, station: str | None, key: str, use: frozenset[str], geo_prn: int | None) -> Recorder:
        """station is None for a source that all share."""
        stated = {"use": sorted(use), "geo_prn": geo_prn}
        source = Source(station_directory(self._disk.root, station), key, stated) if self._disk else None
        if earlier := self._recorders.get((station, key)):
            earlier.mark_break()
        self._recorders[station, key] = Recorder(source, self._raw)
        return self._recorders[station, key]

    def add_solutions(self, station: str, payloads: list[Json]) -> None:
        if self._disk is None or not payloads:
            return
        rows = [solution_row(station, payload) for payload in payloads]
        self._reached_s[station] = rows[-1][0]
        if station in self._undated:
            self._described[station] = {"since": gps_iso(math.floor(rows[0][0])), **self._undated.pop(station)}
        if len(self._solutions) < _MOST_WAITING_SOLUTIONS:
            self._solutions += rows
        if len(self._solutions) > _MOST_WAITING_SOLUTIONS // 100:
            self._start_flush()

    def last_epoch_s(self, station: str) -> float | None:
        """Of the solution stored last before this start. Every alert up to it is stored too."""
        return self._remembered.last_epochs_s.get(station) if self._remembered else None

    def active_alerts(self, station: str) -> list[Json]:
        """As of this start."""
        return list(self._remembered.active.get(station, ())) if self._remembered else []

    def warm_events(self, station: str | None, span_s: float) -> Iterator[list[Event]]:
        """Blocks. The recording's last span_s in order of time, after the navigation data that still counts."""
        if self._disk is None:
            return
        for events in warm_events(station_directory(self._disk.root, station), span_s, self._shares_ephemerides):
            self._shares_ephemerides |= station is None and has_ephemerides(events)
            yield events

    def add_alerts(self, station: str, payloads: list[Json]) -> Coroutine[Any, Any, None]:
        """Takes its place in the order when called. Awaiting it returns once the alerts are on disk, or cannot be."""
        for payload in payloads:
            alert = Alert(station, payload)
            if alert.key in self._seen:
                continue
            self._seen[alert.key] = None
            if len(self._seen) > _REMEMBERED_ALERTS:
                del self._seen[next(iter(self._seen))]
            self._held.append(alert)
            if self._disk:
                self._unstored.append(alert)
        if self._disk is None or self._stalled:
            self._release(len(self._held))
        return self._await_flush(self._start_flush() if self._held else None)

    async def next_alerts(self, consumer: str, station: str) -> list[tuple[int, Json]]:
        """Waits until there are some. They come again until acknowledged."""
        return await self._outbox(consumer, station).next()

    async def acknowledge(self, consumer: str, station: str, sequence: int) -> None:
        done = self._outbox(consumer, station).acknowledge(sequence)
        if self._disk:
            self._delivered += [(consumer, alert) for alert in done]
            self._start_flush()

    def undelivered(self, station: str, to: str | None = None) -> int:
        """By default, to the consumer that is furthest behind."""
        waiting = max(
            (len(self._outbox(consumer, station)) for consumer in ([to] if to else self._consumers)), default=0
        )
        return waiting + sum(alert.station == station for alert in self._held)

    async def flush(self) -> None:
        await self._await_flush(self._start_flush())

    def _outbox(self, consumer: str, station: str) -> Outbox:
        if (consumer, station) not in self._outboxes:

            async def read_back(after: int, most: int) -> list[Alert] | None:
                await self.flush()  # so that what was acknowledged does not come again
                return await self._query(lambda database: database.undelivered(consumer, station, after, most))

            self._outboxes[consumer, station] = Outbox(read_back)
        return self._outboxes[consumer, station]

    def _release(self, count: int) -> None:
        released, self._held = self._held[:count], self._held[count:]
        for alert in released:
            for consumer in () if alert.is_repeat else self._consumers:
                self._outbox(consumer, alert.station).add(alert)

    def _start_flush(self) -> asyncio.Event | None:
        """What is set once all that waits now has been written."""
        if self._disk is None:
            return None
        self._next_flush = self._next_flush or asyncio.Event()
        if self._flushing is None or self._flushing.done():
            self._flushing = asyncio.create_task(self._flush_while_asked(self._disk))
        return self._next_flush

    async def _await_flush(self, done: asyncio.Event | None) -> None:
        if done and not self._stalled:
            await done.wait()

    async def _flush_while_asked(self, disk: Disk) -> None:
        while done := self._next_flush:
            self._next_flush = None
            try:
                await self._flush_once(disk, done)
            finally:
                done.set()

    async def _flush_once(self, disk: Disk, done: asyncio.Event) -> None:
        batch = Batch(self._consumers, list(self._unstored), list(self._delivered), self._solutions)
        described, writes, held = self._described, self._raw.take(), len(self._held)
        self._solutions, self._described = [], {}
        self._unstored.clear()
        self._delivered.clear()
        writing = self._in_writer(lambda: disk.write(batch, writes, described))
        await asyncio.wait([writing], timeout=STALLED_S)
        if not writing.done():
            self._stalled, held = True, 0
            self._release(len(self._held))
            self._take_news()
            for waited in filter(None, (done, self._next_flush)):
                waited.set()
            self._next_flush = asyncio.Event()
        stored = False
        try:
            stored = await writing
        except Exception as error:  # whatever went wrong, alerts must go out
            logger.exception("storing failed")
            disk.problem = f"cannot write to {disk.root}: {error}"
        self._stalled = False
        self._described = described | self._described
        if not stored:
            self._unstored = deque([*batch.alerts, *self._unstored], self._unstored.maxlen)
            self._delivered = deque([*batch.delivered, *self._delivered], self._delivered.maxlen)
        self._take_news()
        self._release(held)

    def _take_news(self) -> None:
        if self._disk and self._disk.remembered and not self._remembered:
            self._remembered = self._disk.remembered
            for (consumer, station), waiting in self._remembered.undelivered.items():
                self._outbox(consumer, station).found_on_disk(waiting)
        if self.problem != self._logged_problem:
            self._logged_problem = self.problem
            if self.problem:
                logger.error("%s. Monitoring goes on.", self.problem)
            else:
                logger.info("the data directory can be written again")

    def _in_writer(self, work: Callable[[], _Result]) -> "asyncio.Future[_Result]":
        return asyncio.get_running_loop().run_in_executor(self._writer, work)

    async def _query(self, work: Callable[[Database], _Result]) -> _Result | None:
        if (disk := self._disk) and not self._stalled:
            with suppress(TimeoutError):
                async with asyncio.timeout(STALLED_S):
                    return await self._in_writer(lambda: disk.query(work))
        return None
