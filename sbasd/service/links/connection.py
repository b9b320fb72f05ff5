"""One open socket or serial port, with a bounded buffer."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import cast

from sbasd.service.address import Address
from sbasd.service.links.errors import LinkError, cause_of

CONNECT_S = 10.0
READ_BYTES = 16 * 1024  # at a time, so that a flood cannot hold up other sources
_PAUSE_AT_BYTES = 64 * 1024
_CLOSE_S = 2.0


class Connection(asyncio.Protocol):
    """Unlike a StreamReader, it hands over what came before a failure, and times out without cancelling."""

    def __init__(self, when_lost: str) -> None:
        self._when_lost = when_lost
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._buffer = bytearray()
        self._waiter: asyncio.Future[None] | None = None
        self._reading_paused = self._writing_paused = False
        self._lost: asyncio.Future[None] = self._loop.create_future()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        if len(self._buffer) >= _PAUSE_AT_BYTES and self._transport and not self._reading_paused:
            self._reading_paused = True
            self._transport.pause_reading()
        self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost.set_result(None)
        self._wake()

    def pause_writing(self) -> None:
        self._writing_paused = True

    def resume_writing(self) -> None:
        self._writing_paused = False

    async def read(self, timeout_s: float) -> bytes:
        """What has come, or nothing if the time ran out. Raises LinkError after the last byte."""
        if not self._buffer and not self._lost.done():
            self._waiter = self._loop.create_future()
            timer = self._loop.call_later(timeout_s, self._wake)
            try:
                await self._waiter
            finally:
                timer.cancel()
        else:
            await asyncio.sleep(0)
        if not self._buffer and self._lost.done():
            raise LinkError(self._when_lost)
        data = bytes(self._buffer[:READ_BYTES])
        del self._buffer[:READ_BYTES]
        if self._reading_paused and not self._buffer and (transport := self._open_transport()):
            self._reading_paused = False
            transport.resume_reading()
        return data

    def put_back(self, data: bytes) -> None:
        self._buffer[:0] = data

    def write(self, data: bytes) -> None:
        """Dropped if the peer has stopped reading."""
        if not self._writing_paused and (transport := self._open_transport()):
            transport.write(data)

    async def close(self) -> None:
        if transport := self._open_transport():
            transport.abort()
        await asyncio.wait([self._lost], timeout=_CLOSE_S)

    def _open_transport(self) -> asyncio.Transport | None:
        return None if not self._transport or self._lost.done() or self._transport.is_closing() else self._transport

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


@asynccontextmanager
async def connect(address: Address, tls: ssl.SSLContext | None = None) -> AsyncIterator[Connection]:
    connection = Connection("the other end closed the connection")
    try:
        async with asyncio.timeout(CONNECT_S):
            await asyncio.get_running_loop().create_connection(
                lambda: connection, *address, ssl=tls, happy_eyeballs_delay=1.0
            )
    except TimeoutError:
        raise LinkError(
            f"cannot connect: no answer in {CONNECT_S:.0f} s. Check the address and any firewall."
        ) from None
    except socket.gaierror as error:
        raise LinkError(f"cannot find the host: {cause_of(error)}") from None
    except OSError as error:
        raise LinkError(f"cannot connect: {cause_of(error)}") from None
    try:
        yield connection
    finally:
        await connection.close()
