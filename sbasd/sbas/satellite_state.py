"""What one GEO has said about each GPS satellite: MT1-7, 24, 25 and 28.

Rules:
- A message counts through the mask that its IODP names. Masks of several IODPs are held side by side.
- Recent messages are kept, and read again when a mask arrives that was not known.
- UDREI 14 or 15 clears a satellite's fast corrections.
- MT6 sets a UDREI if its IODF is that of the newest fast correction, or 3. It always restarts the
  UDREI's time-out, and never the correction's.
- The long-term correction for the previous IODE is kept beside the newest.

Nothing times out here. Records carry their times, and ``corrections`` judges them at each epoch.
"""

import struct
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from sbasd.gnss.arrays import NEVER_S, Table
from sbasd.gnss.constants import GPS_SATELLITES, LIGHT_SPEED_M_S
from sbasd.gnss.time import DAY_S, nearest
from sbasd.sbas.fields import Message
from sbasd.sbas.messages import RefusedMessage
from sbasd.sbas.tables import (
    ALARM_IODF,
    MASK_TIMEOUT_S,
    MOST_MASK_SATELLITES,
    NPA,
    PA,
    UDREI_DO_NOT_USE,
    UDREI_NOT_MONITORED,
    Rules,
    oldest_age_s,
)

MESSAGE_TYPES = frozenset((2, 3, 4, 5, 6, 7, 24, 25, 28))
IN_SEQUENCE, OUT_OF_SEQUENCE, AFTER_ALARM = 0, 1, 2  # how the two IODFs of a range rate relate
_BLOCK_SIZE = 13
_KEPT_CORRECTIONS = 12
_KEPT_MESSAGES = NPA.slow_timeout_s + 2  # one a second, and anything older has timed out
_WORST_AI = 15
_OLDEST_MASK_S = oldest_age_s(MASK_TIMEOUT_S)

_Rate = tuple[float, float, int]  # m/s, the interval it spans in s (0 for none), and how the IODFs relate
_History = deque[tuple[int, float, int]]  # time, PRC, IODF
_NO_RATE: _Rate = (0.0, 0.0, IN_SEQUENCE)
_NO_CORRECTION = (NEVER_S, 0.0, *_NO_RATE, *_NO_RATE)  # time, PRC, the rate for PA, the rate for NPA

# Fast corrections are most of the traffic, so their records are joined from parts packed once.
_PACKED_UDREI = [struct.pack("d", udrei) for udrei in range(16)]
_pack_times = struct.Struct("3d").pack
_pack_correction = struct.Struct(f"{len(_NO_CORRECTION)}d").pack
_PACKED_NO_CORRECTION = _pack_correction(*_NO_CORRECTION)

# Table records, field by field
BLANK_FAST = (UDREI_NOT_MONITORED, NEVER_S, NEVER_S, NEVER_S, *_NO_CORRECTION)  # UDREI, set, heard, t_u, ...
BLANK_FACTORS = (NEVER_S, _WORST_AI, 0, _WORST_AI)  # time, ai, latency, worst ai in the mask
BLANK_LONG_TERM = (NEVER_S, -1, 0, 0, *[0] * 8)  # time, IODE, velocity code, t0, x y z clock, their rates
BLANK_COVARIANCE = (NEVER_S, *[0] * 11)  # time, scale, diagonal, off-diagonal


class SatelliteTables(NamedTuple):
    """Frozen tables by PRN - 1. long_term has two records a satellite: the newest, then the previous."""

    in_mask: bytes
    fast: bytes
    factors: bytes
    long_term: bytes
    covariance: bytes


class Alarm(NamedTuple):
    """SBAS withdrew a satellite (UDREI 15), or raised its UDREI in an alarm message (IODF 3)."""

    time_s: int
    prn: int
    message_type: int
    udrei: int
    previous_udrei: int


class _Mask(NamedTuple):
    time_s: int
    slots: list[int]


@dataclass(slots=True)
class _Satellite:
    udrei: int = UDREI_NOT_MONITORED
    udrei_set_s: float = NEVER_S
    degrades_from_s: float = NEVER_S  # t_u
    iodf: int = -1
    history: _History = field(default_factory=lambda: deque(maxlen=_KEPT_CORRECTIONS))
    correction: bytes = _PACKED_NO_CORRECTION
    long_term: tuple[float, ...] = BLANK_LONG_TERM


class SatelliteState:
    def __init__(self) -> None:
        self.alarms: list[Alarm] = []  # for the owner to take away
        self.mask_time_s = NEVER_S
        self.sends_covariance = False
        self._masks: dict[int, _Mask] = {}
        self._newest_iodp = -1
        self._recent: deque[tuple[int, int, Message]] = deque(maxlen=_KEPT_MESSAGES)
        self._in_mask = Table(GPS_SATELLITES, (NEVER_S,))
        self._clear()

    def _clear(self) -> None:
        self._satellites = [_Satellite() for _ in range(GPS_SATELLITES)]
        self._iodp_of_block: dict[int, int] = {}
        self._worst_ai = _WORST_AI
        self._slow_tables: tuple[bytes, ...] | None = None  # frozen; most messages leave them as they are
        self._fast = Table(GPS_SATELLITES, BLANK_FAST)
        self._factors = Table(GPS_SATELLITES, BLANK_FACTORS)
        self._long_term = Table(2 * GPS_SATELLITES, BLANK_LONG_TERM)
        self._covariance = Table(GPS_SATELLITES, BLANK_COVARIANCE)

    def tables(self) -> SatelliteTables:
        if self._slow_tables is None:
            slow = self._in_mask, self._factors, self._long_term, self._covariance
            self._slow_tables = tuple(table.frozen() for table in slow)
        in_mask, factors, long_term, covariance = self._slow_tables
        return tuple.__new__(SatelliteTables, (in_mask, self._fast.frozen(), factors, long_term, covariance))

    def apply_mask(self, time_s: int, message: Message) -> None:
        iodp, slots = message["iodp"], message["slots"]
        if len(slots) > MOST_MASK_SATELLITES:
            raise RefusedMessage(f"the mask has {len(slots)} satellites")
        known = self._slots(iodp, time_s) == slots
        old = self._masks.get(iodp)
        if old is not None and old.slots != slots:
            self._forget_messages(iodp, until_s=old.time_s + _OLDEST_MASK_S)
        self._masks[iodp] = _Mask(time_s, slots)
        self._newest_iodp, self.mask_time_s = iodp, time_s
        times_s = {prn: mask.time_s for mask in sorted(self._masks.values()) for prn in mask.slots}
        for prn in range(1, GPS_SATELLITES + 1):
            self._in_mask[prn - 1] = (times_s.get(prn, NEVER_S),)
        self._slow_tables = None
        if not known:
            self._read_recent_again()

    def apply(self, time_s: int, message_type: int, message: Message) -> None:
        self._apply(time_s, message_type, message)
        self._recent.append((time_s, message_type, message))

    def _forget_messages(self, iodp: int, until_s: float) -> None:
        """An IODP now stands for another mask, so what was sent under its old meaning is void."""

        def is_void(time_s: int, message_type: int, message: Message) -> bool:
            parts = [message, *message.get("long_term", ())]
            return time_s <= until_s and (message_type == 6 or any(p.get("iodp") == iodp for p in parts))

        self._recent = deque((entry for entry in self._recent if not is_void(*entry)), _KEPT_MESSAGES)

    def _read_recent_again(self) -> None:
        alarms, self.alarms = self.alarms, []
        self._clear()
        for entry in self._recent:
            try:
                self._apply(*entry)
            except RefusedMessage:
                continue
        self.alarms = alarms

    def _slots(self, iodp: int, time_s: int) -> list[int] | None:
        mask = self._masks.get(iodp)
        return mask.slots if mask and time_s - mask.time_s <= _OLDEST_MASK_S else None

    def _apply(self, time_s: int, message_type: int, message: Message) -> None:
        if message_type <= 5:
            self._apply_fast(time_s, message_type, message_type - 2, message)
            return
        self._slow_tables = None
        if message_type == 6:
            self._apply_integrity(time_s, message)
        elif message_type == 7:
            self._apply_factors(time_s, message)
        elif message_type == 28:
            self._apply_covariance(time_s, message)
        else:
            entries = [entry for half in message["long_term"] for entry in self._addressed(time_s, half)]
            if any(entry.get("t0_s", 0) >= DAY_S for _, entry in entries):
                raise RefusedMessage("t0 is past the end of the day")
            if message_type == 24:
                self._apply_fast(time_s, message_type, message["block"], message)
            for prn, entry in entries:
                self._apply_long_term(time_s, prn, entry)

    def _addressed(self, time_s: int, part: Message) -> list[tuple[int, Message]]:
        """The GPS PRN of each entry that names its satellite by mask number."""
        slots = self._slots(part["iodp"], time_s)
        entries = [entry for entry in part["satellites"] if entry["mask_number"]]
        if any(entry["mask_number"] > (MOST_MASK_SATELLITES if slots is None else len(slots)) for entry in entries):
            raise RefusedMessage("a mask number is past the end of the mask")
        named = [(slots[entry["mask_number"] - 1], entry) for entry in entries] if slots else []
        return [(prn, entry) for prn, entry in named if prn <= GPS_SATELLITES]

    def _block_slots(self, iodp: int, block: int, time_s: int) -> list[int]:
        slots = self._slots(iodp, time_s) or []
        return slots[block * _BLOCK_SIZE : (block + 1) * _BLOCK_SIZE]

    def _apply_fast(self, time_s: int, message_type: int, block: int, message: Message) -> None:
        iodf = message["iodf"]
        self._iodp_of_block[block] = message["iodp"]
        slots = self._block_slots(message["iodp"], block, time_s)
        records, times = self._fast.packed_records(), _pack_times(time_s, time_s, time_s)
        for prn, prc_m, udrei in zip(slots, message["prc_m"], message["udrei"], strict=False):
            if prn > GPS_SATELLITES:
                break
            satellite = self._satellites[prn - 1]
            if udrei != satellite.udrei:
                self._change_udrei(time_s, message_type, prn, udrei, iodf)
            satellite.iodf, satellite.udrei_set_s, satellite.degrades_from_s = iodf, time_s, time_s
            if udrei < UDREI_NOT_MONITORED:
                self._add_correction(satellite, time_s, prc_m, iodf)
            records[prn - 1] = _PACKED_UDREI[udrei] + times + satellite.correction

    def _add_correction(self, satellite: _Satellite, time_s: int, prc_m: float, iodf: int) -> None:
        history = satellite.history
        if not history:
            satellite.correction = _pack_correction(time_s, prc_m, *_NO_RATE, *_NO_RATE)
        elif iodf == ALARM_IODF or history[-1][2] == ALARM_IODF:
            pa_rate = self._rate_after_alarm(history, time_s, prc_m, PA)
            npa_rate = self._rate_after_alarm(history, time_s, prc_m, NPA)
            satellite.correction = _pack_correction(time_s, prc_m, *pa_rate, *npa_rate)
        else:
            earlier_s, earlier_m, earlier_iodf = history[-1]
            span_s, order = time_s - earlier_s, IN_SEQUENCE if (iodf - earlier_iodf) % 3 == 1 else OUT_OF_SEQUENCE
            rate_m_s = (prc_m - earlier_m) / span_s
            satellite.correction = _pack_correction(time_s, prc_m, rate_m_s, span_s, order, rate_m_s, span_s, order)
        history.append((time_s, prc_m, iodf))

    def _rate_after_alarm(self, history: _History, time_s: int, prc_m: float, rules: Rules) -> _Rate:
        ideal_s = time_s - rules.fast_timeout_s[self._worst_ai] / 2
        earlier_s, earlier_m, _ = min(reversed(history), key=lambda entry: abs(entry[0] - ideal_s))
        return (prc_m - earlier_m) / (time_s - earlier_s), time_s - earlier_s, AFTER_ALARM

    def _change_udrei(self, time_s: int, message_type: int, prn: int, udrei: int, iodf: int) -> None:
        satellite = self._satellites[prn - 1]
        worse = udrei > satellite.udrei and satellite.udrei_set_s != NEVER_S
        if worse and (iodf == ALARM_IODF or udrei == UDREI_DO_NOT_USE):
            self.alarms.append(Alarm(time_s, prn, message_type, udrei, satellite.udrei))
        satellite.udrei = udrei
        if udrei >= UDREI_NOT_MONITORED:
            satellite.history.clear()
            satellite.correction = _PACKED_NO_CORRECTION

    def _apply_integrity(self, time_s: int, message: Message) -> None:
        for block, iodf in enumerate(message["iodf"]):
            # MT6 has no IODP of its own: it speaks of the same mask as the corrections it goes with.
            slots = self._block_slots(self._iodp_of_block.get(block, self._newest_iodp), block, time_s)
            for prn, udrei in zip(slots, message["udrei"][block * _BLOCK_SIZE :], strict=False):
                if prn > GPS_SATELLITES:
                    break
                satellite = self._satellites[prn - 1]
                if iodf in (satellite.iodf, ALARM_IODF):
                    self._change_udrei(time_s, 6, prn, udrei, iodf)
                    satellite.udrei_set_s = time_s
                    corrected_s = satellite.history[-1][0] if satellite.history else NEVER_S
                    satellite.degrades_from_s = corrected_s if iodf == ALARM_IODF else time_s
                times = _pack_times(satellite.udrei_set_s, time_s, satellite.degrades_from_s)
                self._fast.packed_records()[prn - 1] = _PACKED_UDREI[satellite.udrei] + times + satellite.correction

    def _apply_factors(self, time_s: int, message: Message) -> None:
        slots = self._slots(message["iodp"], time_s)
        if slots:
            self._worst_ai = max(message["ai"][: len(slots)])
            for prn, ai in zip(slots, message["ai"], strict=False):
                if prn <= GPS_SATELLITES:
                    self._factors[prn - 1] = (time_s, ai, message["latency_s"], self._worst_ai)

    def _apply_long_term(self, time_s: int, prn: int, entry: Message) -> None:
        satellite = self._satellites[prn - 1]
        if satellite.long_term[1] != entry["iode"]:
            self._long_term[2 * prn - 1] = satellite.long_term
        offsets_m = (*entry["position_m"], entry["af0_s"] * LIGHT_SPEED_M_S)
        if "t0_s" in entry:
            rates_m_s = (*entry["velocity_m_s"], entry["af1"] * LIGHT_SPEED_M_S)
            t0_s = nearest(entry["t0_s"], DAY_S, time_s)
            satellite.long_term = (time_s, entry["iode"], 1, t0_s, *offsets_m, *rates_m_s)
        else:
            satellite.long_term = (time_s, entry["iode"], 0, time_s, *offsets_m, 0, 0, 0, 0)
        self._long_term[2 * prn - 2] = satellite.long_term

    def _apply_covariance(self, time_s: int, message: Message) -> None:
        for prn, entry in self._addressed(time_s, message):
            scale = 2.0 ** (entry["scale_exponent"] - 5)
            self._covariance[prn - 1] = (time_s, scale, *entry["diagonal"], *entry["off_diagonal"])
        self.sends_covariance |= any(entry["mask_number"] for entry in message["satellites"])
