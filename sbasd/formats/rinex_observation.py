"""RINEX 2, 3 and 4 observation files: GPS L1 C/A, and L2 where there is any."""

import numpy as np

from sbasd.errors import InputError
from sbasd.formats.decoder import Hints, MeasurementRank
from sbasd.formats.events import AntennaPosition, Event
from sbasd.formats.rinex_columns import (
    CELL_WIDTH,
    EPOCH_LINE_WIDTH,
    Characters,
    as_characters,
    read_lost_lock,
    read_numbers,
    read_plain_epochs,
)
from sbasd.formats.rinex_header import VERSION_LABEL, RinexDecoder, fortran_float, label_of
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.constants import GPS_SATELLITES, L1_WAVELENGTH_M, L2_WAVELENGTH_M
from sbasd.gnss.geodesy import Place
from sbasd.gnss.observations import Observations, Quantity
from sbasd.gnss.time import from_calendar, from_utc

_L2_ATTRIBUTES = [bytes([letter]) for letter in b"WPYDLXSC"]
# Observation types in order of choice; the first that the file lists is taken.
_TYPES = {
    Quantity.CODE: [b"C1C", b"C1"],
    Quantity.PHASE: [b"L1C", b"L1"],
    Quantity.CN0: [b"S1C", b"S1"],
    Quantity.L2_CODE: [*(b"C2" + attribute for attribute in _L2_ATTRIBUTES), b"P2", b"C2"],
    Quantity.L2_PHASE: [*(b"L2" + attribute for attribute in _L2_ATTRIBUTES), b"L2"],
}
_CARRIERS = {Quantity.PHASE: (L1_WAVELENGTH_M, Quantity.SLIP), Quantity.L2_PHASE: (L2_WAVELENGTH_M, Quantity.L2_SLIP)}
_BEIDOU_BEHIND_GPS_S = 14
_POWER_FAILURE, _CYCLE_SLIP_RECORDS = 1, 6
_ID_WIDTH = 3
# Decimal points tell RINEX 2's epoch lines from its records.
_POINT_OF_SECONDS, _POINTS_OF_VALUES = slice(18, 19), slice(10, None, CELL_WIDTH)
_MOST_BLANK_LINES = 20
_MOST_TYPES = 128
_IS_GPS_LETTER = np.isin(np.arange(256), list(b"Gg "))


class RinexObservationDecoder(RinexDecoder):
    name = "RINEX observation"
    suffix = "rnx"
    file_types = b"O"
    measurement_rank = MeasurementRank.RINEX

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._held: list[bytes] = []  # the lines of an epoch that is not whole yet
        self._held_number = 0
        self._at_end = False
        self._lost = False  # looking for the next epoch after damage
        self._epochs: list[tuple[float, int, int, bool]] = []  # time, records, line number, power failed
        self._records: list[bytes] = []
        self._forget_header()

    def _forget_header(self) -> None:
        self._types: list[bytes] = []
        self._scale: dict[bytes, int] = {}
        self._listed_system = b""
        self._time_system = b""
        self._marker = ""
        self._marker_xyz_m = self._antenna_enu_m = (0.0, 0.0, 0.0)

    def read_header_line(self, label: bytes, line: bytes) -> None:
        if label == VERSION_LABEL:
            self._forget_header()
        elif label == b"# / TYPES OF OBSERV":
            self._types = ([] if line[:6].strip() else self._types) + line[6:60].upper().split()
        elif label == b"SYS / # / OBS TYPES":
            self._listed_system = line[:1].strip().upper() or self._listed_system
            if self._listed_system == b"G":
                self._types = ([] if line[:1].strip() else self._types) + line[6:60].upper().split()
        elif label == b"SYS / SCALE FACTOR" and line[:1].upper() == b"G":
            self._scale.update(dict.fromkeys(line[10:60].upper().split() or self._types, int(line[2:6]) or 1))
        elif label == b"TIME OF FIRST OBS":
            self._time_system = line[48:51].upper()
        elif label == b"MARKER NAME":
            self._marker = line[:60].strip().decode(errors="replace")
        elif label in (b"APPROX POSITION XYZ", b"ANTENNA: DELTA H/E/N"):
            first, second, third = (fortran_float(line[at : at + 14]) for at in (0, 14, 28))
            if label == b"APPROX POSITION XYZ":
                self._marker_xyz_m = first, second, third
            else:
                self._antenna_enu_m = second, third, first
        if len(self._types) > _MOST_TYPES:
            raise InputError(f"the header lists more than the limit of {_MOST_TYPES} observation types")

    def end_header(self) -> list[Event]:
        if not any(name in self._types for name in _TYPES[Quantity.CODE]):
            raise InputError("the header lists no GPS L1 C/A code (C1C or C1), which is what SBAS corrects")
        if not 6.3e6 < float(np.linalg.norm(self._marker_xyz_m)) < 6.4e6:
            return []
        marker = Place(self._marker_xyz_m)
        x, y, z = (marker.xyz_m + marker.from_enu(np.array(self._antenna_enu_m))).tolist()
        return [AntennaPosition((x, y, z), "RINEX header", self._marker)]

    def read_body(self, lines: list[bytes], first_number: int) -> list[Event]:
        first_number -= len(self._held)
        lines, index = self._held + lines, 0
        events: list[Event] = []
        if self.version >= 3:  # most lines are read at once; the loop below sees to whatever is out of the ordinary
            text = self._characters(lines)
            rows, times_s, counts = read_plain_epochs(text)
            if len(rows):
                index, self._lost = int(rows[-1] + 1 + counts[-1]), False
                events.append(
                    self._read_records(np.delete(text[:index], rows, 0), times_s, counts, first_number + rows)
                )
        while index < len(lines):
            try:
                taken = self._read_epoch(lines, index, first_number + index, events) if lines[index].strip() else 1
            except ValueError:
                if not self._lost:
                    self.bad_line(first_number + index, "no whole epoch starts here; skipped to the next")
                self._lost, taken = True, 1
            if not taken:
                break
            index += taken
        self._held, self._held_number = lines[index:], first_number + index
        return events + self._observations()

    def end_body(self) -> list[Event]:
        self._at_end = True
        events = self.read_body([], self._held_number + len(self._held)) if self._held else []
        self._at_end = False
        if self._held:
            self.bad_line(self._held_number, "the last epoch is cut short, and was left out")
        self._held = []
        return events

    def _read_epoch(self, lines: list[bytes], index: int, number: int, events: list[Event]) -> int:
        """How many lines the epoch at index takes, or 0 if they have not all come."""
        line = lines[index]
        if self.version >= 3 and not line.startswith(b">"):
            raise ValueError("not an epoch line")
        flag_column = 31 if self.version >= 3 else 28
        flag, count = (
            int(line[flag_column : flag_column + 1].strip() or 0),
            int(line[flag_column + 1 : flag_column + 4]),
        )
        if count < 0 or flag > _CYCLE_SLIP_RECORDS or line[flag_column - 2 : flag_column] != b"  ":
            raise ValueError("not an epoch line")
        if _POWER_FAILURE < flag < _CYCLE_SLIP_RECORDS:
            count *= self.spacing
            if index + count >= len(lines):
                return 0
            events += self._observations()  # read by the types that held until now
            for special in lines[index + 1 : index + 1 + count]:
                self.read_header_line(label_of(special), special)
            return 1 + count

        year, month, day, hour, minute, second = line[1 : flag_column - 2].split()
        time_s = from_calendar(int(year), int(month), int(day), int(hour), int(minute), float(second))
        records, taken = (self._records_3 if self.version >= 3 else self._records_2)(lines, index, count)
        if taken and flag != _CYCLE_SLIP_RECORDS:
            self._epochs.append((time_s, count, number, flag == _POWER_FAILURE))
            self._records += records
            self._lost = False
        return taken

    @staticmethod
    def _records_3(lines: list[bytes], index: int, count: int) -> tuple[list[bytes], int]:
        records: list[bytes] = []
        end = index + 1
        while len(records) < count and end < len(lines):
            if lines[end].startswith(b">") or end - index > 2 * count + _MOST_BLANK_LINES:
                raise ValueError("records are missing")
            if lines[end].strip():
                records.append(lines[end])
            end += 1
        return records, end - index if len(records) == count else 0

    def _records_2(self, lines: list[bytes], index: int, count: int) -> tuple[list[bytes], int]:
        """Rewritten as RINEX 3 has them: one line a satellite, led by its name.

        Only its place tells whose a line is, so an epoch with a line too few or too many is refused.
        """
        name_lines, lines_each = max(1, -(-count // 12)), -(-len(self._types) // 5)
        end = index + (name_lines + count * lines_each - 1) * self.spacing + 1
        own = lines[index : end : self.spacing]
        if any(line[_POINT_OF_SECONDS] == b"." for line in own[1:]):
            raise ValueError("records are missing")
        following = next((line for line in lines[end : end + _MOST_BLANK_LINES] if line.strip()), b"")
        if end > len(lines) or not (following or self._at_end or end + _MOST_BLANK_LINES <= len(lines)):
            return [], 0
        if b"." in following[_POINTS_OF_VALUES]:
            raise ValueError("a record is left over")
        names = b"".join(line[32:68].ljust(36) for line in own[:name_lines])
        body = b"".join(line[:80].ljust(80) for line in own[name_lines:])
        size = 80 * lines_each
        return [names[3 * n : 3 * n + 3] + body[size * n : size * (n + 1)] for n in range(count)], end - index

    def _observations(self) -> list[Event]:
        if not self._epochs:
            return []
        times_s, counts, numbers, power_failed = map(np.array, zip(*self._epochs, strict=True))
        observations = self._read_records(self._characters(self._records), times_s, counts, numbers)
        observations.values[power_failed, Quantity.SLIP] = observations.values[power_failed, Quantity.L2_SLIP] = 1
        self._epochs, self._records = [], []
        return [observations]

    def _characters(self, lines: list[bytes]) -> Characters:
        last_column = max(self._columns().values(), default=0)
        return as_characters(lines, max(last_column + CELL_WIDTH, EPOCH_LINE_WIDTH))

    def _columns(self) -> dict[tuple[Quantity, bytes], int]:
        """Where each quantity starts in a record, by its name in this file."""
        names = {
            quantity: next((name for name in choices if name in self._types), b"")
            for quantity, choices in _TYPES.items()
        }
        return {key: _ID_WIDTH + CELL_WIDTH * self._types.index(key[1]) for key in names.items() if key[1]}

    def _read_records(self, text: Characters, times_s: Floats, counts: Ints, line_numbers: Ints) -> Observations:
        if self._time_system == b"GLO":
            times_s = np.array([from_utc(time_s) for time_s in times_s])
        observations = Observations.blank(times_s + _BEIDOU_BEHIND_GPS_S * (self._time_system == b"BDT"))
        tens, units = (np.where(text[:, at] == ord(" "), 0, text[:, at].astype(int) - ord("0")) for at in (1, 2))
        prn = 10 * tens + units
        gps = _IS_GPS_LETTER[text[:, 0]] & (prn >= 1) & (prn <= GPS_SATELLITES)
        epoch = np.repeat(np.arange(len(counts)), counts)[gps]
        for bad_epoch in self._fill(observations, text[gps], epoch, prn[gps] - 1):
            self.bad_line(line_numbers[bad_epoch], "a number in this epoch is damaged or cut short, and was left out")
        return observations

    def _fill(self, observations: Observations, text: Characters, epoch: Ints, satellite: Ints) -> list[int]:
        """Returns the epochs that hold an unreadable number."""
        damaged = np.zeros(len(text), bool)
        values_in_a_row = observations.values.reshape(-1)
        place = epoch * observations.values[0].size + satellite
        for (quantity, name), start in self._columns().items():
            cells = text[:, start : start + CELL_WIDTH]
            values, unreadable = read_numbers(cells)
            damaged |= unreadable
            if quantity in _CARRIERS:
                wavelength_m, slip = _CARRIERS[quantity]
                values *= wavelength_m
                values_in_a_row[place + slip * GPS_SATELLITES] = read_lost_lock(cells)
            values_in_a_row[place + quantity * GPS_SATELLITES] = values / self._scale.get(name, 1)
        return sorted(set(epoch[damaged].tolist()))
