"""How the commands that work on files guard their outputs, warn, and end."""

import os
import signal
import sys
from pathlib import Path
from typing import Any

import click

from sbasd.errors import InputError, SbasdError

_TABLE_SUFFIXES = {".csv", ".json", ".jsonl"}


class FileCommand(click.Command):
    """Leaves no half-written file when it is stopped, and no traceback when a disk is full."""

    def invoke(self, ctx: click.Context) -> Any:
        previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            _drop_unwritten_output()
            where = error.filename or "standard output or a temporary file"
            raise SbasdError(f"{where}: {error.strerror or error}") from None
        finally:
            signal.signal(signal.SIGTERM, previous)


def _drop_unwritten_output() -> None:
    """Or Python would try it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(*lines: str) -> None:
    for line in lines:
        click.echo(f"warning: {line}", err=True)


def check_tables(*paths: Path | None) -> None:
    """``--csv *.ems``, with the output's name forgotten, would overwrite the first of the recordings."""
    named = [path for path in paths if path]
    if len(set(map(os.path.realpath, named))) < len(named):
        raise click.UsageError("two outputs have the same name. Give each its own.")
    for path in named:
        if _TABLE_SUFFIXES.isdisjoint(path.suffixes) and str(path) != "-" and (kind := _format_of(path)):
            raise SbasdError(f"{path} is a recording ({kind}), and would be lost. Choose another name for the output.")


def _format_of(path: Path) -> str | None:
    from sbasd.files.inputs import Input

    try:
        return Input((path,)).decoder_type.name if path.is_file() else None
    except InputError:
        return None
