"""Opens the files that a command names, with a progress bar and the warnings at the end."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from sbasd.files.discovery import find_inputs
from sbasd.files.recording import Recording
from sbasd.formats.decoder import Hints
from sbasd.gnss.time import DAY_S


@contextmanager
def open_recording(options: dict[str, Any], progress: bool = True) -> Iterator[Recording]:
    """options are those of ``input_options``, and --geo if the command has it."""
    geos = options.get("geo", ())
    hints = Hints(
        near_time_s=None if options["date"] is None else options["date"] + DAY_S / 2,
        geo_prn=geos[0] if len(geos) == 1 else None,
    )
    inputs = find_inputs(options["files"], options["aux"], hints)
    for source in inputs:
        source.as_live |= options["as_live"]
    recording = None
    try:
        with ExitStack() as stack:
            if progress and sys.stderr.isatty():
                from tqdm import tqdm

                total = sum(source.size_bytes for source in inputs)
                bar = stack.enter_context(tqdm(total=total, unit="B", unit_scale=True, leave=False))
                recording = Recording(inputs, bar.update)
            else:
                recording = Recording(inputs)
            yield recording
    finally:
        for warning in recording.warnings() if recording else ():
            click.echo(f"warning: {warning}", err=True)
