"""Undoes gzip, and saves what can be saved: Python's gzip module gives up at the first damage.

A writer that is killed leaves a member without an end, and may append a new one when it starts again.
"""

import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, pairwise

CUT_SHORT = "the compressed data is cut short; what came before the cut was used"
CORRUPT = "the compressed data is damaged"

MAGIC = b"\x1f\x8b"
_MEMBER_START = re.compile(MAGIC + rb"\x08[\x00-\x1f]....[\x00\x02\x04][\x00-\x13\xff]", re.DOTALL)
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_TRIAL_BYTES = 1024
_STEP_BYTES = 8192  # unpacks to at most 8 MiB


def _starts_member(data: bytes) -> bool:
    try:
        zlib.decompressobj(_GZIP_WINDOW).decompress(data, 1 << 16)
    except zlib.error:
        return False
    return True


def _split_at_members(pieces: Iterator[bytes]) -> Iterator[tuple[bool, bytes]]:
    """Short pieces, each with whether it looks like the start of a member."""
    held = b""
    for piece in chain(pieces, [None]):
        held += piece or b""
        end = len(held) if piece is None else max(0, len(held) - _TRIAL_BYTES)
        found = (match.start() for match in _MEMBER_START.finditer(held))
        starts = {at for at in found if at < end and _starts_member(held[at : at + _TRIAL_BYTES])}
        cuts = sorted({*starts, *range(0, end, _STEP_BYTES), end})
        for start, stop in pairwise(cuts):
            yield start in starts, held[start:stop]
        held = held[end:]


def gunzip(pieces: Iterator[bytes], warn: Callable[[str], None]) -> Iterator[bytes]:
    member, first_bytes = zlib.decompressobj(_GZIP_WINDOW), b""
    state = "reading"  # or "between" members, or "lost" after damage
    for index, (looks_new, piece) in enumerate(_split_at_members(pieces)):
        # What looks new may be a gzip file that is stored inside this one.
        may_hold_gzip = state == "reading" and MAGIC.startswith(first_bytes)
        if looks_new and index and not (may_hold_gzip and _stores(member, piece)):
            if state == "reading":
                warn(CUT_SHORT)
            member, first_bytes, state = zlib.decompressobj(_GZIP_WINDOW), b"", "reading"
        if state == "reading":
            before = member.copy()
            try:
                data = member.decompress(piece)
            except zlib.error:
                warn(CORRUPT)
                data, state = _until_error(before, piece), "lost"
            first_bytes += data[: len(MAGIC) - len(first_bytes)]
            yield data
            if member.eof:
                state, piece = "between", member.unused_data
        if state == "between" and piece.strip(b"\0"):
            warn("some bytes among the compressed data are not gzip, and were passed over")
    if state == "reading":
        warn(CUT_SHORT)


def _stores(member: "zlib._Decompress", piece: bytes) -> bool:
    try:
        return member.copy().decompress(piece[: len(MAGIC)]) == MAGIC
    except zlib.error:
        return False


def _until_error(member: "zlib._Decompress", piece: bytes) -> bytes:
    saved = bytearray()
    with suppress(zlib.error):
        for at in range(len(piece)):
            saved += member.decompress(piece[at : at + 1])
    return bytes(saved)
