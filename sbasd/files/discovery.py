"""From the paths that a user names to inputs."""

from collections.abc import Iterable
from pathlib import Path

from sbasd.files.inputs import ALL_USES, MEASUREMENTS, Input
from sbasd.formats.decoder import Hints


def find_inputs(paths: Iterable[Path], aux_paths: Iterable[Path] = (), hints: Hints | None = None) -> list[Input]:
    """aux_paths give messages and ephemerides only."""
    hints = hints or Hints()
    uses = {**dict.fromkeys(paths, ALL_USES), **dict.fromkeys(aux_paths, ALL_USES - {MEASUREMENTS})}
    return [Input((path,), use, hints) for path, use in uses.items()]
