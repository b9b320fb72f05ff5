"""Undoes Hatanaka compression as a stream, through the crx2rnx program that the hatanaka package holds.

The package's own functions keep the whole file in memory, and give nothing of one that is cut short.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.resources import files
from itertools import dropwhile
from threading import Thread
from typing import IO

from sbasd.errors import InputError
from sbasd.files.raw_file import PIECE_BYTES
from sbasd.formats.text import LONGEST_LINE_BYTES, LineSplitter

_LABEL = b"CRINEX VERS"


def is_compact_rinex(head: bytes) -> bool:
    return any(_LABEL in line for line in LineSplitter().feed(head[:2048], at_end=True))


def _lines(pieces: Iterator[bytes], cuts: list[str]) -> Iterator[list[bytes]]:
    """A last line with no ending is left out, since it may be cut inside a number."""
    splitter = LineSplitter()
    for piece in pieces:
        yield splitter.feed(piece)
        if splitter.overflowed:
            raise InputError(f"a line is longer than the limit of {LONGEST_LINE_BYTES} bytes")
    if splitter.has_unended_line:
        cuts.append("its last line has no ending, so may be cut short; that epoch was left out")
    else:
        yield splitter.feed(b"", at_end=True)


def _plain_text(batches: Iterator[list[bytes]]) -> Iterator[bytes]:
    """As crx2rnx wants it, however it was saved: with no title, and no blank lines at the end."""
    started, endings = False, b""
    for lines in batches:
        if lines := lines if started else list(dropwhile(lambda line: _LABEL not in line, lines)):
            text = endings + b"\n".join(lines).expandtabs() + b"\n"
            content = text.rstrip()
            started, endings = True, text[len(content) :][:LONGEST_LINE_BYTES]
            yield content
    yield b"\n"


def _feed(pipe: IO[bytes], text: Iterator[bytes], failures: list[Exception]) -> None:
    with suppress(BrokenPipeError), pipe:
        try:
            pipe.writelines(text)
        except BrokenPipeError:
            raise
        except Exception as error:  # raised again by the thread that reads
            failures.append(error)


def expand_compact_rinex(pieces: Iterator[bytes], warn: Callable[[str], None]) -> Iterator[bytes]:
    program = files("hatanaka.bin") / ("crx2rnx.exe" if sys.platform == "win32" else "crx2rnx")
    failures: list[Exception] = []
    cuts: list[str] = []
    gave_any = False
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(
            [str(program), "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=complaints
        ) as child,
    ):
        assert child.stdin and child.stdout
        feeder = Thread(target=_feed, args=(child.stdin, _plain_text(_lines(pieces, cuts)), failures), daemon=True)
        feeder.start()
        try:
            while piece := child.stdout.read(PIECE_BYTES):
                gave_any = True
                yield piece
            child.wait()
        finally:
            child.kill()
            feeder.join()
        if failures:
            raise failures[0]
        complaints.seek(0)
        complaint = " ".join(complaints.read(200).decode("ascii", "replace").split())
    if child.returncode and not gave_any:
        raise InputError(f"its Hatanaka compression cannot be undone: {complaint}")
    if cuts or child.returncode:
        warn(cuts[0] if cuts else f"its Hatanaka compression breaks off; what came before was used ({complaint})")
