"""What one connection delivers: decodes it, passes it on, and watches that it keeps coming."""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from sbasd.files.inputs import EPHEMERIDES
from sbasd.formats.decoder import Decoder, Hints
from sbasd.formats.events import Event
from sbasd.formats.registry import AutoDecoder
from sbasd.gnss.time import WEEK_S
from sbasd.service.clock import host_time_s
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.connection import Connection
from sbasd.service.links.diagnosis import Diagnosis
from sbasd.service.links.errors import LinkError

SILENCE_S = 35.0  # longer than the slowest usual interval between epochs
EPHEMERIS_SILENCE_S = 180.0
FLUSH_AFTER_S = 0.2
TICK_S = 1.0
log = logging.getLogger(__name__)


def allow_for_today(hints: Hints) -> None:
    """Weeks counted in 10 bits are read as the latest possible, and that moves on while the daemon runs."""
    hints.latest_time_s = max(Hints.latest_time_s, host_time_s() + WEEK_S)


@dataclass
class Outlet:
    """Where a source's data goes, and what the station can tell it."""

    on_bytes: Callable[[bytes], None]
    on_events: Callable[[list[Event]], None]
    near_time_s: Callable[[], float]
    wait_for_room: Callable[[], Awaitable[None]]


class Feed:
    """A link calls ``listen`` for raw bytes, and ``deliver`` with whatever of them is data.

    Each connection has its own decoder, so that nothing from before a cut dates what comes after it.
    """

    def __init__(self, config: SourceConfig, hints: Hints, outlet: Outlet) -> None:
        self._config, self._hints, self._outlet = config, hints, outlet
        self._name = config.name or config.label
        allow_for_today(hints)
        self._decoder = AutoDecoder(hints)
        self._diagnosis = Diagnosis(config)
        self._time = asyncio.get_running_loop().time
        self._flush_at_s: float | None = None
        self._ticked_at_s = self._time()
        # The clock of listening stands still while the station has no room, or the process is held up.
        self._listened_s = self._data_s = 0.0
        self._missing: str | None = None
        self._described_s = 0.0
        self._bytes = 0
        self._remarks_logged = 0
        self.up = False
        self.problem: str | None = None
        self.advice: str | None = None  # from the link, in place of a guess at why data is missing
        self.silence_s = EPHEMERIS_SILENCE_S if config.use == frozenset([EPHEMERIDES]) else SILENCE_S

    @property
    def decoder_type(self) -> type[Decoder] | None:
        return type(self._decoder.decoder) if self._decoder.decoder else None

    @property
    def counts(self) -> Counter[str]:
        return self._decoder.counts + Counter(bytes=self._bytes)

    @property
    def was_useful(self) -> bool:
        return bool(self._diagnosis.heard_s)

    @property
    def useless_for_s(self) -> float:
        """Since the last measurement, message or ephemeris."""
        return self._listened_s - max(self._diagnosis.heard_s.values(), default=0.0)

    def connected(self) -> None:
        if not self.up:
            self.up, self._ticked_at_s, self._listened_s = True, self._time(), 0.0
            log.info("%s: connected", self._name)

    def expect_data_within(self, silence_s: float) -> None:
        self.silence_s, self._data_s = silence_s, self._listened_s

    async def listen(self, connection: Connection, timeout_s: float = math.inf) -> bytes:
        """May return nothing, also before the time is out. Raises LinkError when the connection is of no more use."""
        if self.up and self._time() - self._ticked_at_s >= TICK_S:
            self._tick()
        await self._outlet.wait_for_room()
        if self._flush_at_s is not None:
            timeout_s = min(timeout_s, self._flush_at_s - self._time())
        data = await connection.read(min(timeout_s, 1.5 * TICK_S))  # not just as the next epoch comes
        if not data and self._flush_at_s is not None and self._time() >= self._flush_at_s:
            self._flush_at_s = None
            self._pass_on(b"", self._decoder.flush())
        return data

    def deliver(self, data: bytes) -> None:
        if not data:
            return
        self._outlet.on_bytes(data)
        self._hints.near_time_s = self._outlet.near_time_s()
        self._bytes += len(data)
        self._data_s, self._flush_at_s = self._listened_s, self._time() + FLUSH_AFTER_S
        self._pass_on(data, self._decoder.feed(data))

    def finish(self) -> None:
        self._pass_on(b"", self._decoder.finish())

    def _pass_on(self, data: bytes, events: list[Event]) -> None:
        self._diagnosis.note(data, events, self._listened_s)
        if events:
            self._outlet.on_events(events)

    def _tick(self) -> None:
        now_s = self._time()
        self._listened_s += min(now_s - self._ticked_at_s, 2 * TICK_S)
        self._ticked_at_s = now_s
        allow_for_today(self._hints)
        remarks = self._decoder.decoder.problems if self._decoder.decoder else []
        for remark in remarks[self._remarks_logged :]:
            log.info("%s: %s", self._name, remark)
        self._remarks_logged = len(remarks)
        self._review()
        if self._listened_s - self._data_s >= self.silence_s:
            silent = f"no data in {self.silence_s:.0f} s"
            raise LinkError(self.problem if self.problem and not self.was_useful else silent)

    def _review(self) -> None:
        missing = self._diagnosis.missing(self.decoder_type, self._listened_s)
        if missing == self._missing and (not missing or self._listened_s - self._described_s < self.silence_s):
            return
        self._missing, self._described_s = missing, self._listened_s
        problem = self._diagnosis.describe(missing, self.decoder_type) if missing else None
        if problem and self.advice:
            problem = f"{problem.partition('. ')[0].rstrip('.')}. {self.advice}"
        if problem != self.problem:
            log.log(logging.WARNING if problem else logging.INFO, "%s: %s", self._name, problem or "data is complete")
        self.problem = problem
