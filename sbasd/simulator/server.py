"""Serves a simulated stream over TCP on loopback, at the pace of a receiver."""

import socket
import time
from collections.abc import Iterable

from sbasd.errors import SbasdError

HOST = "127.0.0.1"
_MOST_CLIENTS = 200
_PATIENCE_S = 5.0


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise SbasdError(f"cannot listen on {HOST}:{port}: {cause}. Choose another port, or 0 for any.") from None


def serve(listener: socket.socket, seconds: Iterable[bytes], speed: float) -> None:
    """Starts with the first client, so that it sees every fault. Later ones join the stream where it is."""
    clients = [listener.accept()[0]]
    listener.setblocking(False)
    due_s = time.monotonic()
    try:
        for data in seconds:
            time.sleep(max(due_s - time.monotonic(), 0))
            due_s += 1 / speed
            clients += _newcomers(listener, room=_MOST_CLIENTS - len(clients))
            clients = [client for client in clients if _send(client, data)]
    finally:
        for client in clients:
            client.close()


def _newcomers(listener: socket.socket, room: int) -> list[socket.socket]:
    clients: list[socket.socket] = []
    while len(clients) < room:
        try:
            clients.append(listener.accept()[0])
        except (BlockingIOError, ConnectionError):
            break
    return clients


def _send(client: socket.socket, data: bytes) -> bool:
    """Drops a client that has left or stopped reading."""
    try:
        client.settimeout(_PATIENCE_S)
        client.sendall(data)
    except OSError:
        client.close()
        return False
    return True
