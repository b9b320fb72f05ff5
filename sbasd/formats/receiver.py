"""What the binary formats of all receivers share. A new receiver is one subclass in a file of its own."""

import math
from collections.abc import Iterable, Mapping, Sequence

from sbasd.formats.decoder import BinaryDecoder, Hints, MeasurementRank
from sbasd.formats.epochs import Signal, Tracker
from sbasd.formats.events import Event
from sbasd.formats.lnav import JUST_AFTER_S, LnavAssembler, dated_ephemeris
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.sbas.frame import has_good_crc


class ReceiverDecoder(BinaryDecoder):
    """A tag_s is the time on a frame, which for navigation data may be hours old: when the receiver got it."""

    measurement_rank = MeasurementRank.RECEIVER

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self.epoch_s: float | None = None
        self.why_no_epochs = ""  # told at the end, if no measurements came
        self._tracker = Tracker()
        self._lnav = LnavAssembler()

    def finish(self) -> list[Event]:
        events = super().finish()
        if self.epoch_s is None and self.why_no_epochs:
            self.remark(self.why_no_epochs)
        return events

    def epoch(self, time_s: float, signals: Iterable[Signal]) -> list[Event]:
        if time_s == self.epoch_s:
            self.counts["repeated_epochs"] += 1
            return []
        observations = self._tracker.observations(time_s, signals)
        waiting = self._lnav.start(time_s) if self.epoch_s is None else []
        self.epoch_s = time_s
        return [*waiting, observations]

    def subframe(self, tag_s: float | None, prn: int, subframe: bytes) -> list[Event]:
        """30 bytes of LNAV, without parity."""
        untimed = tag_s is None and self.epoch_s is None
        return self._lnav.add(None if untimed else self._known_s(tag_s or 0.0), prn, subframe)

    def ephemeris(self, tag_s: float, prn: int, fields: Mapping[str, float]) -> list[Event]:
        """fields are as for dated_ephemeris."""
        return self.known_now(dated_ephemeris(tag_s, prn, fields))

    def klobuchar(self, tag_s: float, coefficients: Sequence[float]) -> list[Event]:
        usable = any(coefficients) and all(abs(value) < 1e8 for value in coefficients)
        return self.known_now(Klobuchar(tag_s, tuple(coefficients)) if usable else None)

    def known_now(self, event: Ephemeris | Klobuchar | None) -> list[Event]:
        return [event._replace(time_s=self._known_s(event.time_s))] if event else []

    def passes_crc(self, prn: int, bits: int) -> bool:
        if not (good := has_good_crc(bits)):
            self.damage("bad_crc", f"a message of PRN {prn} fails its CRC")
        return good

    def _known_s(self, tag_s: float) -> float:
        return max(tag_s, -math.inf if self.epoch_s is None else self.epoch_s + JUST_AFTER_S)
