"""From the paths that a user names to inputs: files, directories of them, data directories and incident bundles."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sbasd.errors import InputError
from sbasd.files import archive, archive_inputs, parquet
from sbasd.files.archive_inputs import RunInput, Window
from sbasd.files.archive_runs import runs_among
from sbasd.files.inputs import ALL_USES, MEASUREMENTS, Input
from sbasd.formats.decoder import Hints

SKY_USES = ALL_USES - {MEASUREMENTS}
_AFTER_END_S = 5


@dataclass(frozen=True)
class Wanted:
    """What to read of a data directory. Other inputs are read whole."""

    station: str | None = None
    window: Window = field(default_factory=Window)
    settings: Mapping[str, Any] = field(default_factory=dict)  # those that replace the stored ones
    sky_only: bool = False  # then any number of stations will do
    taken: Collection[Path] = ()  # files of a plain directory that the caller reads itself


@dataclass
class Found:
    inputs: list[Input] = field(default_factory=list)
    stored: archive.Json | None = None  # as archive_inputs.stored_description, of the first data directory
    notes: list[str] = field(default_factory=list)


@contextmanager
def naming_unreadable() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def find_inputs(paths: Iterable[Path], aux_paths: Iterable[Path] = (), hints: Hints | None = None) -> list[Input]:
    return discover(paths, aux_paths, hints or Hints(), Wanted()).inputs


@naming_unreadable()
def discover(paths: Iterable[Path], aux_paths: Iterable[Path], hints: Hints, wanted: Wanted) -> Found:
    """aux_paths give messages and ephemerides only."""
    found = Found()
    uses = {**dict.fromkeys(paths, ALL_USES), **dict.fromkeys(aux_paths, SKY_USES)}
    files: dict[Path, Input] = {}
    for path, use in uses.items():
        if owner := archive_inputs.owner_of(path):
            _add_archive(found, *owner, use, wanted)
        elif parquet.is_output(path):
            raise InputError(f"{path} is the output of sbasd reprocess, which only sbasd report reads")
        elif path.is_dir():
            for source in _directory_inputs(path, use, hints, wanted, found.notes):
                if source.paths[0] not in uses:
                    files[source.paths[0]] = source
        else:
            files[path] = Input((path,), use, hints)
    # Hourly files of one stream are cut wherever the hour fell, so they are decoded together.
    for use in (ALL_USES, SKY_USES):
        for run in runs_among(path for path, source in files.items() if source.use == use):
            run.geo_prn = run.geo_prn or hints.geo_prn
            found.inputs.append(RunInput.of(run, Window(), use))
            for file in run.files:
                del files[file.path]
    found.inputs += files.values()
    return found


def _add_archive(found: Found, root: Path, station: str | None, use: frozenset[str], wanted: Wanted) -> None:
    archive.check_layout(root)
    stations = archive_inputs.station_names(root)
    settings = dict(wanted.settings)
    if station is None and (use == SKY_USES or wanted.sky_only) and len(stations) > 1:
        stations, use = [wanted.station] if wanted.station in stations else stations, SKY_USES
    else:
        stations = [archive_inputs.choose_station(root, station or (wanted.station if use == ALL_USES else None))]
    if use == ALL_USES:
        stored, notes = archive_inputs.stored_description(root, stations[0], wanted.window)
        settings = {**stored.get("settings", {}), **settings}
        if found.stored is None:
            found.stored = stored
            found.notes += [] if wanted.sky_only else notes
    start_s, end_s = wanted.window
    window = Window(start_s - archive.warm_up_s(settings), end_s + _AFTER_END_S)
    found.inputs += archive_inputs.inputs_of(root, stations, window, use)


def files_under(directory: Path) -> Iterator[Path]:
    """In order of name, at any depth. Hidden files are left out, and a data directory is given as itself."""

    def refuse(error: OSError) -> None:
        raise error

    visited = set()
    for parent, directories, names in os.walk(directory, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited or archive.MARKER in names:
            directories.clear()
            yield from () if real in visited else (Path(parent),)
        else:
            directories[:] = sorted(name for name in directories if name[0] != "." and name != "__MACOSX")
            yield from (path for name in sorted(names) if name[0] != "." and (path := Path(parent, name)).is_file())
        visited.add(real)


def _directory_inputs(
    directory: Path, use: frozenset[str], hints: Hints, wanted: Wanted, notes: list[str]
) -> list[Input]:
    inputs, passed_over = [], []
    paths = list(files_under(directory))
    for path in paths:
        if path.is_dir():
            raise InputError(f"{directory} holds a data directory or incident bundle. Name that itself: {path}")
        source = Input((path,), use, hints)
        try:
            if source.decoder_type:
                inputs.append(source)
        except InputError:
            if path.name != archive.SOURCE_FILE and path not in wanted.taken:
                passed_over.append(str(path.relative_to(directory)))
    if not inputs and set(paths).isdisjoint(wanted.taken):
        raise InputError(f"{directory}: no file in this directory is of a format that sbasd reads")
    if passed_over:
        listed = ", ".join(passed_over[:5]) + (f" and {len(passed_over) - 5} more" if len(passed_over) > 5 else "")
        notes.append(f"{directory}: passed over, as unreadable or of no known format: {listed}")
    return inputs
