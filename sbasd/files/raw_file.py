"""A file or a pipe, as it is stored. Either can be read more than once."""

import stat
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from sbasd.errors import InputError

PIECE_BYTES = 64 * 1024


class RawFile:
    """``-`` is standard input. What has been read of a pipe is kept in a temporary file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pipe: IO[bytes] | None = None
        self._copy: IO[bytes] | None = None

    @property
    def size_bytes(self) -> int:
        return 0 if str(self._path) == "-" else self._path.stat().st_size

    def pieces(self) -> Iterator[bytes]:
        if copy := self._copy_of_pipe():
            position = 0
            while piece := self._piece_of_pipe(copy, position):
                position += len(piece)
                yield piece
        else:
            with self._path.open("rb") as file:
                while piece := file.read(PIECE_BYTES):
                    yield piece

    @contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """For readers that seek."""
        if copy := self._copy_of_pipe():
            while self._piece_of_pipe(copy, copy.seek(0, 2)):
                pass
            yield copy
        else:
            with self._path.open("rb") as file:
                yield file

    def _copy_of_pipe(self) -> IO[bytes] | None:
        if self._copy is not None:
            return self._copy
        if str(self._path) == "-":
            self._pipe = sys.stdin.buffer
        elif stat.S_ISCHR(mode := self._path.stat().st_mode):
            raise InputError("this is a device, not a recording. For a receiver, use: sbasd run serial://DEVICE")
        elif stat.S_ISFIFO(mode):
            self._pipe = self._path.open("rb")
            weakref.finalize(self, self._pipe.close)
        else:
            return None
        self._copy = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the object)
        weakref.finalize(self, self._copy.close)
        return self._copy

    def _piece_of_pipe(self, copy: IO[bytes], position: int) -> bytes:
        copy.seek(position)
        if piece := copy.read(PIECE_BYTES):
            return piece
        if self._pipe and (piece := self._pipe.read(PIECE_BYTES)):
            try:
                copy.write(piece)
                copy.flush()
            except OSError as error:
                raise InputError(f"cannot copy it to {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR.") from None
        else:
            self._pipe = None
        return piece
