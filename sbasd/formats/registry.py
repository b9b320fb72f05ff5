"""Recognises a format by its content."""

import importlib
import pkgutil
import re
from collections import Counter
from functools import cache

from sbasd import formats
from sbasd.formats.decoder import BinaryDecoder, Decoder, Hints, MeasurementRank
from sbasd.formats.events import Event

HEAD_BYTES = 256 * 1024  # how far into an input its format is looked for
_NMEA_SENTENCE = re.compile(rb"\$[A-Z]{4,5},[ -~]*\*[0-9A-Fa-f]{2}")


@cache
def decoder_types() -> tuple[type[Decoder], ...]:
    found = {
        value.name: value
        for module in pkgutil.iter_modules(formats.__path__)
        for value in vars(importlib.import_module(f"{formats.__name__}.{module.name}")).values()
        if isinstance(value, type) and issubclass(value, Decoder) and value.name
    }
    return tuple(found.values())


def _receiver_decoders(hints: Hints | None = None) -> list[Decoder]:
    return [kind(hints) for kind in decoder_types() if kind.measurement_rank == MeasurementRank.RECEIVER]


def recognise(head: bytes) -> type[Decoder] | None:
    """The format that shows itself first, but a receiver's own before the RTCM that it sends beside it."""
    for length in (4096, HEAD_BYTES):
        offsets = {kind: offset for kind in decoder_types() if (offset := kind.recognise(head[:length])) is not None}
        if offsets:
            first = min(offsets, key=offsets.__getitem__)
            rivals = _receiver_decoders() if first.gives_way else []
            return next((type(rival) for rival in rivals if rival.feed(head[:HEAD_BYTES])), first)
        if len(head) <= length:
            break
    return None


def describe_unusable(head: bytes) -> str:
    """What these bytes are, given that recognise found nothing of use in them."""
    if not head:
        return "no data"
    for kind in decoder_types():
        if issubclass(kind, BinaryDecoder) and kind.frames_in(head):
            return f"{kind.name} frames, but no raw measurements or navigation messages among them"
    if b"RINEX VERSION / TYPE" in head[:4096]:
        return "RINEX, but not of observations (O), GPS or mixed navigation (N) or SBAS messages (B)"
    if b"IONEX VERSION / TYPE" in head[:4096]:
        return "IONEX, which only sbasd compare reads, from a file of its own"
    if _NMEA_SENTENCE.search(head):
        return "NMEA only, no raw measurements"
    if sum(32 <= byte < 127 or byte in b"\t\r\n" for byte in head[:4096]) > 0.95 * len(head[:4096]):
        return "text in no known format"
    return "bytes in no known format"


class AutoDecoder:
    """Decodes a stream once it has shown its format, from its first byte."""

    def __init__(self, hints: Hints | None = None) -> None:
        self.hints = hints or Hints()
        self.decoder: Decoder | None = None
        self.head = b""
        self._tried_bytes = 0
        self._rivals: list[Decoder] = []  # may yet take over from a format that gives way
        self._rivals_fed_bytes = 0

    @property
    def counts(self) -> Counter[str]:
        return self.decoder.counts if self.decoder else Counter()

    def feed(self, data: bytes) -> list[Event]:
        if self.decoder:
            return self._try_rivals(data) or self.decoder.feed(data)
        self.head += data
        # Trying only after some growth keeps the cost linear on a stream that never shows a format.
        if len(self.head) < self._tried_bytes * 1.1:
            return []
        return self._try_head()

    def flush(self) -> list[Event]:
        events = self._try_head() if not self.decoder and len(self.head) > self._tried_bytes else []
        return events + self.decoder.flush() if self.decoder else []

    def finish(self) -> list[Event]:
        events = [] if self.decoder else self._try_head()
        return events + self.decoder.finish() if self.decoder else []

    def _try_rivals(self, data: bytes) -> list[Event]:
        for rival in self._rivals:
            if events := rival.feed(data):
                self.decoder, self._rivals = rival, []
                return events
        self._rivals_fed_bytes += len(data)
        if self._rivals_fed_bytes >= HEAD_BYTES:
            self._rivals = []
        return []

    def _try_head(self) -> list[Event]:
        if kind := recognise(self.head):
            self.decoder, head, self.head = kind(self.hints), self.head, b""
            self._rivals = _receiver_decoders(self.hints) if kind.gives_way else []
            return self.feed(head)
        if len(self.head) > HEAD_BYTES // 4:
            self.head = self.head[-HEAD_BYTES // 16 :]
        self._tried_bytes = len(self.head)
        return []
