"""The SISNeT client (DS2DC 3.1): logs in, fetches the messages still in force, then follows the GEO."""

import asyncio
import logging
import re
from collections import deque

from sbasd.gnss.time import WEEK_S
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.connection import Connection, connect
from sbasd.service.links.errors import Declined, LinkError, Refused, quoted
from sbasd.service.links.feed import TICK_S, Feed
from sbasd.service.links.secrets import on_the_wire

SILENCE_S = 12.0
LOGIN_S = 10.0
ANSWER_S = 3.0
POLL_S = 0.4
WARM_UP_S = 20.0  # at most, since the live messages wait for it
IONOSPHERE_INTERVAL_S = 3600.0
LONGEST_LINE_BYTES = 4096
_MOST_PER_TYPE = 60  # servers keep about 30, and EGNOS's grid takes 36
_MOST_BROKEN_WARM_UPS = 3  # in a row: then the server is taken to hang up on those requests
# How far back each type is fetched: as long as it stays in force for PA. The slow ones come first, so that the
# fast ones are fresh at the end. The last minute is fetched whole, or it would look like lost messages.
_RECALL_S = {
    0: 1200, 1: 600, 18: 1200, 26: 600, 27: 86_400, 17: 1200, 9: 240, 7: 240, 10: 240, 25: 240, 28: 240,
    12: 60, 62: 60, 24: 240, 63: 60, 6: 60, 2: 60, 3: 60, 4: 60, 5: 60,
}  # fmt: skip
_TAG = re.compile(rb"\*(?:GET)?MSG\s*,\s*(\d{1,4})\s*,\s*(\d{1,6})\s*,", re.IGNORECASE)
_ERROR = re.compile(rb"\*ERR\s*,?\s*(\d{0,4})", re.IGNORECASE)
_LOG_IN_FIRST, _ACCESS_DENIED, _UNKNOWN_COMMAND = 1, 2, 3
log = logging.getLogger(__name__)


def _tag_s(line: bytes) -> int | None:
    match = _TAG.match(line)
    return int(match[1]) % 1024 * WEEK_S + int(match[2]) if match else None


def _error_code(line: bytes) -> int | None:
    match = _ERROR.match(line)
    return int(match[1] or 0) if match else None


class _Session:
    """Lines over one connection, with one request in flight."""

    def __init__(self, connection: Connection, feed: Feed, name: str, password: str | None, tags_s: deque[int]) -> None:
        self._connection, self._feed, self._name, self.password = connection, feed, name, password
        self._lines: deque[bytes] = deque()
        self._rest = b""
        self.now_s = asyncio.get_running_loop().time
        self.tags_s = tags_s

    async def ask(self, request: str, timeout_s: float) -> bytes | None:
        """The answer, an error line, or None if neither came. Other messages are delivered meanwhile."""
        self._connection.write(on_the_wire(request) + b"\r\n")
        command = request.partition(",")[0].encode()
        # A server may start streaming without a word.
        answers = (b"*ERR", b"*" + command, *([b"*MSG"] if command == b"START" else []))
        return await self.wait(timeout_s, answers)

    async def wait(self, timeout_s: float, answers: tuple[bytes, ...] = ()) -> bytes | None:
        until_s = self.now_s() + timeout_s
        while True:
            while self._lines:
                line = self._lines.popleft()
                if _error_code(line) in (_LOG_IN_FIRST, _ACCESS_DENIED) and not self._feed.up:
                    raise self.refusal(line)
                if line.upper().startswith(answers):
                    return line
                self.deliver([line])
            if self.now_s() >= until_s:
                return None
            self._split(await self._feed.listen(self._connection, until_s - self.now_s()))

    def refusal(self, line: bytes) -> LinkError:
        return Refused(f"the server refused the log-in ({quoted(line, self.password)}). Check the user and password.")

    def deliver(self, lines: list[bytes]) -> None:
        """Only data lines go on, so that no echo of the log-in is recorded."""
        data = [line for line in lines if _TAG.match(line) or line.upper().startswith(b"*GPS_IONO")]
        for line in lines:
            if line.upper().startswith((b"*TXT", b"*ERR")):
                log.info("%s: the server says %s", self._name, quoted(line, self.password))
            elif tag_s := _tag_s(line):
                self.tags_s.append(tag_s)
        self._feed.deliver(b"".join(line + b"\r\n" for line in data))

    def _split(self, data: bytes) -> None:
        *lines, self._rest = re.split(rb"[\r\n]", self._rest + data)
        if len(self._rest) > LONGEST_LINE_BYTES:
            raise Declined(f"a line is longer than the limit of {LONGEST_LINE_BYTES} bytes. Is this a SISNeT port?")
        self._lines += filter(None, (line.strip(b" \t\0") for line in lines))


class SisnetLink:
    waits_s = (1.0, 30.0)

    def __init__(self, config: SourceConfig) -> None:
        self._config = config
        self._name = config.name or config.label
        # Of the latest messages delivered. One tag would not do: they may come out of order, with a cut among them.
        self._tags_s: deque[int] = deque(maxlen=10)
        self._broken_warm_ups = 0

    async def run(self, feed: Feed) -> None:
        password = self._config.password()
        if not self._config.geo_prn:  # each connection's decoder needs the messages that tell the GEO
            self._tags_s.clear()
        async with connect(self._config.parts.address) as connection:
            session = _Session(connection, feed, self._name, password, self._tags_s)
            newest = await self._log_in(session)
            feed.connected()
            streams = await self._start(session, await self._warm_up(session, newest))
            feed.expect_data_within(SILENCE_S)
            await self._follow(session, streams)

    async def _log_in(self, session: _Session) -> bytes | None:
        """Returns the newest message, if the server tells it."""
        if user := self._config.parts.user:
            answer = await session.ask(f"AUTH,{user},{session.password or ''}", LOGIN_S)
            if answer is None:
                raise LinkError(f"no answer to the log-in in {LOGIN_S:.0f} s. Is this a SISNeT port?")
            if _error_code(answer) is not None:
                raise Declined(f"the server did not take the log-in ({quoted(answer, session.password)})")
        newest = await session.ask("MSG", ANSWER_S)
        return newest if newest and _tag_s(newest) else None

    async def _warm_up(self, session: _Session, newest: bytes | None) -> bool:
        """Returns whether the server offers past messages."""
        if self._broken_warm_ups >= _MOST_BROKEN_WARM_UPS:
            self._broken_warm_ups -= 1  # it may have been the network, so the next connection tries again
            return False
        self._broken_warm_ups += 1
        offered = await _recall(session, set(self._tags_s), newest)
        await _fetch_ionosphere(session)
        self._broken_warm_ups = 0
        return offered

    async def _start(self, session: _Session, can_recall: bool) -> bool:
        """Returns whether the server streams."""
        known_s = set(self._tags_s)
        line = await session.ask("START", ANSWER_S)
        if line is None or _error_code(line) is not None:
            log.info("%s: the server does not stream, so it is polled", self._name)
            return False
        if first := line if _tag_s(line) else await session.wait(ANSWER_S, (b"*MSG",)):
            session.deliver([first])
        if can_recall and known_s and self._tags_s[-1] > max(known_s) + 1:  # some went by while warming up
            await _recall(session, known_s | {self._tags_s[-1]}, None)
        return True

    async def _follow(self, session: _Session, streams: bool) -> None:
        ionosphere_due_s = session.now_s() + IONOSPHERE_INTERVAL_S
        while True:
            if not streams and (line := await session.ask("MSG", ANSWER_S)) and _tag_s(line) not in self._tags_s:
                session.deliver([line])
            await session.wait(TICK_S if streams else POLL_S)
            if session.now_s() >= ionosphere_due_s and not self._broken_warm_ups:
                ionosphere_due_s = session.now_s() + IONOSPHERE_INTERVAL_S
                await _fetch_ionosphere(session)


async def _fetch_ionosphere(session: _Session) -> None:
    """The Klobuchar coefficients, which NPA needs and RTCM does not carry."""
    if (line := await session.ask("GPS_IONO", ANSWER_S)) and _error_code(line) is None:
        session.deliver([line])


async def _recall(session: _Session, known_s: set[int], newest: bytes | None) -> bool:
    """Delivers, in order, the messages since the first known one. Returns whether the server offers them."""
    found: dict[int, tuple[int, bytes]] = {}  # by tag, with how long each matters
    if newest and (tag_s := _tag_s(newest)):
        found[tag_s] = 1, newest
    newest_s = max(found or known_s, default=0)
    after_s = min(known_s, default=0)
    after_s = after_s if after_s <= newest_s else 0  # the server has gone back in time
    until_s, offered, answered = session.now_s() + WARM_UP_S, True, False
    for kind, span_s in _RECALL_S.items():
        for place in range(1, _MOST_PER_TYPE + 1):
            if not offered or session.now_s() >= until_s:
                break
            line = await session.ask(f"GETMSG,{kind},{place}", ANSWER_S)
            offered = line is not None and (answered or _error_code(line) != _UNKNOWN_COMMAND)
            if line is None or (tag_s := _tag_s(line)) is None:
                break
            answered, newest_s, found[tag_s] = True, max(newest_s, tag_s), (span_s, line)
            if tag_s <= max(after_s, newest_s - span_s):
                break
    wanted = {tag_s for tag_s, (span_s, _) in found.items() if tag_s > max(after_s, newest_s - span_s)}
    session.deliver([found[tag_s][1] for tag_s in sorted(wanted - known_s)])
    return offered
