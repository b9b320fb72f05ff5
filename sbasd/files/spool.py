"""Parks events in a temporary file, so that message and navigation files may be of any length and order."""

import pickle
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence

from sbasd.errors import SbasdError
from sbasd.formats.events import SkyEvent
from sbasd.sbas.frame import SbasFrame

_BUCKET_S = 900
_MOST_IN_MEMORY = 50_000  # about 10 MB


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=1 << 20)  # noqa: SIM115 (closed with the object)
        weakref.finalize(self, self._file.close)
        self._offsets: dict[int, list[int]] = defaultdict(list)
        self._in_memory: dict[int, list[SkyEvent]] = defaultdict(list)
        self._room = _MOST_IN_MEMORY

    def add(self, events: Sequence[SkyEvent]) -> None:
        if self._room >= len(events):
            self._room -= len(events)
            for event in events:
                self._in_memory[int(event.time_s // _BUCKET_S)].append(event)
            return
        self._room = 0
        buckets: dict[int, tuple[list[tuple[int, ...]], list[SkyEvent]]] = defaultdict(lambda: ([], []))
        for event in events:
            frames, others = buckets[int(event.time_s // _BUCKET_S)]
            if isinstance(event, SbasFrame):
                frames.append(tuple(event))  # plain tuples pickle several times faster
            else:
                others.append(event)
        try:
            for bucket, content in buckets.items():
                self._offsets[bucket].append(self._file.seek(0, 2))
                pickle.dump(content, self._file)
        except OSError as error:
            raise SbasdError(f"cannot write to {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR.") from None

    @property
    def first_s(self) -> float | None:
        buckets = [*self._offsets, *self._in_memory]
        return min(buckets) * _BUCKET_S if buckets else None

    def batches(self) -> Iterator[tuple[float, list[SkyEvent]]]:
        """In order of time, each with the time before which nothing more will come."""
        buckets = sorted({*self._offsets, *self._in_memory})
        for bucket, following in zip(buckets, [*buckets[1:], float("inf")], strict=False):
            events = list(self._in_memory.get(bucket, ()))
            for offset in self._offsets.get(bucket, ()):
                self._file.seek(offset)
                frames, others = pickle.load(self._file)
                events += [*map(SbasFrame._make, frames), *others]
            yield following * _BUCKET_S, events
