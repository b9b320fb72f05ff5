"""Line-based formats, however the text was saved: any line ending, with a byte-order mark, or as UTF-16."""

import codecs

from sbasd.errors import InputError
from sbasd.formats.decoder import Decoder, Hints
from sbasd.formats.events import Event

LONGEST_LINE_BYTES = 4096
_SNIFF_BYTES = 4
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()  # in text copied from a web page
_DOS_END_OF_FILE = b"\x1a"


def _wide_encoding(start: bytes) -> str | None:
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-32" if start[:4] == codecs.BOM_UTF32_LE else "utf-16"
    zeros = bytes(byte == 0 for byte in start[:4])
    return {b"\0\1\0\1": "utf-16-le", b"\1\0\1\0": "utf-16-be"}.get(zeros)


class LineSplitter:
    """Bytes in, lines out, without their endings."""

    def __init__(self) -> None:
        self._start: bytes | None = b""  # None once the encoding is known
        self._wide: codecs.IncrementalDecoder | None = None
        self._rest = b""

    def feed(self, data: bytes, at_end: bool = False) -> list[bytes]:
        if self._start is not None:
            data = self._start = self._start + data
            if len(data) < _SNIFF_BYTES and not at_end:
                return []
            self._start = None
            if encoding := _wide_encoding(data):
                self._wide = codecs.getincrementaldecoder(encoding)(errors="replace")
        if self._wide:
            data = self._wide.decode(data, at_end).encode()
        data = self._rest + data
        # A last CR waits, since it may be the first half of CR LF.
        whole = len(data) if at_end else max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        self._rest = data[whole:][: LONGEST_LINE_BYTES + 1]
        # Joined files carry a mark in the middle too.
        text = data[:whole].removesuffix(_DOS_END_OF_FILE)
        return (
            text if text.isascii() else text.replace(codecs.BOM_UTF8, b"").replace(_NO_BREAK_SPACE, b" ")
        ).splitlines()

    @property
    def has_unended_line(self) -> bool:
        return self._rest.removesuffix(_DOS_END_OF_FILE)[-1:] not in (b"", b"\r")

    @property
    def overflowed(self) -> bool:
        return len(self._rest) > LONGEST_LINE_BYTES


class TextDecoder(Decoder):
    def __init__(self, hints: Hints | None = None) -> None:
        super().__init__(hints)
        self._splitter = LineSplitter()
        self._lines_read = 0

    @classmethod
    def is_telltale(cls, line: bytes) -> bool:
        """Whether this line shows that the text is of this format."""
        raise NotImplementedError

    def decode_lines(self, lines: list[bytes], first_number: int) -> list[Event]:
        raise NotImplementedError

    @classmethod
    def recognise(cls, head: bytes) -> int | None:
        offset = 0
        for line in LineSplitter().feed(head, at_end=True):
            offset += len(line) + 1
            if cls.is_telltale(line):
                return offset
        return None

    def feed(self, data: bytes) -> list[Event]:
        return self._take(self._splitter.feed(data))

    def finish(self) -> list[Event]:
        return self._take(self._splitter.feed(b"", at_end=True))

    def _take(self, lines: list[bytes]) -> list[Event]:
        first_number = self._lines_read + 1
        self._lines_read += len(lines)
        if self._splitter.overflowed or max(map(len, lines), default=0) > LONGEST_LINE_BYTES:
            number = next((n for n, line in enumerate(lines) if len(line) > LONGEST_LINE_BYTES), len(lines))
            raise InputError(f"line {first_number + number}: longer than the limit of {LONGEST_LINE_BYTES} bytes")
        return self.decode_lines(lines, first_number)

    def bad_line(self, number: int, cause: str) -> None:
        self.damage("bad_lines", f"line {number}: {cause}")
