"""What all RINEX files share: labelled header lines, led by one that gives version and type."""

from typing import ClassVar

from sbasd.errors import InputError
from sbasd.formats.decoder import Hints
from sbasd.formats.events import Event
from sbasd.formats.text import TextDecoder

VERSION_LABEL = b"RINEX VERSION / TYPE"
_LABEL_COLUMN = 60
_MOST_HEADER_LINES = 10_000


def label_of(line: bytes) -> bytes:
    """The first line's label counts also where an edit has pushed it out of its column."""
    line = line.rstrip().upper()
    return VERSION_LABEL if line.endswith(VERSION_LABEL) else line[_LABEL_COLUMN:].lstrip()


def fortran_float(text: bytes) -> float:
    """A blank field is zero."""
    return float(text.upper().replace(b"D", b"E")) if text.strip() else 0.0


class RinexDecoder(TextDecoder):
    """Reads headers, also those in the middle of joined files, and hands on the lines between."""

    file_types: ClassVar[bytes]
    has_checksums = False

    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self.version = 0.0
        self.spacing = 1  # 2 if a blank line follows every line
        self._header_lines: int | None = None  # None outside a header
        self._blank_header_lines = 0

    @classmethod
    def is_telltale(cls, line: bytes) -> bool:
        line = line.expandtabs()
        return label_of(line) == VERSION_LABEL and line[20:21].upper() in cls.file_types

    def read_header_line(self, label: bytes, line: bytes) -> None:
        """May raise ValueError."""
        raise NotImplementedError

    def end_header(self) -> list[Event]:
        return []

    def read_body(self, lines: list[bytes], first_number: int) -> list[Event]:
        raise NotImplementedError

    def end_body(self) -> list[Event]:
        """No more lines will follow those given so far."""
        return []

    def decode_lines(self, lines: list[bytes], first_number: int) -> list[Event]:
        text = b"\n".join(lines)
        if b"\t" in text:
            lines = [line.expandtabs() for line in lines]
        if self.version and self._header_lines is None and not (b"/" in text and VERSION_LABEL in text):
            return self.read_body(lines, first_number)

        events: list[Event] = []
        body_start = 0
        for index, line in enumerate(lines):
            if self._header_lines is None and label_of(line) == VERSION_LABEL:
                if self.version:
                    events += self.read_body(lines[body_start:index], first_number + body_start) + self.end_body()
                self._header_lines = self._blank_header_lines = 0
            if self._header_lines is not None:
                events += self._take_header_line(line, first_number + index)
                body_start = index + 1
        if self.version and self._header_lines is None:
            events += self.read_body(lines[body_start:], first_number + body_start)
        return events

    def _take_header_line(self, line: bytes, number: int) -> list[Event]:
        label = label_of(line)
        self._header_lines = (self._header_lines or 0) + 1
        if self._header_lines > _MOST_HEADER_LINES:
            raise InputError(f"line {number}: no END OF HEADER within {_MOST_HEADER_LINES} lines")
        self._blank_header_lines += not line.strip()
        if label == b"END OF HEADER":
            self.spacing = 2 if 2 * self._blank_header_lines + 1 == self._header_lines else 1
            self._header_lines = None
            return self.end_header()
        try:
            if label == VERSION_LABEL:
                self.version = float(line[:9])
                if not (2 <= self.version < 5 and self.is_telltale(line)):
                    raise InputError(f"line {number}: not a {self.name} header of version 2 to 4")
            self.read_header_line(label, line)
        except ValueError:
            raise InputError(f"line {number}: cannot read {label.decode(errors='replace')}") from None
        return []

    def finish(self) -> list[Event]:
        events = super().finish()
        if self._header_lines is not None:
            raise InputError("the file ends inside its header")
        return events + self.end_body()
