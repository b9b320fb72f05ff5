"""The data directory as the writer thread sees it. A failure becomes a problem to report, never an exception."""

import fcntl
import logging
import os
import shutil
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import orjson

from sbasd.errors import ConfigError, InputError, SbasdError
from sbasd.files import archive
from sbasd.files.archive import Json
from sbasd.service.storage.database import FILE_NAME, Batch, Database, Remembered, is_damage, set_aside
from sbasd.service.storage.recorder import RawWriter, Write

logger = logging.getLogger(__name__)

_RESERVE_BYTES = 16 << 20  # left for alerts when recording stops; less on a very small disk
_RETRY_S = 2.0
_FORGET_FAILURE_S = 60.0  # where nothing has needed writing since
_Result = TypeVar("_Result")


class DirectoryInUse(SbasdError):
    """Another daemon holds the lock."""


class Disk:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.raw = RawWriter()
        self.problem: str | None = None
        self.free_bytes: int | None = None
        self.remembered: Remembered | None = None  # from when the database could first be read
        self._lock: int | None = None
        self._database: Database | None = None
        self._database_file: os.stat_result | None = None
        self._database_failure: str | None = None
        self._file_failure: str | None = None
        self._is_full = False
        self._opened_s = self._file_failed_s = 0.0

    @property
    def is_ours(self) -> bool:
        return self._lock is not None

    def open(self) -> None:
        """Raises only where waiting cannot help."""
        self._open()
        self._sum_up()

    def _open(self) -> None:
        self._opened_s = time.monotonic()
        try:
            self._take_lock()
            self._measure()
            self._open_for_writing()
            self._database_file, self._database_failure = (self.root / FILE_NAME).stat(), None
        except (OSError, sqlite3.Error) as error:
            self._database_failure = self._cannot_write(error)
            if self.is_ours and self._database is None:
                self._open_for_reading()

    def close(self) -> None:
        self._close_database()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _take_lock(self) -> None:
        """On the directory itself, which needs no write, and ends with the process however that ends."""
        if self.root.exists() and not self.root.is_dir():
            raise ConfigError(f"the data directory {self.root} is a file. Name a directory.")
        self.root.mkdir(parents=True, exist_ok=True)
        if self._lock is not None and os.path.samestat(os.fstat(self._lock), self.root.stat()):
            return
        self.close()
        descriptor = os.open(self.root, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                raise DirectoryInUse(
                    f"the data directory {self.root} is in use by another sbasd. Stop that one, or choose another."
                ) from None
            raise
        self._lock = descriptor

    def _open_for_writing(self) -> None:
        if archive.is_archive(self.root):
            try:
                archive.check_layout(self.root)
            except InputError as error:
                raise ConfigError(str(error)) from None
        else:
            archive.write_json(self.root / archive.MARKER, {"layout": archive.LAYOUT_VERSION})
        self._close_database()
        try:
            self._use(Database(self.root / FILE_NAME)).check_writable()
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            self._close_database()
            set_aside(self.root / FILE_NAME)
            self._use(Database(self.root / FILE_NAME))

    def _open_for_reading(self) -> None:
        for access in ("mode=ro", "immutable=1"):  # the first needs the -shm file, which cannot be made now
            try:
                self._use(Database(self.root / FILE_NAME, access))
                return
            except sqlite3.Error:
                self._close_database()

    def _use(self, database: Database) -> Database:
        self._database = database
        self.remembered = self.remembered or database.remembered()
        return database

    def _close_database(self) -> None:
        if self._database:
            with suppress(sqlite3.Error):
                self._database.close()
        self._database = None

    def _measure(self) -> None:
        usage = shutil.disk_usage(self.root)
        reserve_bytes = min(_RESERVE_BYTES, usage.total // 10)
        self.free_bytes = usage.free
        self._is_full = usage.free < reserve_bytes * (2 if self._is_full else 1)

    def _sum_up(self) -> None:
        fullness = f"{self.root}: the disk is full, so only alerts are stored" if self._is_full else None
        self.problem = self._database_failure or fullness or self._file_failure

    def _cannot_write(self, error: Exception) -> str:
        return f"cannot write to {self.root}: {getattr(error, 'strerror', None) or error}"

    def _database_failed(self, error: sqlite3.Error) -> None:
        self._database_failure = self._cannot_write(error)
        if is_damage(error) and self._database and self._database.writable:
            self._close_database()
            with suppress(OSError):
                set_aside(self.root / FILE_NAME)

    def write(self, batch: Batch, writes: list[Write], described: dict[str, Json]) -> bool:
        """Whether the batch is stored. Descriptions are taken out of their dict once written.

        Raw bytes go first, so that no alert is stored without its evidence.
        """
        self._look_over()
        if self._is_full or self._database is None:
            self.raw.drop(writes)
            batch.solutions = []
        else:
            self._write_files(batch, writes, described)
        stored = self._write_database(batch)
        self._sum_up()
        return stored

    def _look_over(self) -> None:
        try:
            if self.is_ours:
                self._measure()
            # SQLite would go on writing to a file that someone has deleted.
            if self._database_file and not os.path.samestat(self._database_file, (self.root / FILE_NAME).stat()):
                raise OSError("its database has been replaced")
        except OSError as error:
            self._database_failure, self._database_file = self._cannot_write(error), None
            self._close_database()
        if self._database_failure and time.monotonic() >= self._opened_s + _RETRY_S:
            try:
                self._open()
            except SbasdError as error:
                self._database_failure = str(error)
                self.close()

    def _write_files(self, batch: Batch, writes: list[Write], described: dict[str, Json]) -> None:
        witnesses = {alert.station for alert in batch.alerts if alert.is_incident}
        owners = {archive.station_directory(self.root, name) for name in (*witnesses, None)} if witnesses else set()
        attempted = any(data and not target.broken for target, data, _ in writes)
        failure = self.raw.write(writes, owners)
        for station in list(described):
            try:
                self._describe(station, described[station])
                del described[station]
            except OSError as error:
                failure = failure or error
        if failure:
            self._file_failure, self._file_failed_s = self._cannot_write(failure), time.monotonic()
        elif time.monotonic() - self._file_failed_s > (_RETRY_S if attempted else _FORGET_FAILURE_S):
            self._file_failure = None

    def _write_database(self, batch: Batch) -> bool:
        if not (self._database and self._database.writable):
            return False
        try:
            if batch.alerts or batch.delivered or batch.solutions:
                self._database.write(batch)
        except sqlite3.Error as error:
            self._database_failed(error)
            return False
        return True

    def _describe(self, station: str, description: Json) -> None:
        directory = archive.station_directory(self.root, station)
        try:
            history = archive.descriptions(directory)
        except InputError as error:
            logger.warning("%s; beginning it again", error)
            history = []
        description = orjson.loads(archive.to_json(description))
        dated = [entry for entry in history if entry.get("since")]
        if dated and (description["since"] is None or {**dated[-1], "since": description["since"]} == description):
            return
        self.raw.write_note(directory / archive.STATION_FILE, {"station": station, "history": [*dated, description]})

    def query(self, work: Callable[[Database], _Result]) -> _Result | None:
        """None if the database cannot do it."""
        try:
            return work(self._database) if self._database else None
        except sqlite3.Error as error:
            self._database_failed(error)
            return None
