"""The layout of a data directory, which an incident bundle shares. docs/archive.md describes it."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import orjson

from sbasd.engine.settings import Settings
from sbasd.errors import InputError
from sbasd.gnss.time import gps_iso, parse_iso

LAYOUT_VERSION = 1
HOUR_S = 3600
MARKER, STATION_FILE, SOURCE_FILE, INCIDENT_FILE = "archive.json", "station.json", "source.json", "incident.json"
Json = dict[str, Any]

_RAW_NAME = re.compile(r"(\d{8}T\d{6})_([0-9a-f]{6})(\.[a-z0-9]+)(\.gz)?")
_LONGEST_NAME = 120
_LEAST_WARM_UP_S = 1800  # the longest SBAS time-out that a repeated message does not renew, and a margin
_SMOOTHING_WINDOWS = 15  # after which a filter's start shows by less than a micrometre


class RawFile(NamedTuple):
    """Files of one source and run are one unbroken stream."""

    start_s: float
    run: str
    suffix: str
    path: Path

    @classmethod
    def named(cls, source: Path, start_s: float, run: str, suffix: str) -> "RawFile":
        start = gps_iso(math.floor(start_s))
        return cls(math.floor(start_s), run, suffix, source / start[:10] / f"{compact(start)}_{run}{suffix}")

    @classmethod
    def at(cls, path: Path) -> "RawFile | None":
        match = _RAW_NAME.fullmatch(path.name)
        try:
            return cls(parse_iso(match[1]), match[2], match[3], path) if match else None
        except ValueError:
            return None


def compact(iso_time: str) -> str:
    return iso_time.replace("-", "").replace(":", "")


def safe_name(text: str) -> str:
    """One level of a path, whatever the text, and a different one for each text."""
    name = re.sub(r"^\.|~", lambda match: f"%{ord(match[0]):02X}", quote(text, safe="")) or "%"
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 20]}%%{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    return name


def station_directory(root: Path, station: str | None) -> Path:
    """None stands for the sources that all stations share."""
    return root / "shared" if station is None else root / "stations" / safe_name(station)


def subdirectories(directory: Path) -> list[Path]:
    try:
        return sorted(Path(entry) for entry in os.scandir(directory) if entry.is_dir() and entry.name[0] != ".")
    except (FileNotFoundError, NotADirectoryError):
        return []


def source_directories(root: Path) -> Iterator[Path]:
    for owner in (*subdirectories(root / "stations"), root / "shared"):
        yield from subdirectories(owner)


def files_of_day(day: Path) -> list[RawFile]:
    try:
        paths = sorted(day.iterdir())
    except FileNotFoundError:
        return []
    # A compressed copy is whole once it has its name, and takes the place of the plain one that it sorts after.
    return list({file[:2]: file for file in map(RawFile.at, paths) if file}.values())


def raw_files(source: Path) -> list[RawFile]:
    return [file for day in subdirectories(source) for file in files_of_day(day)]


def is_archive(path: Path) -> bool:
    return (path / MARKER).is_file()


def check_layout(root: Path) -> None:
    version = read_json(root / MARKER).get("layout")
    if version != LAYOUT_VERSION:
        raise InputError(
            f"{root}: its layout is version {version}, and this sbasd knows {LAYOUT_VERSION}. Upgrade sbasd."
        )


def read_json(path: Path) -> Json:
    try:
        content = json.loads(path.read_bytes())  # which knows how an editor may have saved it
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: damaged ({error})") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: damaged (not a JSON object)")
    return content


def write_whole(path: Path, content: bytes, synced: bool = True) -> None:
    """The file is always either the old one or the new one; if synced, after a power cut too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        if synced:
            sync(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())


def to_json(content: object) -> bytes:
    """Sets become sorted lists."""
    options = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
    return orjson.dumps(content, default=sorted, option=options)


def write_json(path: Path, content: Json, synced: bool = True) -> None:
    write_whole(path, to_json(content), synced)


def descriptions(directory: Path) -> list[Json]:
    """Each set of settings that a station has run with, oldest first. "since" is its first epoch."""
    path = directory / STATION_FILE
    if not path.exists():
        return []
    history = read_json(path).get("history")
    try:
        if isinstance(history, list) and all(map(_is_description, history)):
            return history
    except (ValueError, AttributeError, TypeError, KeyError):
        pass
    raise InputError(f'{path}: damaged ("history" is not a list of times, settings and positions)')


def _is_description(entry: Json) -> bool:
    settings = {**asdict(Settings()), **entry.get("settings", {})}
    xyz_m = entry["position"]["xyz_m"] if entry.get("position") else (0, 0, 0)
    numbers = (since_s(entry), *xyz_m, settings["smoothing_s"], settings["settle_s"], settings["mask_deg"])
    return (
        len(xyz_m) == 3
        and all(map(math.isfinite, numbers))
        and settings["mode"] in ("auto", "pa", "npa")
        and isinstance(settings["test_mode"], bool)
        and all(isinstance(prn, int) for prn in (*settings["geos"], *settings["exclude"]))
        and isinstance(entry.get("alerts", {}), dict)
    )


def since_s(description: Json) -> float:
    return parse_iso(description["since"]) if description.get("since") else 0.0


def description_at(history: list[Json], time_s: float) -> Json | None:
    """The one in force then, or the first if none was yet."""
    return next((entry for entry in reversed(history) if since_s(entry) <= time_s), history[0] if history else None)


def warm_up_s(settings: Mapping[str, Any]) -> float:
    """How much earlier a replay must start to give the results of one that never stopped."""
    smoothing_s, settle_s = settings.get("smoothing_s", 0.0), settings.get("settle_s", 0.0)
    return float(max(_LEAST_WARM_UP_S, _SMOOTHING_WINDOWS * smoothing_s, settle_s + 60))
