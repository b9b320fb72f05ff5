"""Reads a caster's answer: its head, chunks and source table. HTTP libraries refuse NTRIP 1's status lines."""

import difflib
import re
from typing import NamedTuple

from sbasd.service.links.errors import LinkError

LONGEST_HEAD_BYTES = 16 * 1024
_LONGEST_SIZE_LINE_BYTES = 256
_HTTP_STATUS = re.compile(rb"HTTP/\d(?:\.\d)? +(\d{3})", re.IGNORECASE)
_BLANK_LINE = re.compile(rb"\n\r?\n")
_ICY_HEADERS = re.compile(rb"(?:[A-Za-z][\w-]*: [^\r\n\0]*\r?\n)*(?:\r\n)?")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,8})[ \t]*(?:;.*)?")
_MOUNT = re.compile(rb"^STR;([^;\r\n]{1,100});", re.MULTILINE)


class Head(NamedTuple):
    line: bytes
    status: int | None  # None if it is neither HTTP nor NTRIP
    headers: dict[bytes, bytes]  # in lower case
    length: int

    @property
    def is_source_table(self) -> bool:
        return self.line.upper().startswith(b"SOURCETABLE") or b"sourcetable" in self.headers.get(b"content-type", b"")

    @property
    def is_chunked(self) -> bool:
        return b"chunked" in self.headers.get(b"transfer-encoding", b"")


def read_head(answer: bytes) -> Head | None:
    """None until enough has come."""
    start = len(answer) - len(answer.lstrip(b"\r\n"))
    end = answer.find(b"\n", start) + 1
    line = answer[start : end or None].strip()
    status = _HTTP_STATUS.match(line)
    blank = _BLANK_LINE.search(answer, max(end - 1, start))
    if not end or (status and status[1] == b"200" and not blank):
        return Head(line, None, {}, len(answer)) if len(answer) > LONGEST_HEAD_BYTES else None
    if status:
        fields = [field.partition(b":") for field in answer[end : blank.end() if blank else end].lower().splitlines()]
        headers = {name.strip(): value.strip() for name, _, value in fields}
        return Head(line, int(status[1]), headers, blank.end() if blank else len(answer))
    if line.upper().startswith((b"ICY 200", b"SOURCETABLE 200")):
        # Data may follow at once, so there is no waiting for headers. Any that come later cost only skipped bytes.
        skipped = _ICY_HEADERS.match(answer, end)
        return Head(line, 200, {}, skipped.end() if skipped else end)
    return Head(line, 401 if re.search(rb"(?i)password|\b401\b", line) else None, {}, end)


class Dechunker:
    """Undoes chunked transfer encoding, cut anywhere."""

    def __init__(self) -> None:
        self._line = b""
        self._left_bytes = 0
        self.end: LinkError | None = None  # set once the data before it has been returned

    def feed(self, data: bytes) -> bytes:
        parts, at = [], 0
        while at < len(data) and not self.end:
            if self._left_bytes:
                parts.append(data[at : at + self._left_bytes])
                at, self._left_bytes = at + len(parts[-1]), self._left_bytes - len(parts[-1])
                continue
            end = data.find(b"\n", at) + 1 or len(data)
            self._line, at = self._line + data[at:end], end
            if self._line.endswith(b"\n") or len(self._line) > _LONGEST_SIZE_LINE_BYTES:
                self._read_size()
        return b"".join(parts)

    def _read_size(self) -> None:
        size = _CHUNK_SIZE.fullmatch(self._line.strip())
        if len(self._line) > _LONGEST_SIZE_LINE_BYTES or (self._line.strip() and not size):
            self.end = LinkError("the caster's chunked encoding is broken")
        elif size:
            self._left_bytes = int(size[1], 16)
            self.end = None if self._left_bytes else LinkError("the caster ended the stream")
        self._line = b""


def describe_missing_mount(mount: str, table: bytes) -> str:
    names = list(dict.fromkeys(re.sub(rb"[^ -~]", b"?", name).decode() for name in _MOUNT.findall(table)))
    if mount in names:
        return f"the caster lists {mount} but does not serve it now. Its station is probably offline."
    missing = f"the caster has no mountpoint {mount}, or its station is offline."
    if not names:
        return f"{missing} It lists no others."
    wanted = mount.casefold()
    by_folded = {name.casefold(): name for name in names}
    # Comparing in full is slow, and a table may hold tens of thousands of names.
    likely = sorted(by_folded, key=lambda name: len(set(name) ^ set(wanted)))[:500]
    nearest = [name for name in by_folded if name.startswith(wanted)] + difflib.get_close_matches(wanted, likely, 5, 0)
    return f"{missing} The nearest names are {', '.join([by_folded[name] for name in dict.fromkeys(nearest)][:5])}."
