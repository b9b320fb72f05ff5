"""One recording: its files, its format, and the events in it."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from sbasd.errors import InputError
from sbasd.files.unpack import unpacked_chunks
from sbasd.formats.decoder import Decoder, Hints
from sbasd.formats.events import AntennaPosition, Event
from sbasd.formats.registry import HEAD_BYTES, decoder_types, describe_unusable, recognise
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame

MEASUREMENTS, EPHEMERIDES, SBAS = "measurements", "ephemerides", "sbas"
ALL_USES = frozenset((MEASUREMENTS, EPHEMERIDES, SBAS))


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
    # Of the latest reading
    counts: Counter[str] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    _decoder_type: type[Decoder] | None = None

    @property
    def name(self) -> str:
        return str(self.paths[0])

    @property
    def size_bytes(self) -> int:
        with self._named():
            return sum(path.stat().st_size for path in self.paths)

    @property
    def decoder_type(self) -> type[Decoder]:
        if self._decoder_type is None:
            head = b""
            with self._named():
                for chunk in self._chunks(lambda _: None):
                    head += chunk
                    if len(head) >= HEAD_BYTES:
                        break
                self._decoder_type = recognise(head)
                if self._decoder_type is None:
                    known = ", ".join(sorted(kind.name for kind in decoder_types()))
                    raise InputError(f"{describe_unusable(head)}. sbasd reads {known}.")
        return self._decoder_type

    def read(self, on_read: Callable[[int], object] = lambda _: None) -> Iterator[list[Event]]:
        """The events, from the start, in batches of bounded size."""
        decoder = self.decoder_type(self.hints)
        self.counts, self.problems = decoder.counts, decoder.problems
        with self._named():
            for chunk in chain(self._chunks(on_read), [None]):
                events = decoder.finish() if chunk is None else decoder.feed(chunk)
                yield events if self.use == ALL_USES else [event for event in events if use_of(event) in self.use]

    def _chunks(self, on_read: Callable[[int], object]) -> Iterator[bytes]:
        for path in self.paths:
            yield from unpacked_chunks(path, on_read, self.problems.append)

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.name}: {error}") from None
        except OSError as error:
            raise InputError(f"{error.filename or self.name}: {error.strerror}") from None
