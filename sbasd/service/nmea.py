"""Serves the corrected fix as NMEA on a TCP port, for gpsd and chart plotters."""

import asyncio
import socket
from typing import cast

from sbasd.engine.payloads import Payload
from sbasd.service.address import Address
from sbasd.service.nmea_sentences import solution_sentences

MOST_CLIENTS = 64
_BACKLOG_BYTES = 64 * 1024  # in the kernel, and as much again here: minutes of fixes


class _Client(asyncio.Protocol):
    """What a client sends is ignored: gpsd probes for receivers that it knows."""

    def __init__(self, clients: set[asyncio.Transport]) -> None:
        self._clients = clients

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._clients) >= MOST_CLIENTS:
            self._transport.abort()
            return
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BACKLOG_BYTES)
        self._clients.add(self._transport)

    def eof_received(self) -> bool:
        return True  # it may have closed only its own direction

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self._transport)


class NmeaServer:
    def __init__(self, host: str, port: int) -> None:
        self._address = Address(host, port)
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.Transport] = set()

    async def start(self) -> None:
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Client(self._clients), *self._address
            )
        except OSError as error:
            raise self._address.cannot_listen("NMEA output", error, "Give it another address.") from None

    def send(self, solution: Payload, satellites: Payload) -> None:
        """Takes one GEO's payloads of an epoch. Never blocks: a client that does not keep up is dropped."""
        if not self._clients:
            return
        sentences = solution_sentences(solution, satellites)
        for client in list(self._clients):
            if client.get_write_buffer_size() > _BACKLOG_BYTES:
                client.abort()
            elif not client.is_closing():
                client.write(sentences)

    async def close(self) -> None:
        if self._server:
            self._server.close()
        for client in list(self._clients):
            client.abort()
        await asyncio.sleep(0)  # lets the transports release their sockets
