"""One recording: its files, its format, and the events in it."""

import os
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from sbasd.errors import InputError
from sbasd.files.gunzip import CORRUPT
from sbasd.files.raw_file import RawFile
from sbasd.files.unpack import unpacked_chunks, zip_members
from sbasd.formats.decoder import Decoder, Hints, MeasurementRank
from sbasd.formats.events import AntennaPosition, Event
from sbasd.formats.registry import HEAD_BYTES, decoder_types, describe_unusable, recognise
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame

MEASUREMENTS, EPHEMERIDES, SBAS = "measurements", "ephemerides", "sbas"
_KEPT_PIECE_BYTES = 16 * 1024  # minutes of data at most, so that a recording can be split near the hour
ALL_USES = frozenset((MEASUREMENTS, EPHEMERIDES, SBAS))


class UnknownFormat(InputError):
    """The input can be read, but holds nothing that sbasd knows."""


def as_text(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8, which JSON and Parquet refuse."""
    return os.fsencode(name).decode(errors="backslashreplace")


def use_of(event: Event) -> str:
    if isinstance(event, SbasFrame):
        return SBAS
    return MEASUREMENTS if isinstance(event, Observations | AntennaPosition) else EPHEMERIDES


@dataclass
class Input:
    """Files that are decoded as one stream, and what to take from it."""

    paths: tuple[Path, ...]
    use: frozenset[str] = ALL_USES
    hints: Hints = field(default_factory=Hints)
    as_live: bool = False  # use nothing sooner than the daemon could have
    antenna: AntennaPosition | None = None  # where its start puts the antenna
    member: str | None = None  # of a zip archive
    # Of the latest reading
    counts: Counter[str] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    _decoder_type: type[Decoder] | None = None
    _files: dict[Path, RawFile] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return as_text(f"{self.paths[0]}: {self.member}" if self.member else str(self.paths[0]))

    @property
    def size_bytes(self) -> int:
        with self._named():
            return sum(self._file(path).size_bytes for path in self.paths)

    @property
    def decoder_type(self) -> type[Decoder]:
        """Of a zip archive with several files, that of the first which is known."""
        if self._decoder_type is None:
            if members := self._members():
                return _known_among(members, [])[0].decoder_type
            head = b""
            self.problems = []
            with self._named(), closing(self._chunks(lambda _: None)) as chunks:
                for chunk in chunks:
                    head += chunk
                    if len(head) >= HEAD_BYTES:
                        break
                self._decoder_type = recognise(head)
                if self._decoder_type is None:
                    known = ", ".join(sorted(kind.name for kind in decoder_types()))
                    found = "; ".join([describe_unusable(head), *self.problems])
                    raise UnknownFormat(f"{found}. sbasd reads {known}.")
        return self._decoder_type

    @property
    def measurement_rank(self) -> MeasurementRank:
        return self.decoder_type.measurement_rank

    def parts(self, notes: list[str]) -> list["Input"]:
        """One input for each known file of a zip archive; else itself."""
        return _known_among(self._members() or [self], notes)

    def _members(self) -> list["Input"]:
        if self.member or self._decoder_type or len(self.paths) > 1:
            return []
        with self._named():
            names = zip_members(self._file(self.paths[0]))
        return [replace(self, member=name) for name in names] if len(names) > 1 else []

    def read(
        self, on_read: Callable[[int], object] = lambda _: None, keep: list[bytes] | None = None
    ) -> Iterator[list[Event]]:
        """The events, from the start, in batches of bounded size. keep gets the unpacked bytes behind each."""
        decoder = self.decoder_type(self.hints)
        self.counts, self.problems = decoder.counts, decoder.problems
        with self._named(), closing(self._chunks(on_read)) as chunks:
            for chunk in chain(chunks if keep is None else _kept_pieces(chunks, keep), [None]):
                if CORRUPT in self.problems and not decoder.has_checksums:
                    raise InputError(f"{CORRUPT}, so the numbers in it cannot be trusted. Fetch it again.")
                events = decoder.finish() if chunk is None else decoder.feed(chunk)
                yield events if self.use == ALL_USES else [event for event in events if use_of(event) in self.use]

    def _file(self, path: Path) -> RawFile:
        return self._files.setdefault(path, RawFile(path))

    def _chunks(self, on_read: Callable[[int], object]) -> Generator[bytes, None, None]:
        for path in self.paths:
            yield from unpacked_chunks(self._file(path), on_read, self._warn, self.member)

    def _warn(self, problem: str) -> None:
        if problem not in self.problems:
            self.problems.append(problem)

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.name}: {error}") from None
        except OSError as error:
            raise InputError(f"{error.filename or self.name}: {error.strerror}") from None


def _kept_pieces(chunks: Iterator[bytes], keep: list[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        for start in range(0, len(chunk), _KEPT_PIECE_BYTES):
            keep.append(chunk[start : start + _KEPT_PIECE_BYTES])
            yield keep[-1]


def _known_among(parts: list[Input], notes: list[str]) -> list[Input]:
    known, errors = [], []
    for part in parts:
        try:
            if part.decoder_type:
                known.append(part)
        except UnknownFormat as error:
            errors.append(error)
            notes.append(f"{part.name}: in no known format, and passed over")
    if not known:
        raise errors[0]
    return known
