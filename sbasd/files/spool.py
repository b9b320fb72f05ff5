"""Parks events in a temporary file, so that message and navigation files may be of any length and order."""

import pickle
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator

from sbasd.errors import SbasdError
from sbasd.formats.events import SkyEvent
from sbasd.sbas.frame import SbasFrame

_BUCKET_S = 900


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=4 << 20)  # noqa: SIM115 (closed with the object)
        weakref.finalize(self, self._file.close)
        self._offsets: dict[int, list[int]] = defaultdict(list)

    def add(self, events: Iterable[SkyEvent]) -> None:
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
        return min(self._offsets) * _BUCKET_S if self._offsets else None

    def batches(self) -> Iterator[tuple[float, list[SkyEvent]]]:
        """In order of time, each with the time before which nothing more will come."""
        buckets = sorted(self._offsets)
        for bucket, following in zip(buckets, [*buckets[1:], float("inf")], strict=False):
            events: list[SkyEvent] = []
            for offset in self._offsets[bucket]:
                self._file.seek(offset)
                frames, others = pickle.load(self._file)
                events += [*map(SbasFrame._make, frames), *others]
            yield following * _BUCKET_S, events
