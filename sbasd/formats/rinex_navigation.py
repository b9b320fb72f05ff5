"""RINEX 2, 3 and 4 navigation files: GPS LNAV ephemerides and the broadcast ionosphere coefficients."""

import math

from sbasd.formats.decoder import Hints
from sbasd.formats.events import Event, GalileoIonosphere
from sbasd.formats.lnav import USUAL_LEAD_S
from sbasd.formats.rinex_header import VERSION_LABEL, RinexDecoder, fortran_float
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.time import WEEK_S, from_calendar, nearest

_FIELD_WIDTH = 19
_RECORD_LINES = 8
_RECORD_FIELDS = (
    "af0_s", "af1", "af2_per_s",
    "iode", "crs_m", "delta_n_rad_s", "m0_rad",
    "cuc_rad", "eccentricity", "cus_rad", "sqrt_a",
    "toe_s", "cic_rad", "omega0_rad", "cis_rad",
    "i0_rad", "crc_m", "perigee_rad", "omega_dot_rad_s",
    "i_dot_rad_s", "l2_codes", "week", "l2p_flag",
    "accuracy_m", "health", "tgd_s", "iodc",
    "sent_tow_s",
)  # fmt: skip
_HEADER_COEFFICIENTS = {b"ION ALPHA": b"GPSA", b"ION BETA": b"GPSB"}


class RinexNavigationDecoder(RinexDecoder):
    name = "RINEX navigation"
    suffix = "nav"
    file_types = b"N"

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._coefficients: dict[bytes, tuple[float, ...]] = {}
        self._header_models_dated_s = math.inf
        self._record: list[bytes] = []
        self._record_number = 0
        self._kind = b""  # RINEX 4 announces each record, as in "EPH G01 LNAV"

    def read_header_line(self, label: bytes, line: bytes) -> None:
        if label == VERSION_LABEL:
            self._coefficients, self._header_models_dated_s = {}, math.inf
        elif label in _HEADER_COEFFICIENTS or label == b"IONOSPHERIC CORR":
            name, start = (_HEADER_COEFFICIENTS[label], 2) if label in _HEADER_COEFFICIENTS else (line[:4].strip(), 5)
            self._coefficients[name] = tuple(fortran_float(line[at : at + 12]) for at in range(start, start + 48, 12))

    def read_body(self, lines: list[bytes], first_number: int) -> list[Event]:
        events: list[Event] = []
        for number, line in enumerate(lines, first_number):
            if line[:3].strip():
                events += self.end_body()
                if line.startswith(b">"):
                    self._kind = b" ".join(line[1:].upper().split())
                    continue
            if line.strip() and len(self._record) < _RECORD_LINES:
                self._record_number = self._record_number if self._record else number
                self._record.append(line)
        return events

    def end_body(self) -> list[Event]:
        record, self._record = self._record, []
        if not record:
            return []
        try:
            if self.version >= 4 and self._kind.startswith(b"ION"):
                return self._read_ionosphere(record)
            is_lnav = self.version < 4 or (self._kind.startswith(b"EPH") and self._kind.endswith(b"LNAV"))
            if is_lnav and (self.version < 3 or record[0][:1] in b"Gg"):
                ephemeris = self._read_ephemeris(record)
                return [*self._header_models(ephemeris.time_s), ephemeris]
        except (ValueError, OverflowError) as error:
            self.bad_line(self._record_number, f"this record cannot be used: {error}")
        return []

    def _numbers(self, record: list[bytes]) -> tuple[float, list[float]]:
        """The record's time and its numbers."""
        indent = 3 if self.version < 3 else 4
        *calendar, second = record[0][indent - 1 + (indent == 4) : indent + _FIELD_WIDTH].split()
        year, month, day, hour, minute = map(int, calendar)
        starts = range(indent, indent + 4 * _FIELD_WIDTH, _FIELD_WIDTH)
        fields = [line[start : start + _FIELD_WIDTH] for line in record for start in starts][1:]
        if any(field.strip() and len(field) < _FIELD_WIDTH for field in fields[: len(_RECORD_FIELDS)]):
            raise ValueError("a number is cut short")
        numbers = [fortran_float(field) for field in fields[: len(_RECORD_FIELDS)]]
        if not all(map(math.isfinite, numbers)):
            raise ValueError("a number is not finite")
        return from_calendar(year, month, day, hour, minute, float(second)), numbers

    def _read_ephemeris(self, record: list[bytes]) -> Ephemeris:
        if len(record) < _RECORD_LINES:
            raise ValueError(f"it has {len(record)} of {_RECORD_LINES} lines")
        toc_s, numbers = self._numbers(record)
        value = dict(zip(_RECORD_FIELDS, numbers, strict=True))
        toe_s = nearest(value["toe_s"], WEEK_S, toc_s)
        sent_s = nearest(value["sent_tow_s"], WEEK_S, toe_s)
        sent_is_known = 0 < abs(value["sent_tow_s"]) <= 2 * WEEK_S and abs(toe_s - sent_s) <= 2 * USUAL_LEAD_S
        # A merged file gives when a station first logged the set; one with a toe on the hour began on schedule.
        if not sent_is_known or (toe_s % 3600 == 0 and value["health"] == 0):
            sent_s = min(sent_s if sent_is_known else toe_s, toe_s - USUAL_LEAD_S)
        value.update(
            {name: round(value[name]) for name in ("iode", "iodc", "health")},
            time_s=sent_s,
            prn=int(record[0][:2] if self.version < 3 else record[0][1:3]),
            toc_s=toc_s,
            toe_s=toe_s,
        )
        ephemeris = Ephemeris._make(value[name] for name in Ephemeris._fields)
        if not ephemeris.is_plausible():
            raise ValueError("it is no GPS orbit, or its IODE and IODC disagree")
        return ephemeris

    def _read_ionosphere(self, record: list[bytes]) -> list[Event]:
        if self._kind.startswith(b"ION G") and self._kind.endswith(b"LNAV") and len(record) >= 3:
            time_s, numbers = self._numbers(record)
            return [Klobuchar(time_s, tuple(numbers[:8]))]
        if self._kind.startswith(b"ION E"):
            time_s, numbers = self._numbers(record)
            return [GalileoIonosphere(time_s, tuple(numbers[:3]))]
        return []

    def _header_models(self, time_s: float) -> list[Event]:
        """The header's coefficients carry no time, so they count from the file's earliest record."""
        if time_s >= self._header_models_dated_s:
            return []
        self._header_models_dated_s = time_s
        models: list[Event] = []
        klobuchar = self._coefficients.get(b"GPSA", ()) + self._coefficients.get(b"GPSB", ())
        if len(klobuchar) == 8 and any(klobuchar) and all(map(math.isfinite, klobuchar)):
            models.append(Klobuchar(time_s, klobuchar))
        if galileo := self._coefficients.get(b"GAL"):
            models.append(GalileoIonosphere(time_s, galileo[:3]))
        return models
