"""RTCM 3: GPS observations (MSM4 to MSM7, 1002, 1004), ephemerides (1019) and the antenna (1005, 1006)."""

import contextlib
import math
from dataclasses import dataclass, field

from sbasd.errors import DateNeeded
from sbasd.formats.decoder import BinaryDecoder, Hints, MeasurementRank
from sbasd.formats.epochs import Signal, Tracker
from sbasd.formats.events import AntennaPosition, Event
from sbasd.formats.lnav import JUST_AFTER_S, USUAL_LEAD_S, dated_ephemeris
from sbasd.formats.rtcm_messages import LegacyReader, read_antenna_m, read_clock_s, read_ephemeris_fields, read_msm
from sbasd.formats.rtcm_week import WeekFinder
from sbasd.gnss.bits import BitReader, crc24q
from sbasd.gnss.time import WEEK_S, gps_iso

_CLOCK, _EPHEMERIS, _ANTENNA = 1013, 1019, (1005, 1006)
_GPS_OBSERVATIONS = (1002, 1004, 1074, 1075, 1076, 1077)  # from coarse to fine
# The width of the time in each observation message, of any constellation. The multiple-message bit follows it.
_TIME_BITS = {
    **dict.fromkeys(range(1001, 1005), 30),
    **dict.fromkeys(range(1009, 1013), 27),
    **{first + level: 30 for first in range(1070, 1140, 10) for level in range(1, 8)},
}
MOST_UNDATED = 4000  # epochs and ephemerides that may wait for the stream to tell its week
_DATE_NEEDED = "RTCM observations carry no week, and nothing here tells it. Give the day of the recording with --date."


@dataclass
class _Epoch:
    tow_s: float
    signals: dict[int, list[Signal]] = field(default_factory=dict)  # by message type


def _opened(frame: bytes) -> tuple[int, BitReader]:
    bits = BitReader(frame[3:-3])
    return bits.unsigned(12) if bits.remaining >= 12 else 0, bits


class RtcmDecoder(BinaryDecoder):
    name = "RTCM 3"
    suffix = "rtcm3"
    measurement_rank = MeasurementRank.RTCM
    has_whole_week = False
    gives_way = True
    sync = b"\xd3"
    header_bytes = 3

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._week = WeekFinder(self.hints)
        self._tracker, self._legacy = Tracker(), LegacyReader()
        self._open: _Epoch | None = None
        self._closed_tow_s: float | None = None
        self._epoch_s: float | None = None
        self._antenna_m: tuple[float, float, float] | None = None
        # In order of arrival. An ephemeris comes with the time of week of the epoch before it, if any.
        self._undated: list[_Epoch | tuple[float | None, dict[str, float]]] = []

    @classmethod
    def frame_length(cls, header: bytes) -> int | None:
        return None if header[1] > 3 else (header[1] << 8 | header[2]) + 6

    @classmethod
    def is_intact(cls, frame: bytes) -> bool:
        return crc24q(frame) == 0

    @classmethod
    def is_useful(cls, frame: bytes) -> bool:
        return _opened(frame)[0] in (*_GPS_OBSERVATIONS, _EPHEMERIS)

    def decode_all(self, frames: list[tuple[int, bytes]]) -> list[Event]:
        if not self._week.confirmed:  # looking ahead keeps a wrong hint from dating a file's first epochs
            for _, frame in reversed(frames):
                with contextlib.suppress(ValueError):
                    self._learn_week(*_opened(frame))
        return super().decode_all(frames)

    def decode(self, frame: bytes) -> list[Event]:
        kind, bits = _opened(frame)
        if kind in _TIME_BITS:
            self._read_observations(kind, bits)
        elif kind in _ANTENNA:
            return self._read_antenna(kind, bits)
        elif fields := self._learn_week(kind, bits):
            self._undated.append((self._open.tow_s if self._open else self._closed_tow_s, fields))
        return self._dated()

    def flush(self) -> list[Event]:
        events = super().flush()
        self._close()
        return events + self._dated()

    def finish(self) -> list[Event]:
        events = super().finish()
        if self._undated:
            raise DateNeeded(_DATE_NEEDED)
        return events

    def _learn_week(self, kind: int, bits: BitReader) -> dict[str, float] | None:
        """Returns the fields of an ephemeris."""
        if kind == _CLOCK:
            self._week.add_clock(read_clock_s(bits))
        if kind != _EPHEMERIS:
            return None
        fields = read_ephemeris_fields(bits)
        if fields["sqrt_a"] and not fields["health"]:
            self._week.add_ephemeris(int(fields["prn"]), int(fields["week"]), fields["toe_s"])
        return fields

    def _read_antenna(self, kind: int, bits: BitReader) -> list[Event]:
        xyz_m = read_antenna_m(bits)
        if xyz_m == self._antenna_m or not 6.3e6 < math.hypot(*xyz_m) < 6.4e6:
            return []
        self._antenna_m = xyz_m
        return [AntennaPosition(xyz_m, f"RTCM {kind}")]

    def _read_observations(self, kind: int, bits: BitReader) -> None:
        bits.skip(12)
        tow_s, more_follows = bits.unsigned(_TIME_BITS[kind]) / 1000, bits.unsigned(1)
        if kind in _GPS_OBSERVATIONS:
            if tow_s > WEEK_S:
                raise ValueError("the time of week is out of range")
            signals = read_msm(bits, kind % 10) if kind > 1070 else self._legacy.read(bits, with_l2=kind == 1004)
            if self._open and self._open.tow_s != tow_s:
                self._close()
            if tow_s == self._closed_tow_s:
                self.counts["late_observations"] += 1
                return
            self._open = self._open or _Epoch(tow_s)
            held = self._open.signals.setdefault(kind, [])
            held += [signal for signal in signals if all(signal[:2] != other[:2] for other in held)]
        if not more_follows:
            self._close()

    def _close(self) -> None:
        if self._open:
            self._undated.append(self._open)
            self._closed_tow_s, self._open = self._open.tow_s, None

    def _dated(self) -> list[Event]:
        events: list[Event] = []
        for done, waiting in enumerate(self._undated):
            dated = self._dated_epoch(waiting) if isinstance(waiting, _Epoch) else self._dated_ephemeris(*waiting)
            if dated is None:
                del self._undated[:done]
                if len(self._undated) > MOST_UNDATED:
                    self._undated.clear()
                    raise DateNeeded(_DATE_NEEDED)
                return events
            events += dated
        self._undated.clear()
        return events

    def _dated_epoch(self, epoch: _Epoch) -> list[Event] | None:
        time_s, hint_s = self._week.time_s(epoch.tow_s), self.hints.near_time_s
        if time_s is None or not 0 < time_s < 4e9:
            return None
        before_s = hint_s if self._epoch_s is None else self._epoch_s
        if before_s is not None and abs(time_s - before_s) > WEEK_S / 2 and self._week.confirmed:
            self.remark(f"its own messages put it at {gps_iso(time_s)}, not near {gps_iso(before_s)}")
        self._epoch_s = time_s
        return [self._tracker.observations(time_s, epoch.signals[max(epoch.signals)])]

    def _dated_ephemeris(self, after_tow_s: float | None, fields: dict[str, float]) -> list[Event] | None:
        time_s = self._week.rough_time_s(fields["toe_s"]) if after_tow_s is None else self._week.time_s(after_tow_s)
        if time_s is None:
            return None
        if after_tow_s is None:
            time_s = self.hints.in_era(time_s)
        ephemeris = dated_ephemeris(time_s + JUST_AFTER_S, int(fields["prn"]), fields)
        if ephemeris and after_tow_s is None:  # as from a mount that sends nothing else
            ephemeris = ephemeris._replace(time_s=ephemeris.toe_s - USUAL_LEAD_S)
        return [ephemeris] if ephemeris else []
