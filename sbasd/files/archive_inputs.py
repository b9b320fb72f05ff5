"""One station of a data directory or an incident bundle, as inputs to a replay."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from sbasd.errors import InputError
from sbasd.files import archive
from sbasd.files.archive import Json
from sbasd.files.archive_navigation import NAVIGATION_FILE, NavigationEvent, navigation_before, navigation_from_json
from sbasd.files.archive_runs import OnRead, Run, present_path, runs_of, runs_within, status_of
from sbasd.files.gunzip import CORRUPT
from sbasd.files.inputs import Input, use_of
from sbasd.formats.decoder import Decoder, MeasurementRank
from sbasd.formats.events import Event
from sbasd.gnss.time import gps_iso, parse_iso

_FRAMES_BEFORE_FIRST_EPOCH = 8  # any connection or cut may begin with a few
_SAME_POSITION_M = 0.02  # a plate moves the position a little between one start and the next


class Window(NamedTuple):
    start_s: float = -math.inf
    end_s: float = math.inf


@dataclass
class RunInput(Input):
    run: Run = field(kw_only=True)
    window: Window = field(kw_only=True)

    @classmethod
    def of(cls, run: Run, window: Window, use: frozenset[str]) -> "RunInput":
        paths = tuple(present_path(file) for file in run.files_within(*window))
        return cls(paths, run.use & use, as_live=True, _decoder_type=run.decoder_type, run=run, window=window)

    @property
    def size_bytes(self) -> int:
        with self._named():
            return sum(status_of(file).st_size for file in self.run.files_within(*self.window))

    @property
    def measurement_rank(self) -> MeasurementRank:
        """The daemon has already chosen whose measurements count, and the receiver may have changed since."""
        return min(self.decoder_type.measurement_rank, MeasurementRank.RECEIVER)

    def read(self, on_read: OnRead = lambda _: None, keep: list[bytes] | None = None) -> Iterator[list[Event]]:
        assert keep is None, "an archive is not recorded again"
        self.run.problems.clear()
        decoder = self.run.decoder(self.run.files_within(*self.window)[0])
        decoder.problems = self.run.problems
        self.counts, self.problems = decoder.counts, decoder.problems
        for events in self.run.events(*self.window, decoder, on_read):
            yield [event for event in events if use_of(event) in self.use]
        if self.counts["untimed_frames"] <= _FRAMES_BEFORE_FIRST_EPOCH:
            del self.counts["untimed_frames"]
        if not decoder.has_checksums and any(CORRUPT in problem for problem in self.problems):
            raise InputError(f"{self.name}: {CORRUPT}, so the numbers in it cannot be trusted")


class _Navigation(Decoder):
    name = "earlier navigation data"


@dataclass
class NavigationInput(Input):
    """What was broadcast before the span that is read."""

    events: Sequence[NavigationEvent] = field(kw_only=True)
    _decoder_type: type[Decoder] | None = _Navigation

    def read(self, on_read: OnRead = lambda _: None, keep: list[bytes] | None = None) -> Iterator[list[Event]]:
        self.counts = Counter()
        yield list(self.events)


def station_names(root: Path) -> list[str]:
    return [_name_of(directory) for directory in archive.subdirectories(root / "stations")]


def _name_of(directory: Path) -> str:
    path = directory / archive.STATION_FILE
    is_shortened = "%%" in directory.name and path.exists()
    return str(archive.read_json(path).get("station")) if is_shortened else unquote(directory.name)


def owner_of(path: Path) -> tuple[Path, str | None] | None:
    """The archive that a path is, or is a station's directory of, and that station."""
    if archive.is_archive(path):
        return path, None
    resolved = path.resolve()
    if path.is_dir() and resolved.parent.name == "stations" and archive.is_archive(resolved.parents[1]):
        return resolved.parents[1], _name_of(resolved)
    return None


def choose_station(root: Path, wanted: str | None) -> str:
    names = station_names(root)
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if not names:
        raise InputError(f"{root}: nothing has been recorded in this data directory")
    listed = ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
    if wanted is not None:
        raise InputError(f"{root} has no station {wanted!r}. It has {listed}.")
    raise InputError(
        f"{root} has the stations {listed}. Choose one with --station, or give its directory, "
        f"such as {archive.station_directory(root, names[0])}."
    )


def station_runs(root: Path, stations: Sequence[str]) -> list[Run]:
    """With those of the shared sources."""
    return [run for name in (*stations, None) for run in runs_of(archive.station_directory(root, name))]


def inputs_of(root: Path, stations: Sequence[str], window: Window, use: frozenset[str]) -> list[Input]:
    """The window includes any warm-up."""
    runs = station_runs(root, stations)
    inputs: list[Input] = [RunInput.of(run, window, use) for run in runs_within(runs, *window) if run.use & use]
    if not inputs:
        raise InputError(f"{root}: {_what_there_is(runs)}")
    earlier = navigation_before(runs, window.start_s) if math.isfinite(window.start_s) else []
    if earlier:
        inputs.append(NavigationInput((root / archive.MARKER,), events=earlier))
    for station in stations:
        if (path := archive.station_directory(root, station) / NAVIGATION_FILE).exists():
            try:
                inputs.append(NavigationInput((path,), events=navigation_from_json(archive.read_json(path))))
            except (TypeError, KeyError, AttributeError):
                raise InputError(f"{path}: damaged (not the navigation data that sbasd wrote)") from None
    return inputs


def _what_there_is(runs: Sequence[Run]) -> str:
    starts_s = [file.start_s for run in runs if run.decoder_type for file in run.files]
    if not starts_s:
        return "nothing usable has been recorded"
    last_s = (max(starts_s) // archive.HOUR_S + 1) * archive.HOUR_S
    return f"nothing was recorded then. The recordings lie between {gps_iso(min(starts_s))} and {gps_iso(last_s)}."


def stored_description(root: Path, station: str, window: Window) -> tuple[Json, list[str]]:
    """The station's settings at the window's end, with "station" and "incident", and any warning about them."""
    history = archive.descriptions(archive.station_directory(root, station))
    description = archive.description_at(history, window.end_s) or {}
    first = archive.description_at(history, window.start_s)
    notes = []
    if first:
        in_force = history[history.index(first) : history.index(description) + 1]
        differing = [place for place, entry in enumerate(in_force) if _solves_differently(entry, description)]
        if differing:
            notes.append(
                f"{station}: its settings or position changed at {in_force[differing[-1] + 1]['since']}. "
                "The later ones are used throughout, unless --start and --end keep to one side of that."
            )
    return {**description, "station": station, "incident": _incident(root)}, notes


def _incident(root: Path) -> Json | None:
    path = root / archive.INCIDENT_FILE
    if not path.exists():
        return None
    incident = archive.read_json(path)
    try:
        alert = incident["alerts"][0]
        return {**incident, "time_s": parse_iso(incident["time"]), "geo": alert["geo"]}
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: damaged (it lacks the alert or its time)") from None


def _solves_differently(one: Json, other: Json) -> bool:
    here, there = one.get("position"), other.get("position")
    moved = math.dist(here["xyz_m"], there["xyz_m"]) > _SAME_POSITION_M if here and there else bool(here or there)
    return moved or one.get("settings") != other.get("settings")
