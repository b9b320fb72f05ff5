"""Output files that appear whole or not at all."""

import errno
import gzip
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from sbasd.errors import SbasdError

_NAME_KEPT = 40  # of a temporary file, whose whole name must fit as well


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        # mkdir says "File exists" of a file that stands where a directory should.
        cause = os.strerror(errno.ENOTDIR) if error.errno == errno.EEXIST else error.strerror
        raise SbasdError(f"cannot write {path}: {cause}") from None


class _NamedFile(io.FileIO):
    """Of several outputs, the one that fails is the one that is blamed."""

    def __init__(self, path: Path, known_as: Path) -> None:
        super().__init__(path, "w")
        self._known_as = known_as

    def write(self, data: Any, /) -> int:
        with _writing(self._known_as):
            return super().write(data)


def make_folder(folder: Path) -> None:
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _check_allowed(folder)


def _check_allowed(path: Path) -> None:
    if not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


@contextmanager
def open_output(path: Path, inputs: Iterable[Path] = ()) -> Iterator[TextIO]:
    """``-`` is standard output, and ``*.gz`` is packed. If the work fails, a file that was there is left as it was."""
    if str(path) == "-":
        yield sys.stdout
        return
    with _writing(path):
        existed = path.exists()
        if existed and any(source.exists() and path.samefile(source) for source in inputs):
            raise SbasdError(f"{path} is one of the inputs. Choose another name for the output.")
        if existed:
            _check_allowed(path)  # renaming would replace a read-only file too
        is_special = existed and not path.is_file()
        target = path if is_special else Path(os.path.realpath(path))
        partial = (
            target if is_special else target.with_name(f".{target.name[:_NAME_KEPT]}.{os.urandom(4).hex()}.partial")
        )
        partial.parent.mkdir(parents=True, exist_ok=True)
        raw = _NamedFile(partial, path)
    try:
        with io.BufferedWriter(raw) as file:
            packed = gzip.GzipFile(path.name, "wb", 6, file) if path.suffix.lower() == ".gz" else None
            with io.TextIOWrapper(packed or file, encoding="utf-8", newline="") as out:
                yield out
        if not is_special:
            with suppress(OSError):  # there was no file, or this file system keeps no permissions
                shutil.copymode(target, partial)
            with _writing(path):
                partial.replace(target)
    finally:
        if not is_special:
            partial.unlink(missing_ok=True)
