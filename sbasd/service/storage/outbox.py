"""The alerts of one station that one consumer has yet to acknowledge, in memory that stays bounded."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from itertools import count

from sbasd.files.archive import Json
from sbasd.service.storage.database import Alert

logger = logging.getLogger(__name__)

PAGE = 100
MOST_UNSTORED = 10_000
ReadBack = Callable[[int, int], Awaitable[list[Alert] | None]]  # after a sequence, at most so many; None on failure


class Outbox:
    """Oldest first: the page that the consumer is working on, then those on disk alone, then the newest."""

    def __init__(self, read_back: ReadBack) -> None:
        self._read_back = read_back
        self._page: deque[tuple[int, Alert]] = deque()
        self._on_disk = 0
        self._newest: deque[Alert] = deque()
        self._read_through = 0
        self._numbers = count(1)
        self._filled = asyncio.Event()

    def __len__(self) -> int:
        return len(self._page) + self._on_disk + len(self._newest)

    def in_memory(self) -> list[Alert]:
        return [*(alert for _, alert in self._page), *self._newest]

    def found_on_disk(self, waiting: int) -> None:
        self._on_disk += waiting
        self._filled.set()

    def add(self, alert: Alert) -> None:
        self._newest.append(alert)
        while len(self._newest) > PAGE and self._newest[0].sequence is not None:
            self._newest.popleft()
            self._on_disk += 1
        if len(self._newest) > MOST_UNSTORED:
            self._newest.popleft()
            logger.error("%s: over %d alerts wait in memory; dropping the oldest", alert.station, MOST_UNSTORED)
        self._filled.set()

    async def next(self) -> list[tuple[int, Json]]:
        while not self._page:
            self._filled.clear()
            alerts = await self._from_disk() if self._on_disk else None
            if alerts is not None:
                self._read_through = max([self._read_through, *(alert.sequence or 0 for alert in alerts)])
            else:  # also if the disk cannot be read: better out of order than not at all
                alerts = [self._newest.popleft() for _ in range(min(PAGE, len(self._newest)))]
            self._page += [(next(self._numbers), alert) for alert in alerts]
            if not self._page and not (self._on_disk == 0 and self._newest):
                await self._wait()
        return [(number, alert.payload) for number, alert in self._page]

    async def _from_disk(self) -> list[Alert] | None:
        wanted = min(self._on_disk, PAGE)
        alerts = await self._read_back(self._read_through, wanted)
        if alerts == [] and self._read_through:  # a new database counts from 1 again
            self._read_through = 0
            alerts = await self._read_back(0, wanted)
        if alerts is not None:
            self._on_disk = self._on_disk - wanted if len(alerts) == wanted else 0
        return alerts

    async def _wait(self) -> None:
        try:
            async with asyncio.timeout(5 if self._on_disk else None):
                await self._filled.wait()
        except TimeoutError:
            pass

    def acknowledge(self, number: int) -> list[Alert]:
        """Of that alert and all before it."""
        done = []
        while self._page and self._page[0][0] <= number:
            done.append(self._page.popleft()[1])
        return done
