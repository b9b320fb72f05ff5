"""The slow work on an archive, in a thread of its own so that no alert waits for it."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from sbasd.errors import InputError
from sbasd.gnss.time import DAY_S, from_unix
from sbasd.service.storage import incidents, pruning
from sbasd.service.storage.database import Database
from sbasd.service.storage.disk import Disk
from sbasd.service.storage.retention import RetentionConfig

logger = logging.getLogger(__name__)

TICK_S = 2.0
_AGAIN_AFTER_S = 60.0
_REST_PER_WORK = 50  # a large archive is gone over less often
_FINISH_WITHIN_S = 15.0
_Result = TypeVar("_Result")


class Query(Protocol):
    def __call__(self, work: Callable[[Database], _Result]) -> Awaitable[_Result | None]: ...


@contextmanager
def _surviving(doing: str) -> Iterator[None]:
    """Monitoring matters more than any of this."""
    try:
        yield
    except OSError as error:
        logger.warning("%s: %s", doing, error)
    except Exception:
        logger.exception("%s failed; please report this", doing)


class Housekeeping:
    def __init__(self, disk: Disk, query: Query, reached_s: dict[str, float]) -> None:
        """reached_s is kept up with each station's newest epoch."""
        self._disk, self._query, self._reached_s = disk, query, reached_s
        self._thread = ThreadPoolExecutor(1, "sbasd-housekeeping")
        self._stopping = threading.Event()

    async def run(
        self, current: Callable[[], tuple[RetentionConfig, list[str]]], flush: Callable[[], Awaitable[None]]
    ) -> None:
        bundle_at_s, tidy_at_s, tidied_for = 0.0, 0.0, None
        while True:
            with _surviving("syncing"):
                await self._in_thread(self._disk.raw.sync_notes)
            if time.monotonic() >= bundle_at_s:
                bundle_at_s = time.monotonic() + _AGAIN_AFTER_S
                with _surviving("writing an incident bundle"):
                    await self._bundle_those_over(flush)
                    bundle_at_s = 0.0
            retention, consumers = current()
            if (time.monotonic() >= tidy_at_s or retention != tidied_for) and self._disk.is_ours:
                tidy_at_s, tidied_for = time.monotonic() + _AGAIN_AFTER_S, retention
                with _surviving("applying retention"):
                    cost_s = await self.tidy(retention, consumers)
                    tidy_at_s = max(tidy_at_s, time.monotonic() + _REST_PER_WORK * cost_s)
            await asyncio.sleep(TICK_S)

    async def _bundle_those_over(self, flush: Callable[[], Awaitable[None]]) -> None:
        deadline_s = time.monotonic() + _AGAIN_AFTER_S
        for incident in await self._waiting():
            is_over = incident.is_over(self._reached_s.get(incident.station), time.time())
            if is_over and not self._disk.problem and time.monotonic() < deadline_s:
                await flush()
                started_s = time.monotonic()
                await self._bundle(incident)
                await asyncio.sleep(2 * (time.monotonic() - started_s))  # an MI may be at every station at once

    async def finish(self) -> None:
        """Bundles what there is time for. The next start does the rest."""
        self._stopping.set()
        deadline_s = time.monotonic() + _FINISH_WITHIN_S
        with _surviving("writing an incident bundle"):
            for incident in await self._waiting():
                if time.monotonic() < deadline_s and not self._disk.problem:
                    await self._bundle(incident)
        await self._in_thread(lambda: None)
        self._thread.shutdown(wait=False)

    async def tidy(self, retention: RetentionConfig, consumers: list[str]) -> float:
        """Returns how long it took to list the archive."""
        root, growing = self._disk.root, self._disk.raw.growing
        needed = {hour for incident in await self._waiting() for hour in incident.hours}
        started_s = time.monotonic()
        stock = await self._in_thread(pruning.take_stock, root, self._stopping)
        cost_s = time.monotonic() - started_s
        if stock.uncompressed and not self._disk.problem:
            with _surviving("compressing"):
                await self._in_thread(pruning.compress_finished, stock, growing, self._stopping)
        if self._stopping.is_set():
            return cost_s
        solutions = await self._query(Database.solution_hours) or {}
        for hour in pruning.hours_to_delete(stock, solutions, retention, needed, time.time()):
            await self._in_thread(pruning.delete_hour, stock, hour, growing)
            while hour in solutions and await self._query(partial(Database.delete_solutions, hour=hour)) is False:
                pass
        await self._in_thread(pruning.delete_old_incidents, root, retention, time.time())
        before_s = time.time() - retention.incident_days * DAY_S
        if not self._disk.problem:
            await self._query(lambda database: database.delete_alerts(before_s, from_unix(before_s), consumers))
        return cost_s

    async def _waiting(self) -> list[incidents.Incident]:
        return incidents.group(await self._query(Database.unbundled) or [])

    async def _bundle(self, incident: incidents.Incident) -> None:
        try:
            bundle = await self._in_thread(incidents.write_bundle, self._disk.root, incident)
            logger.info("%s: incident kept as %s", incident.station, bundle)
        except InputError as error:
            logger.error("%s: no incident bundle: %s", incident.station, error)
        await self._query(lambda database: database.mark_bundled(incident.alerts))

    async def _in_thread(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
