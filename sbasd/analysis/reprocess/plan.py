"""From data directories and catalogued files to station-days."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from sbasd.analysis.reprocess.catalogue import Entry, stamp_of
from sbasd.analysis.reprocess.job import Job
from sbasd.engine.known_position import KnownPosition, Survey
from sbasd.engine.settings import Settings
from sbasd.errors import ConfigError, InputError
from sbasd.files import archive, archive_inputs
from sbasd.files.archive import HOUR_S
from sbasd.files.archive_inputs import Window
from sbasd.files.archive_navigation import LOOK_BACK_S
from sbasd.files.archive_runs import present_path, runs_of
from sbasd.files.discovery import SKY_USES, files_under, naming_unreadable
from sbasd.files.inputs import ALL_USES, MEASUREMENTS, as_text
from sbasd.files.parquet import Day
from sbasd.formats.decoder import Hints
from sbasd.gnss.navigation import VALID_FROM_TOE_S
from sbasd.gnss.time import DAY_S


@dataclass(frozen=True)
class Request:
    out: Path
    paths: tuple[Path, ...]
    aux: tuple[Path, ...] = ()
    stations: tuple[str, ...] = ()  # none means all
    window: Window = field(default_factory=Window)
    settings: Mapping[str, Any] = field(default_factory=dict)  # those given, by their names in Settings
    survey: Survey = field(default_factory=Survey)
    surveys: Mapping[str, Survey] = field(default_factory=dict)  # by station
    hints: Hints = field(default_factory=Hints)
    as_live: bool = False


@dataclass
class Sources:
    files: dict[Path, str | None] = field(default_factory=dict)  # and the station of a log; None for --aux
    archived: dict[str, Path] = field(default_factory=dict)  # the data directory of each station


@naming_unreadable()
def find_sources(request: Request) -> Sources:
    sources, out = Sources(), request.out.resolve()
    for given, is_aux in [*((path, False) for path in request.paths), *((path, True) for path in request.aux)]:
        if not given.exists():
            raise InputError(f"{given}: No such file or directory")
        given = given.resolve() if given.is_dir() else given.absolute()
        is_plain_directory = given.is_dir() and not archive_inputs.owner_of(given)
        for path in files_under(given) if is_plain_directory else [given]:
            if owner := archive_inputs.owner_of(path):
                if is_aux:
                    raise InputError(f"--aux {path}: write its messages to a file with sbasd convert, and give that")
                _add_archive(sources, *owner)
            elif out not in path.parents:
                name = (given if is_plain_directory else given.parent.resolve()).name or "station"
                sources.files[path] = None if is_aux else as_text(name)
    return sources


def _add_archive(sources: Sources, root: Path, station: str | None) -> None:
    archive.check_layout(root)
    for name in [station] if station else archive_inputs.station_names(root):
        if sources.archived.setdefault(name, root) != root:
            raise InputError(f"{sources.archived[name]} and {root} both have a station {name}. Give one at a time.")


@naming_unreadable()
def plan(request: Request, sources: Sources, entries: Iterable[Entry]) -> list[Job]:
    own: dict[str, list[Entry]] = defaultdict(list)
    common: list[Entry] = []
    for entry in entries:
        name = sources.files[Path(entry.path)]
        if not entry.error:
            (own[entry.marker or name] if name and entry.measured_hours else common).append(entry)
    if both := own.keys() & sources.archived.keys():
        raise InputError(f"{min(both)} is both a station of a data directory and of other files. Give one at a time.")
    names = _chosen(request, sorted([*own, *sources.archived]))
    common_by_day = _by_day(common)
    jobs: list[Job] = []
    for name in names:
        own_by_day = _by_day(own[name])
        if name in sources.archived:
            station_jobs = list(_archive_jobs(request, sources.archived[name], name))
        else:
            days = {hour * HOUR_S // DAY_S for entry in own[name] for hour in entry.measured_hours}
            station_jobs = [_job(request, name, day, {}) for day in _within(days, request.window)]
        for job in station_jobs:
            day = job.day.start_s // DAY_S
            _add_files(job, own_by_day[day], ALL_USES)
            _add_files(job, common_by_day[day], SKY_USES)
        jobs += station_jobs
    if not jobs:
        raise InputError("the inputs hold no GPS measurements" + (" in that period" if names else ""))
    return jobs


def _chosen(request: Request, names: list[str]) -> list[str]:
    for name in (*request.stations, *request.surveys):
        if name not in names:
            raise InputError(f"the inputs have no station {name!r}. They have {', '.join(names) or 'none'}.")
    names = [name for name in names if name in request.stations or not request.stations]
    sharing = [name for name in names if name not in request.surveys]
    if len(sharing) > 1 and (request.survey.xyz_m or request.survey.llh):
        raise ConfigError(
            f"one position is given for the stations {', '.join(sharing)}. "
            "Give --station-position NAME=X,Y,Z for each, or choose one with --station."
        )
    return names


def _within(days: Iterable[int], window: Window) -> list[int]:
    return sorted(day for day in days if window.start_s < (day + 1) * DAY_S and day * DAY_S < window.end_s)


def _by_day(entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    """Under each day that they may matter to."""
    by_day = defaultdict(list)
    for entry in entries:
        days = {hour // 24 for hour in (*entry.measured_hours, *entry.message_hours, *entry.ephemeris_hours)}
        for day in {day + step for day in days for step in (-1, 0, 1)}:
            by_day[day].append(entry)
    return by_day


def _add_files(job: Job, entries: Iterable[Entry], use: frozenset[str]) -> None:
    start_s, end_s = job.window

    def touches(hours: list[int], earlier_s: float = 0.0) -> bool:
        return any(start_s - earlier_s < (hour + 1) * HOUR_S and hour * HOUR_S <= end_s for hour in hours)

    for entry in entries:
        hours = entry.message_hours + (entry.measured_hours if MEASUREMENTS in use else [])
        ahead = [hour - math.ceil(VALID_FROM_TOE_S / HOUR_S) for hour in entry.ephemeris_hours]
        if touches(hours) or touches(entry.ephemeris_hours + ahead, VALID_FROM_TOE_S):
            job.files.append((Path(entry.path), use))
            job.stamps.append(f"{ascii(entry.path)[1:-1]} {entry.stamp}")


def _job(request: Request, station: str, day: int, stored: Mapping[str, Any]) -> Job:
    given = {**stored.get("settings", {}), **request.settings}
    values = {item.name: given[item.name] for item in fields(Settings) if item.name in given}
    settings = Settings(**values)
    position = stored.get("position")
    survey = request.surveys.get(station, request.survey)
    return Job(
        Day(request.out.resolve(), station, day * DAY_S),
        replace(settings, geos=tuple(settings.geos), exclude=tuple(settings.exclude)),
        survey,
        KnownPosition(tuple(position["xyz_m"]), position.get("origin", "given"))
        if position and survey == Survey()
        else None,
        hints=request.hints,
        as_live=request.as_live,
        simulated=bool(stored.get("simulated")),
    )


def _archive_jobs(request: Request, root: Path, station: str) -> Iterator[Job]:
    own = [run for run in runs_of(archive.station_directory(root, station)) if run.decoder_type]
    days = {int(file.start_s // DAY_S) for run in own if MEASUREMENTS in run.use for file in run.files}
    for run in own:
        if MEASUREMENTS in run.use and not run.is_split and (last_s := run.last_time_s()):
            days.update(range(int(run.files[0].start_s // DAY_S), int(last_s // DAY_S) + 1))
    files_by_day = defaultdict(list)
    for run in own + runs_of(archive.station_directory(root, None)):
        for file in run.files:
            reached = {(file.start_s + step_s) // DAY_S for step_s in (0, LOOK_BACK_S + HOUR_S)}
            for day in reached if run.is_split else days:
                files_by_day[day].append(file)
    for day in _within(days, request.window):
        stored, notes = archive_inputs.stored_description(root, station, Window(day * DAY_S, (day + 1) * DAY_S - 1))
        job = _job(request, station, day, stored)
        job.data_dir, job.warnings = root, notes
        # Compressing a file changes its name and size, but not its time.
        job.stamps = [
            f"{file.path.name.removesuffix('.gz')} {stamp_of(present_path(file)).partition(':')[2]}"
            for file in files_by_day[day]
        ]
        yield job
