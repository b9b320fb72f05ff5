"""The daemon as a process of its own, and ways to feed it."""

import os
import pty
import select
import signal
import socket
import subprocess
import tempfile
import threading
import tty

from tests.support.commands import SBASD
from tests.support.needs import PROJECT
from tests.support.waiting import DEADLINE_S, wait_for


class Daemon:
    """``with Daemon("run", ...) as daemon``. Leaving ends it, and fails if it ever printed a traceback."""

    def __init__(self, *arguments, env=None, command=SBASD, cwd=PROJECT):
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 - read after the process has gone
        self.process = subprocess.Popen(
            [*command, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            cwd=cwd,
            env={**os.environ, **(env or {})},
        )

    @property
    def log(self):
        """Standard output and error so far."""
        return os.pread(self._output.fileno(), 1 << 26, 0).decode(errors="replace")

    def wait_for_log(self, text, count=1):
        def is_there():
            ended = self.process.poll() is not None
            found = self.log.count(text) >= count
            assert found or not ended, f"it ended without saying {text!r}:\n{self.log}"
            return found

        wait_for(is_there, lambda: f"{text!r} in:\n{self.log}")

    def wait(self):
        return self.process.wait(DEADLINE_S)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.wait() == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log[-6000:])
        assert failure or "Traceback" not in self.log, self.log


class Terminal:
    """A pseudo-terminal. Opening a serial port drops what is waiting, so write only once the daemon has connected."""

    def __init__(self):
        self._master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.path = os.ttyname(self._slave)
        self.url = f"serial://{self.path}?baud=115200"

    def write(self, data):
        view = memoryview(data)
        while view:
            assert select.select([], [self._master], [], DEADLINE_S)[1], "nothing reads the terminal"
            view = view[os.write(self._master, view[:4096]) :]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._master)
        os.close(self._slave)


class TcpFeed:
    """A receiver's TCP port. ``write`` goes to the newest connection, waiting for one if need be."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections = 0
        self._connection = None
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            try:
                connection = self._listener.accept()[0]
            except OSError:
                return
            connection.settimeout(DEADLINE_S)
            self._connection = connection
            self.connections += 1

    def write(self, data):
        wait_for(lambda: self._connection, "a connection").sendall(data)

    def drop(self):
        """Ends the connection. Call it too when the daemon has died, so that the next write awaits a new one."""
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def close(self):
        if self._listener.fileno() >= 0:
            self._listener.shutdown(socket.SHUT_RDWR)
            self._listener.close()
        self.drop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def assert_same_as_replay(solutions, rows):
    """Published solution payloads against the rows of ``replay --csv``: the same epochs, with the same numbers."""
    assert [(s["week"], s["tow"], s["geo"]) for s in solutions] == [
        (int(row["week"]), float(row["tow"]), int(row["geo"])) for row in rows
    ]
    for solution, row in zip(solutions, rows, strict=True):
        assert (solution["mode"], solution["satellites"]) == (row["mode"], row["satellites"]), (solution, row)
        for key in ("x", "y", "z", "north", "east", "up", "hpe", "vpe", "hpl", "vpl"):
            if row[key] == "":
                assert solution[key] is None, (key, solution, row)
            else:
                assert abs(solution[key] - float(row[key])) < 0.00011, (key, solution, row)  # the last digit printed
