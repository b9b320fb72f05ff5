"""The unbroken stretches of a recorded source, and any span of time cut out of them without decoding the rest."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from sbasd.errors import InputError
from sbasd.files.archive import HOUR_S, SOURCE_FILE, RawFile, raw_files, read_json, subdirectories
from sbasd.files.inputs import ALL_USES
from sbasd.files.unpack import unpacked_chunks
from sbasd.formats.decoder import BinaryDecoder, Decoder, Hints
from sbasd.formats.events import Event
from sbasd.formats.registry import HEAD_BYTES, decoder_types, recognise
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import GEO_PRNS, SbasFrame

# Formats that can be read from any point. The rest need their header, so they are never split.
SPLIT_SUFFIXES = frozenset((".ubx", ".sbf", ".gps", ".rtcm3", ".sisnet", ".ems", ".sbs", ".raw", ".bin"))
_PROBE_BYTES, _PROBE_STEP_BYTES = 64 << 10, 1 << 10
_CUT_WITHIN_BYTES = 4 << 10
_DISORDER_S = 5  # a frame bears the time of its first bit, so it trails the epochs around it
_LAST_TIMES = 16
OnRead = Callable[[int], object]


def stream_times_s(events: Iterable[Event]) -> list[float]:
    """Of the events that tell how far a stream has come. An ephemeris may be hours off."""
    times_s: list[float] = []
    for event in events:
        if isinstance(event, Observations):
            times_s += event.time_s.tolist()
        elif isinstance(event, SbasFrame):
            times_s.append(event.time_s)
    return times_s


_Result = TypeVar("_Result")


def present_path(file: RawFile) -> Path:
    """A running daemon may have compressed the file since it was listed."""
    return file.path if file.path.exists() else file.path.with_name(file.path.name + ".gz")


def status_of(file: RawFile) -> os.stat_result:
    return _even_if_compressed_meanwhile(file, Path.stat)


def _even_if_compressed_meanwhile(file: RawFile, use: Callable[[Path], _Result]) -> _Result:
    try:
        return use(file.path)
    except (InputError, FileNotFoundError):
        if present_path(file) == file.path:
            raise
        return use(present_path(file))


def _opened(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Once a chunk has been read, the file is open and its name no longer matters."""
    return chain(list(islice(chunks, 1)), chunks)


@dataclass
class Run:
    files: list[RawFile]
    use: frozenset[str]
    geo_prn: int | None
    problems: list[str] = field(default_factory=list)

    @property
    def source(self) -> Path:
        return self.files[0].path.parents[1]

    @property
    def is_split(self) -> bool:
        return self.files[-1].suffix in SPLIT_SUFFIXES

    @cached_property
    def decoder_type(self) -> type[Decoder] | None:
        """None for noise."""
        suffix = self.files[-1].suffix[1:]
        named = [kind for kind in decoder_types() if kind.suffix == suffix]
        if len(named) == 1:
            return named[0]
        return recognise(next(self._chunks(self.files[0]), b"")[:HEAD_BYTES])

    def hints(self, file: RawFile) -> Hints:
        return Hints(near_time_s=file.start_s, geo_prn=self.geo_prn, latest_time_s=file.start_s + 366 * 24 * HOUR_S)

    def decoder(self, file: RawFile) -> Decoder:
        assert self.decoder_type
        return self.decoder_type(self.hints(file))

    def files_within(self, from_s: float, to_s: float) -> list[RawFile]:
        """A file is named after the newest data of its first write, so it may begin well before that."""
        if not self.is_split:
            return self.files
        ends_s = [file.start_s for file in self.files[1:]] + [math.inf]
        return [
            file
            for file, end_s in zip(self.files, ends_s, strict=True)
            if file.start_s - HOUR_S <= to_s and min(end_s, file.start_s + 2 * HOUR_S) >= from_s
        ]

    def pieces(self, from_s: float, to_s: float, on_read: OnRead = lambda _: None) -> Iterator[tuple[RawFile, bytes]]:
        """The bytes of that span and a little more, in whole frames."""
        for file in self.files_within(from_s, to_s):
            inside = from_s <= file.start_s - HOUR_S and file.start_s + 2 * HOUR_S <= to_s
            if inside or not self.is_split:
                yield from ((file, chunk) for chunk in self._chunks(file, on_read))
                continue
            data = b"".join(self._chunks(file, on_read))
            first = self._around(file, data, from_s - _DISORDER_S)[0]
            last = self._around(file, data, to_s + _DISORDER_S)[1]
            if first < last:
                yield file, data[first:last]
            if last < len(data):
                return

    def events(
        self, from_s: float, to_s: float, decoder: Decoder | None = None, on_read: OnRead = lambda _: None
    ) -> Iterator[list[Event]]:
        """Whatever the span's bytes hold, whether or not the source is used for it."""
        try:
            for file, data in self.pieces(from_s, to_s, on_read):
                decoder = decoder or self.decoder(file)
                decoder.hints.near_time_s = file.start_s
                for at in range(0, len(data), _PROBE_BYTES):
                    yield decoder.feed(data[at : at + _PROBE_BYTES])
            if decoder:
                yield decoder.finish()
        except InputError as error:  # as live, where it ended the connection
            self.problems.append(f"{error}; the rest of this recording was skipped")

    def last_time_s(self) -> float | None:
        found_s = (self._last_time_s(file, b"".join(self._chunks(file))) for file in reversed(self.files[-2:]))
        return next((time_s for time_s in found_s if time_s is not None), None)

    def _chunks(self, file: RawFile, on_read: OnRead = lambda _: None) -> Iterator[bytes]:
        def warn(problem: str) -> None:
            if (line := f"{present_path(file).name}: {problem}") not in self.problems:
                self.problems.append(line)

        try:
            yield from _even_if_compressed_meanwhile(file, lambda path: _opened(unpacked_chunks(path, on_read, warn)))
        except InputError as error:
            warn(f"{error}; the rest of it was skipped")

    def _around(self, file: RawFile, data: bytes, time_s: float) -> tuple[int, int]:
        """Frame boundaries: what lies before the first is earlier than time_s, and after the second, later."""
        low, high = 0, len(data)
        if math.isinf(time_s):
            return low, high
        if (self._first_time_s(file, data, 0) or time_s) > time_s:
            return low, low
        if (self._last_time_s(file, data) or time_s) < time_s:
            return high, high
        while high - low > _CUT_WITHIN_BYTES:
            middle = (low + high) // 2
            found_s = self._first_time_s(file, data, middle)
            if found_s is None:
                break
            low, high = (middle, high) if found_s < time_s else (low, middle)
        return self._boundary(data, low), self._boundary(data, high)

    def _first_time_s(self, file: RawFile, data: bytes, offset: int) -> float | None:
        decoder, offset = self.decoder(file), self._boundary(data, offset)
        with suppress(InputError):
            for at in range(offset, min(len(data), offset + _PROBE_BYTES), _PROBE_STEP_BYTES):
                if times_s := stream_times_s(decoder.feed(data[at : at + _PROBE_STEP_BYTES])):
                    return times_s[0]
        return None

    def _last_time_s(self, file: RawFile, data: bytes) -> float | None:
        times_s: list[float] = []
        for tail_bytes in (_CUT_WITHIN_BYTES, _PROBE_BYTES) if self.is_split else (len(data),):
            decoder, tail = self.decoder(file), data[self._boundary(data, max(0, len(data) - tail_bytes)) :]
            with suppress(InputError):
                times_s = stream_times_s(decoder.feed(tail) + decoder.finish())[-_LAST_TIMES:]
            if times_s and max(times_s) - min(times_s) >= _DISORDER_S:  # else the tail may begin inside the last epoch
                break
        return max(times_s, default=None)

    def _boundary(self, data: bytes, offset: int) -> int:
        """The start of a frame or line at or soon after the offset."""
        if offset in (0, len(data)):
            return offset
        if self.decoder_type and issubclass(self.decoder_type, BinaryDecoder):
            frames = self.decoder_type.frames_in(data[offset : offset + _CUT_WITHIN_BYTES])
            return offset + frames[0][0] - len(frames[0][1]) if frames else offset
        return data.find(b"\n", offset - 1) + 1 or offset


def _runs(source: Path, files: Iterable[RawFile]) -> list[Run]:
    by_run = defaultdict(list)
    for file in sorted(files):
        by_run[file.run].append(file)
    stated = read_json(source / SOURCE_FILE) if by_run and (source / SOURCE_FILE).exists() else {}
    use, geo_prn = stated.get("use", sorted(ALL_USES)), stated.get("geo_prn")
    if not (isinstance(use, list) and ALL_USES.issuperset(map(str, use)) and geo_prn in (None, *GEO_PRNS)):
        raise InputError(f'{source / SOURCE_FILE}: damaged ("use" or "geo_prn" has an impossible value)')
    return [Run(files, frozenset(use), geo_prn) for files in by_run.values()]


def runs_of(owner: Path) -> list[Run]:
    """Of every source of a station's directory, or of the shared one; each source's in order of time."""
    return [run for source in subdirectories(owner) for run in _runs(source, raw_files(source))]


def runs_among(paths: Iterable[Path]) -> list[Run]:
    """Of those files that are named as the archive names them, wherever they are now."""
    by_source = defaultdict(list)
    for path in paths:
        if (file := RawFile.at(path)) and path.is_file():
            by_source[path.absolute().parent.parent].append(file)
    runs = [run for source, files in by_source.items() for run in _runs(source, files)]
    return [replace(run, use=ALL_USES) for run in runs if run.decoder_type]


def runs_within(runs: Iterable[Run], from_s: float, to_s: float) -> list[Run]:
    """Those that may have something to say about the span."""
    return [run for run in runs if run.files_within(from_s, to_s) and run.decoder_type]
