"""The NTRIP client, for versions 1 and 2. It asks in 2 and goes by the answer."""

import asyncio
import base64
import re
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import quote

from numpy.typing import ArrayLike

from sbasd import __version__
from sbasd.service.clock import host_time_s
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.connection import Connection, connect
from sbasd.service.links.errors import Declined, LinkError, Refused, quoted
from sbasd.service.links.feed import Feed
from sbasd.service.links.ntrip_answer import Dechunker, Head, describe_missing_mount, read_head
from sbasd.service.links.secrets import on_the_wire, remember
from sbasd.service.nmea_sentences import position_gga

PositionGetter = Callable[[], ArrayLike | None]
ANSWER_S = 15.0
GGA_INTERVAL_S = 10.0
LARGEST_TABLE_BYTES = 8 * 1024 * 1024
_TABLE_ROW = re.compile(rb"\s*(STR;|CAS;|NET;|ENDSOURCE)")
_WEB_PAGE = re.compile(rb"\s*<(!DOCTYPE|HTML|HEAD|\?XML)", re.IGNORECASE)
_TELLING_BYTES = 14
_NEEDS_POSITION = "If the mount waits for a GGA sentence, give the station's position."


class NtripLink:
    waits_s = (1.0, 30.0)

    def __init__(self, config: SourceConfig, position: PositionGetter) -> None:
        self._config, self._url, self._position = config, config.parts, position
        self._version = 2
        self._secrets: tuple[str, ...] = ()

    async def run(self, feed: Feed) -> None:
        async with connect(self._url.address, self._config.tls_context()) as connection:
            head = await self._ask(connection)
            if head.status == 404:
                table = None
            elif head.is_source_table:
                table = await _read_table(connection, head)
            else:
                table = await self._stream(connection, head, feed)
        if table is None:
            table = await self._fetch_table()
        raise Declined(describe_missing_mount(self._url.path, table))

    async def _ask(self, connection: Connection) -> Head:
        """Returns a 200 or a 404."""
        connection.write(self._request(self._url.path))
        try:
            head = await _read_head(connection)
        except LinkError as error:
            self._version = 3 - self._version  # some old casters hang up on version 2
            tls = "" if self._url.scheme == "ntrips" else " If the port is for TLS, give ntrips://."
            raise LinkError(f"no answer from the caster: {error}.{tls}") from None
        answer = quoted(head.line, *self._secrets)
        if head.status in (401, 402, 403, 407, 429):
            fix = (
                "Check the user, the password and the account's rights"
                if self._url.user
                else "Give a user and password"
            )
            raise Refused(f"the caster refused access ({answer}). {fix}.")
        if head.status in (200, 404):
            return head
        if head.status in (None, 400, 501, 505):
            self._version = 3 - self._version
        if head.status is None:
            raise Declined("the answer is not NTRIP. For a plain stream, give tcp://.")
        raise Declined(f"the caster answered {answer}. Check the address, the port and the mountpoint.")

    def _request(self, mount: str) -> bytes:
        lines = [
            f"GET /{quote(on_the_wire(mount), safe='/:@+,=()')} HTTP/1.{self._version - 1}",
            f"Host: {self._url.address}",
            f"User-Agent: NTRIP sbasd/{__version__}",
        ]
        if self._version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            if mount and (gga := self._gga()):
                lines.append(f"Ntrip-GGA: {gga.decode().strip()}")
        if self._url.user:
            password = self._config.password() or ""
            token = base64.b64encode(on_the_wire(f"{self._url.user}:{password}")).decode()
            remember(token)
            self._secrets = (token, password)
            lines.append(f"Authorization: Basic {token}")
        return "\r\n".join([*lines, "", ""]).encode()

    def _gga(self) -> bytes | None:
        xyz_m = self._position()
        return None if xyz_m is None else position_gga(xyz_m, host_time_s())

    async def _stream(self, connection: Connection, head: Head, feed: Feed) -> bytes:
        """Returns only if the body turns out to be a source table, and then with that."""
        now_s = asyncio.get_running_loop().time
        chunks = Dechunker() if head.is_chunked else None
        opening: bytes | None = b""  # held until it shows whether it is data
        gga_due_s = 0.0
        feed.connected()
        while True:
            if now_s() >= gga_due_s:
                gga = self._gga()
                if gga:
                    connection.write(gga)
                gga_due_s = now_s() + (GGA_INTERVAL_S if gga else 1.0)
                feed.advice = None if gga or feed.was_useful else _NEEDS_POSITION
            data = await feed.listen(connection)
            data = chunks.feed(data) if chunks else data
            if opening is not None:
                data = opening = opening + data
                if _TABLE_ROW.match(opening):
                    feed.up = False
                    return opening + await _read_body(connection, chunks, opening)
                if _WEB_PAGE.match(opening):
                    raise Refused(
                        "a web page came in place of data. Check the port, and that the account is not barred."
                    )
                data, opening = (data, None) if len(opening) >= _TELLING_BYTES else (b"", opening)
            feed.deliver(data)
            if chunks and chunks.end:
                raise chunks.end

    async def _fetch_table(self) -> bytes:
        with suppress(LinkError):
            async with connect(self._url.address, self._config.tls_context()) as connection:
                connection.write(self._request(""))
                return await _read_table(connection, await _read_head(connection))
        return b""


async def _read_head(connection: Connection) -> Head:
    now_s = asyncio.get_running_loop().time
    answer, until_s = b"", now_s() + ANSWER_S
    while (head := read_head(answer)) is None:
        if now_s() >= until_s:
            raise LinkError(f"silent for {ANSWER_S:.0f} s")
        answer += await connection.read(until_s - now_s())
    connection.put_back(answer[head.length :])
    return head


async def _read_table(connection: Connection, head: Head) -> bytes:
    return await _read_body(connection, Dechunker() if head.is_chunked else None, b"")


async def _read_body(connection: Connection, chunks: Dechunker | None, before: bytes) -> bytes:
    """As much of a source table as comes within the limits."""
    now_s = asyncio.get_running_loop().time
    table, until_s = bytearray(before), now_s() + ANSWER_S
    with suppress(LinkError):
        while len(table) < LARGEST_TABLE_BYTES and now_s() < until_s and b"ENDSOURCETABLE" not in table[-64:]:
            data = await connection.read(until_s - now_s())
            table += chunks.feed(data) if chunks else data
    return bytes(table[len(before) :])
