"""A file's bytes, with compression undone."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from sbasd.errors import InputError

CHUNK_BYTES = 256 * 1024


def unpacked_chunks(path: Path, on_read: Callable[[int], object], warn: Callable[[str], None]) -> Iterator[bytes]:
    """on_read is told how many more bytes of the file itself have been read."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            position = 0
            chunk = stream.read(CHUNK_BYTES)
            if b"COMPACT RINEX" in chunk[:80]:
                import hatanaka

                text = hatanaka.crx2rnx(chunk + stream.read())
                yield from (text[at : at + CHUNK_BYTES] for at in range(0, len(text), CHUNK_BYTES))
                on_read(raw.tell())
                return
            while chunk:
                on_read(raw.tell() - position)
                position = raw.tell()
                yield chunk
                chunk = stream.read(CHUNK_BYTES)
    except (EOFError, zlib.error):
        warn("the compressed data is damaged or cut short; what came before was used")
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
