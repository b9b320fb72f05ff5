"""A file's bytes as a stream, with compression undone: gzip, .Z, zip and Hatanaka, one inside another too."""

import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING

from sbasd.errors import InputError
from sbasd.files import gunzip
from sbasd.files.compact_rinex import expand_compact_rinex, is_compact_rinex
from sbasd.files.raw_file import PIECE_BYTES, RawFile

if TYPE_CHECKING:
    from zipfile import ZipFile

CHUNK_BYTES = 256 * 1024
# A file may unpack to FREE_BYTES plus MOST_RATIO times its size. Hatanaka inside gzip reaches about 30.
FREE_BYTES, MOST_RATIO = 16 << 20, 250
MOST_LAYERS = 3
MOST_ZIP_MEMBERS = 2000

_ZIP, _COMPRESS = b"PK\x03\x04", b"\x1f\x9d"
_NOT_READ = {  # by offset and mark
    (0, b"BZh91AY"): "bzip2",
    (0, b"\xfd7zXZ\0"): "xz",
    (0, b"\x28\xb5\x2f\xfd"): "zstd",
    (0, b"7z\xbc\xaf"): "7z",
    (257, b"ustar"): "tar",
    (0, _ZIP): "a zip archive inside another compressed file",
}


class _Budget:
    def __init__(self, on_read: Callable[[int], object]) -> None:
        self._on_read = on_read
        self.packed_bytes = 0

    def count_packed(self, size_bytes: int) -> None:
        self.packed_bytes += size_bytes
        self._on_read(size_bytes)

    def check(self, unpacked_bytes: int) -> None:
        if unpacked_bytes > FREE_BYTES + MOST_RATIO * self.packed_bytes:
            raise InputError(
                f"it unpacks to more than the limit of {FREE_BYTES >> 20} MiB plus {MOST_RATIO} times its size. "
                "If it is a real recording, unpack it first."
            )

    def counted(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            self.count_packed(len(piece))
            yield piece

    def chunks(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """The same bytes, CHUNK_BYTES at a time."""
        held, total_bytes = bytearray(), 0
        for piece in pieces:
            total_bytes += len(piece)
            self.check(total_bytes)
            held += piece
            while len(held) >= CHUNK_BYTES:
                yield bytes(memoryview(held)[:CHUNK_BYTES])
                del held[:CHUNK_BYTES]
        if held:
            yield bytes(held)


def zip_members(file: RawFile) -> list[str]:
    """The files in a zip archive; none for any other file."""
    if not next(file.pieces(), b"").startswith(_ZIP):
        return []
    with _opened_zip(file) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if not 0 < len(names) <= MOST_ZIP_MEMBERS:
        raise InputError(f"the zip archive holds {len(names)} files, and 1 to {MOST_ZIP_MEMBERS} can be read")
    return names


def unpacked_chunks(
    path: Path | RawFile, on_read: Callable[[int], object], warn: Callable[[str], None], member: str | None = None
) -> Generator[bytes, None, None]:
    """on_read is told how many more bytes of the file itself have been read. member is one of zip_members."""
    file, budget = RawFile(path) if isinstance(path, Path) else path, _Budget(on_read)
    try:
        members = [member] if member else zip_members(file)
        if len(members) > 1:
            raise InputError(f"the zip archive holds {len(members)} files where one is wanted. Unpack it first.")
        pieces = _unzip(file, members[0], budget, warn) if members else budget.counted(file.pieces())
        for _ in range(MOST_LAYERS + 1):
            chunks = budget.chunks(pieces)
            head = next(chunks, b"")
            pieces = chain([head], chunks)
            if head.startswith(gunzip.MAGIC):
                pieces = gunzip.gunzip(pieces, warn)
            elif head.startswith(_COMPRESS):
                pieces = _uncompress(pieces, budget, warn)
            elif is_compact_rinex(head):
                pieces = expand_compact_rinex(pieces, warn)
            else:
                _refuse_other_packing(head)
                yield from pieces
                return
        raise InputError(f"it is compressed more than {MOST_LAYERS} times over")
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None


def _refuse_other_packing(head: bytes) -> None:
    for (offset, mark), name in _NOT_READ.items():
        if head.startswith(mark, offset):
            raise InputError(f"this is {name}. Unpack it first: sbasd undoes gzip, .Z, zip and Hatanaka.")


@contextmanager
def _opened_zip(file: RawFile) -> Iterator["ZipFile"]:
    import zipfile

    with file.whole() as whole:
        try:
            archive = zipfile.ZipFile(whole)
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise InputError("the zip archive is damaged or cut short") from None
        with archive:
            yield archive


def _unzip(file: RawFile, member: str, budget: _Budget, warn: Callable[[str], None]) -> Iterator[bytes]:
    import zipfile

    with _opened_zip(file) as archive:
        try:
            entry = archive.getinfo(member)
            # zipfile unpacks its other methods with no bound on memory.
            if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("it is encrypted, or packed by another method than deflate. Unpack it first.")
            budget.count_packed(entry.compress_size)
            budget.check(entry.file_size)
            with archive.open(entry) as content:
                while piece := content.read(PIECE_BYTES):
                    yield piece
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
            warn(gunzip.CORRUPT)


class _BoundedWriter:
    def __init__(self, file: IO[bytes], budget: _Budget) -> None:
        self._file, self._budget = file, budget

    def write(self, data: bytes) -> int:
        self._budget.check(self._file.tell() + len(data))
        return self._file.write(data)


def _uncompress(pieces: Iterator[bytes], budget: _Budget, warn: Callable[[str], None]) -> Iterator[bytes]:
    """ncompress only writes to a file. The format has no checksum and no end mark."""
    import ncompress

    with tempfile.TemporaryFile() as packed, tempfile.TemporaryFile() as unpacked:
        packed.writelines(pieces)
        packed.seek(0)
        try:
            ncompress.decompress(packed, _BoundedWriter(unpacked, budget))
        except ValueError:
            warn(gunzip.CORRUPT)
        unpacked.seek(0)
        while piece := unpacked.read(PIECE_BYTES):
            yield piece
