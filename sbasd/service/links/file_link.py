"""A file as a source: as fast as there is room, or at a multiple of its own pace."""

import asyncio
from collections.abc import Iterator

from sbasd.errors import DateNeeded, InputError
from sbasd.files.inputs import Input
from sbasd.formats.decoder import Decoder, Hints
from sbasd.formats.events import Event
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame
from sbasd.service.clock import host_time_s
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.feed import Outlet

DATE_PATIENCE_S = 10.0
_DATE_CHECK_S = 0.05
_BATCH_EVENTS = 64
_LONGEST_PAUSE_S = 60.0  # of the file's time; a longer gap is skipped


class FileLink:
    def __init__(self, config: SourceConfig, hints: Hints, outlet: Outlet) -> None:
        self.input = Input((config.path,), hints=hints)
        self.decoder_type: type[Decoder] | None = None
        self._outlet, self._speed = outlet, config.parts.speed
        self._reached_s: float | None = None  # in the file
        self._due_at_s = 0.0

    async def run(self) -> None:
        # In a thread, since unpacking and decoding a chunk would hold up the live sources.
        parts = await asyncio.to_thread(self.input.parts, [])
        if len(parts) > 1:
            raise InputError(f"{self.input.name}: holds {len(parts)} files. Unpack it, and give each as a source.")
        self.input = parts[0]
        self.decoder_type = self.input.decoder_type
        try:
            count = await self._read()
        except DateNeeded:
            self.input.hints.near_time_s = await self._date_from_others()
            count = await self._read()
        if not count:
            raise InputError(f"{self.input.name}: {self.decoder_type.name}, with nothing of use in it")

    async def _read(self) -> int:
        raw: list[bytes] = []
        batches, count = self.input.read(keep=raw), 0
        while (events := await asyncio.to_thread(lambda: next(batches, None))) is not None:
            count += len(events)
            if count:  # before that, the file may have to be read again
                self._outlet.on_bytes(b"".join(raw))
                raw.clear()
            await self._play(events)
        return count

    async def _date_from_others(self) -> float:
        """The host's clock, which the station gives until it knows better, says nothing about a recording."""
        for _ in range(round(DATE_PATIENCE_S / _DATE_CHECK_S)):
            if abs((time_s := self._outlet.near_time_s()) - host_time_s()) > 60:
                return time_s
            await asyncio.sleep(_DATE_CHECK_S)
        raise InputError(f"{self.input.name}: its data carries no week. Add a file of that day's SBAS messages.")

    async def _play(self, events: list[Event]) -> None:
        batch: list[Event] = []
        for event in _epoch_by_epoch(events):
            wait_s = self._wait_s(event)
            if wait_s > 0 or len(batch) >= _BATCH_EVENTS:
                await self._pass_on(batch)
                await asyncio.sleep(wait_s)
                batch = []
            batch.append(event)
        await self._pass_on(batch)

    async def _pass_on(self, batch: list[Event]) -> None:
        if batch:
            await self._outlet.wait_for_room()
            self._outlet.on_events(batch)

    def _wait_s(self, event: Event) -> float:
        if self._speed is None or not isinstance(event, Observations | SbasFrame):
            return 0.0
        time_s = float(event.time_s[0]) if isinstance(event, Observations) else event.time_s + 1.0
        now_s = asyncio.get_running_loop().time()
        if self._reached_s is None or abs(time_s - self._reached_s) > _LONGEST_PAUSE_S:
            self._reached_s, self._due_at_s = time_s, now_s
        elif time_s > self._reached_s:
            self._due_at_s += (time_s - self._reached_s) / self._speed
            self._reached_s = time_s
        return max(0.0, self._due_at_s - now_s)


def _epoch_by_epoch(events: list[Event]) -> Iterator[Event]:
    for event in events:
        if isinstance(event, Observations) and len(event) > 1:
            yield from (event.take(slice(row, row + 1)) for row in range(len(event)))
        else:
            yield event
