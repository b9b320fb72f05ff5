"""The other end of each link, on loopback or a pseudo-terminal."""

import os
import select
import socket
import subprocess
import termios
import threading
import tty
from contextlib import suppress

import pytest

from sbasd.formats.sisnet import sisnet_line
from tests.support.needs import program


class Server:
    """Calls serve(connection) in a thread for each client. The connection stays open until it is cut."""

    def __init__(self, serve, tls=None):
        self._serve, self._tls = serve, tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self.clients = []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._handle, args=(client,), daemon=True).start()

    def _handle(self, client):
        with suppress(OSError):
            client = self._tls.wrap_socket(client, server_side=True) if self._tls else client
            self.clients.append(client)
            self._serve(client)

    def cut(self):
        for client in self.clients:
            hang_up(client)

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()
        for client in self.clients:
            client.close()


def hang_up(client):
    with suppress(OSError):
        socket.socket.shutdown(client, socket.SHUT_RDWR)


def read_until(client, ending):
    text = b""
    while not text.endswith(ending):
        if not (byte := client.recv(1)):
            raise ConnectionError
        text += byte
    return text


def chunk(data, extension=b""):
    return b"%X%s\r\n%s\r\n" % (len(data), extension, data)


class Caster(Server):
    """Answers each request with answer(request), then sends it whatever is broadcast."""

    def __init__(self, answer=b"ICY 200 OK\r\n", tls=None):
        self._answer = answer if callable(answer) else lambda _: answer
        self.requests, self.uploads, self.listening = [], [], []
        super().__init__(self._talk, tls)

    def _talk(self, client):
        self.requests.append(request := read_until(client, b"\r\n\r\n"))
        if (answer := self._answer(request)) is None:
            return hang_up(client)
        client.sendall(answer)
        self.listening.append(client)
        try:
            while True:
                self.uploads.append(read_until(client, b"\n"))
        finally:
            self.listening.remove(client)

    def broadcast(self, data):
        for client in list(self.listening):
            with suppress(OSError):
                client.sendall(data)


class SisnetServer(Server):
    """Knows the frames that have been published. A command in replies gets that instead; None hangs up."""

    def __init__(self, frames=(), password="s3cret-word", replies=None):
        self.frames, self.password, self.replies = list(frames), password, replies or {}
        self.requests, self.streaming, self.on_request = [], [], lambda request: None
        self._lock = threading.RLock()
        super().__init__(self._talk)

    def url(self, prn=120):
        return f"sisnet://monitor:{self.password}@{self.address}?prn={prn}"

    def publish(self, *frames):
        with self._lock:
            self.frames += frames
            for client in self.streaming:
                with suppress(OSError):
                    client.sendall(b"".join(map(sisnet_line, frames)))

    def _talk(self, client):
        logged_in = False
        try:
            with client.makefile("rb") as lines:
                for line in lines:
                    self.requests.append(request := line.decode().removesuffix("\r\n"))
                    logged_in = logged_in or request == f"AUTH,monitor,{self.password}"
                    with self._lock:
                        self.on_request(request)
                        if (reply := self._reply(client, request, logged_in)) is None:
                            return hang_up(client)
                        client.sendall(reply)
        finally:
            with self._lock:
                self.streaming = [other for other in self.streaming if other is not client]

    def _reply(self, client, request, logged_in):
        command, *arguments = request.split(",")
        if command in self.replies:
            return self.replies[command]
        if not logged_in:
            return f"*ERR,{2 if command == 'AUTH' else 1},Access denied to {request}\r\n".encode()
        if command == "START":
            self.streaming.append(client)
        if command in ("AUTH", "START"):
            return f"*{command}\r\n".encode()
        if command not in ("MSG", "GETMSG"):
            return b"*ERR,3,Unknown message\r\n"
        kind, place = map(int, arguments) if arguments else (None, 1)
        kept = [frame for frame in self.frames if kind in (None, frame.type)][-30:]
        return sisnet_line(kept[-place], command) if place <= len(kept) else b"*ERR,7,Not available\r\n"


class Device:
    """A pseudo-terminal under a name that outlives unplugging, as udev gives a receiver."""

    def __init__(self, path, respond=lambda _: b""):
        self.path, self.url, self.respond = path, f"serial://{path}", respond
        self.written = b""  # by sbasd
        self._thread = None
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        os.set_blocking(self._master, False)
        tty.setraw(self._slave)
        self.path.symlink_to(os.ttyname(self._slave))
        self._plugged = True
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def _listen(self):
        while self._plugged:
            request = os.read(self._master, 4096) if select.select([self._master], [], [], 0.02)[0] else b""
            self.written += request
            self.send(self.respond(request))

    def is_at(self, baud):
        return termios.tcgetattr(self._slave)[4] == getattr(termios, f"B{baud}")

    def send(self, data):
        while data and self._plugged:
            if select.select([], [self._master], [], 0.1)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self._master, data) :]

    def unplug(self):
        if self._plugged:
            self._plugged = False
            self._thread.join(5)
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)

    close = unplug


def unshared(*namespaces):
    """The start of a command that runs in namespaces of its own."""
    command = [program("unshare"), "--user", *namespaces]
    if subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("this system does not allow user namespaces")
    return command
