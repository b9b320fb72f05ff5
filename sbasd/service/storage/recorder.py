"""A source's bytes on their way into hourly files. Recorder runs in the event loop and RawWriter off it."""

import os
import secrets
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from sbasd.errors import InputError
from sbasd.files.archive import HOUR_S, SOURCE_FILE, Json, RawFile, read_json, safe_name, sync, write_json
from sbasd.files.archive_runs import SPLIT_SUFFIXES
from sbasd.gnss.time import from_unix

_STEP_BACK_S = 600  # less than this is disorder within a stream; more is another stream
_UNDATED_BYTES = 256 << 10
_HOST_STAMP_WITHIN_S = 5.0
_LATEST_TIME_S = 4e9


@dataclass(eq=False)
class Source:
    owner: Path
    key: str
    stated: Json
    directory: Path | None = None  # chosen by the writer


@dataclass(eq=False)
class Target:
    """One file. Its time and suffix may still change when the stream first shows them."""

    source: Source
    start_s: float
    run: str
    suffix: str
    size_bytes: int = 0
    pending: list[bytes] = field(default_factory=list)
    closed: bool = False
    broken: bool = False  # bytes were lost, so what follows is another run
    path: Path | None = None


Write = tuple[Target, bytes, bool]  # the last says that the file is complete


class RawBuffer:
    """What waits for the writer, bounded in case the disk does not answer."""

    MOST_BYTES = 32 << 20

    def __init__(self) -> None:
        self.size_bytes = 0
        self.targets: dict[Target, None] = {}

    def take(self) -> list[Write]:
        writes = [(target, b"".join(target.pending), target.closed) for target in self.targets]
        for target in self.targets:
            target.pending = []
        self.size_bytes, self.targets = 0, {}
        return writes


class Recorder:
    def __init__(self, source: Source | None, buffer: RawBuffer) -> None:
        self._source, self._buffer = source, buffer
        self._target: Target | None = None
        self._host_stamped = False

    def write(self, data: bytes, time_s: float, suffix: str) -> None:
        if self._source is None or not data:
            return
        if self._buffer.size_bytes > RawBuffer.MOST_BYTES:
            self.mark_break()
            return
        if not 0 <= time_s < _LATEST_TIME_S:
            time_s = self._target.start_s if self._target else max(0.0, from_unix(time.time()))
        target = self._target_for(self._source, time_s, "." + (suffix.lstrip(".") or "raw"))
        target.pending.append(data)
        target.size_bytes += len(data)
        self._buffer.size_bytes += len(data)
        self._buffer.targets[target] = None

    def mark_break(self) -> None:
        """What comes next does not continue what came before."""
        if self._target:
            self._target.closed = True
            self._buffer.targets[self._target] = None
            self._target = None

    def _target_for(self, source: Source, time_s: float, suffix: str) -> Target:
        target, run = self._target, None
        if target and not target.broken:
            target.suffix = suffix
            if self._host_stamped and target.size_bytes < _UNDATED_BYTES and not _is_host_time(time_s):
                target.start_s, self._host_stamped = time_s, False
            stepped_back = time_s < target.start_s - _STEP_BACK_S
            if suffix not in SPLIT_SUFFIXES or not (stepped_back or time_s // HOUR_S > target.start_s // HOUR_S):
                return target
            run = None if stepped_back else target.run
        self.mark_break()
        self._host_stamped = run is None and _is_host_time(time_s)
        self._target = Target(source, time_s, run or secrets.token_hex(3), suffix)
        return self._target


def _is_host_time(time_s: float) -> bool:
    return abs(time_s - from_unix(time.time())) < _HOST_STAMP_WITHIN_S


class RawWriter:
    """Holds no file open, so that hundreds of sources need no descriptors."""

    def __init__(self) -> None:
        self.growing: set[Path] = set()
        self._unsynced: deque[Path] = deque(maxlen=10_000)

    def write_note(self, path: Path, content: Json) -> None:
        """Syncing is left to another thread: with hundreds of new stations it would hold up alerts for seconds."""
        write_json(path, content, synced=False)
        self._unsynced.append(path)

    def sync_notes(self) -> None:
        while self._unsynced:
            with suppress(FileNotFoundError):
                sync(self._unsynced.popleft())

    def write(self, writes: list[Write], synced_owners: set[Path]) -> OSError | None:
        """Goes on past a file that fails, and returns the first failure."""
        failure = None
        for target, data, closed in writes:
            try:
                if data and not target.broken:
                    self._append(target, data)
            except OSError as error:
                failure = failure or error
                target.broken, target.source.directory = True, None
            if closed and target.path:
                self.growing.discard(target.path)
        try:
            for path in [path for path in self.growing if path.parents[2] in synced_owners] if synced_owners else ():
                sync(path)
        except OSError as error:
            failure = failure or error
        return failure

    def drop(self, writes: list[Write]) -> None:
        for target, _, _ in writes:
            target.broken = True
        self.write(writes, set())

    def _append(self, target: Target, data: bytes) -> None:
        path = RawFile.named(self._directory(target.source), target.start_s, target.run, target.suffix).path
        flags = os.O_WRONLY | os.O_APPEND
        if path != target.path:
            earlier, target.path = target.path, path
            self.growing.add(path)
            try:
                path.parent.mkdir(exist_ok=True)
                if earlier:
                    earlier.rename(path)
            finally:
                self.growing -= {earlier}
            flags |= os.O_CREAT
        descriptor = os.open(path, flags, 0o666)
        try:
            view = memoryview(data)
            while view:
                view = view[os.write(descriptor, view) :]
        except OSError:
            if not os.fstat(descriptor).st_size:
                path.unlink()
            raise
        finally:
            os.close(descriptor)

    def _directory(self, source: Source) -> Path:
        """A source whose role has changed gets a new directory, so that its past still replays as it ran."""
        numbers = count(1)
        while source.directory is None:
            number = next(numbers)
            directory = source.owner / (safe_name(source.key) + (f"~{number}" if number > 1 else ""))
            if directory.is_file():
                continue
            if not (directory / SOURCE_FILE).exists():
                self.write_note(directory / SOURCE_FILE, source.stated)
            try:
                source.directory = directory if read_json(directory / SOURCE_FILE) == source.stated else None
            except InputError:
                continue
        return source.directory
