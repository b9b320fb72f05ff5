"""Output files that appear whole or not at all."""

import gzip
import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from sbasd.errors import SbasdError


@contextmanager
def open_output(path: Path, inputs: Iterable[Path] = ()) -> Iterator[TextIO]:
    """``-`` is standard output, and ``*.gz`` is packed. If the work fails, a file that was there is left as it was."""
    if str(path) == "-":
        yield sys.stdout
        return
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise SbasdError(f"{path} is one of the inputs. Choose another name for the output.")
    is_special = path.exists() and not path.is_file()
    target = path if is_special else path.resolve()
    partial = target if is_special else target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        partial.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            packed = gzip.GzipFile(path.name, "wb", 6, file) if path.suffix.lower() == ".gz" else None
            with io.TextIOWrapper(packed or file, encoding="utf-8", newline="") as out:
                yield out
        if not is_special:
            partial.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SbasdError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not is_special and partial.exists():
            partial.unlink()
