"""Which hours each file covers. Names tell nothing, so a file is read once and the answer remembered."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import orjson

from sbasd import __version__
from sbasd.errors import InputError
from sbasd.files import archive
from sbasd.files.archive import HOUR_S
from sbasd.files.inputs import Input, as_text
from sbasd.formats.decoder import Hints, MeasurementRank
from sbasd.formats.events import AntennaPosition
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame

FILE_NAME = "catalogue.json"


@dataclass
class Entry:
    path: str
    stamp: str  # changes when the file does
    measured_hours: list[int] = field(default_factory=list)
    message_hours: list[int] = field(default_factory=list)
    ephemeris_hours: list[int] = field(default_factory=list)
    marker: str = ""
    error: str = ""  # why it cannot be used at all
    damage: list[str] = field(default_factory=list)


def stamp_of(path: Path) -> str:
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}"


def read_entry(path: Path, hints: Hints) -> Entry:
    entry = Entry(str(path), stamp_of(path))
    try:
        for source in Input((path,), hints=hints).parts([]):
            _read_part(source, entry)
    except InputError as error:
        return Entry(entry.path, entry.stamp, error=str(error).removeprefix(as_text(f"{path}: ")))
    if not (entry.measured_hours or entry.message_hours or entry.ephemeris_hours):
        entry.error = "it holds no GPS measurements, GPS ephemerides or SBAS L1 messages"
    return entry


def _read_part(source: Input, entry: Entry) -> None:
    measured, messages, ephemerides = map(set, (entry.measured_hours, entry.message_hours, entry.ephemeris_hours))
    marker = ""
    for event in chain.from_iterable(source.read()):
        if isinstance(event, SbasFrame):
            messages.add(event.time_s // HOUR_S)
        elif isinstance(event, Observations):
            measured.update((np.rint(event.time_s) // HOUR_S).astype(int).tolist())
        elif isinstance(event, Ephemeris):
            ephemerides.add(math.floor(event.toe_s / HOUR_S))
        elif isinstance(event, AntennaPosition):
            marker = marker or event.marker.strip()
    entry.measured_hours, entry.message_hours, entry.ephemeris_hours = map(sorted, (measured, messages, ephemerides))
    entry.damage += source.problems
    if source.measurement_rank == MeasurementRank.RINEX:
        marker = (marker or as_text(Path(source.member or entry.path).name[:4])).upper()
        if entry.marker not in ("", marker):
            raise InputError("it holds the files of several stations. Unpack it.")
        entry.marker = marker


def load(out: Path, hints: Hints) -> dict[str, Entry]:
    """Files that could not be used are tried again, since the cause may have been outside them."""
    try:
        content = archive.read_json(out / FILE_NAME)
        entries = [Entry(**entry) for entry in content["files"]] if content["read_with"] == _reader(hints) else []
    except (InputError, KeyError, TypeError):
        return {}
    return {entry.path: entry for entry in entries if not entry.error and entry.stamp == stamp_of(Path(entry.path))}


def save(out: Path, hints: Hints, entries: Iterable[Entry]) -> None:
    files = [asdict(entry) for entry in entries if entry.path.isprintable()]
    archive.write_whole(out / FILE_NAME, orjson.dumps({"read_with": _reader(hints), "files": files}))


def _reader(hints: Hints) -> str:
    return f"{__version__} {hints.near_time_s} {hints.geo_prn}"
