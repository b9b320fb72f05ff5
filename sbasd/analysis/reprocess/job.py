"""One station-day: what a worker does."""

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from sbasd import __version__
from sbasd.engine.known_position import KnownPosition, Survey
from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Solutions
from sbasd.errors import InputError, SbasdError
from sbasd.files import archive, archive_inputs
from sbasd.files.archive import Json
from sbasd.files.archive_inputs import Window
from sbasd.files.archive_runs import OnRead
from sbasd.files.gaps import NOTABLE_MINUTES, Gaps
from sbasd.files.inputs import ALL_USES, Input
from sbasd.files.parquet import Day, DayWriter
from sbasd.files.recording import Recording, Step
from sbasd.files.replay import Replay
from sbasd.formats.decoder import Hints
from sbasd.formats.events import Event
from sbasd.gnss.arrays import Bools, Floats
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import DAY_S, gps_iso
from sbasd.sbas.frame import SbasFrame

_AFTER_END_S = 150  # a late ephemeris may still be counted from this much earlier


class Outcome(NamedTuple):
    epochs: int = 0
    warnings: tuple[str, ...] = ()
    error: str = ""


@dataclass
class Job:
    day: Day
    settings: Settings
    survey: Survey
    stored_position: KnownPosition | None = None  # a data directory's, which counts if the survey is empty
    data_dir: Path | None = None
    files: list[tuple[Path, frozenset[str]]] = field(default_factory=list)
    hints: Hints = field(default_factory=Hints)
    as_live: bool = False
    simulated: bool = False
    stamps: list[str] = field(default_factory=list)  # of all that it reads
    warnings: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return f"{self.day.station} {gps_iso(self.day.start_s)[:10]}"

    @property
    def window(self) -> Window:
        start_s = self.day.start_s
        return Window(start_s - archive.warm_up_s(asdict(self.settings)), start_s + DAY_S + _AFTER_END_S)

    @property
    def recipe(self) -> str:
        return orjson.dumps(
            [__version__, self.settings, self.survey, list(self.stored_position or ()), self.hints, self.as_live]
        ).decode()

    def done_before(self) -> Outcome | None:
        """A data directory that has since lost hours to retention does not undo a day."""
        try:
            found = self.day.description()
        except InputError:
            return None
        then, now = set(found.get("inputs", ())), set(self.stamps)
        same = found.get("recipe") == self.recipe and (now <= then if self.data_dir else now == then)
        is_whole = same and self.day.path("messages").exists()
        return Outcome(found["epochs"], tuple(found["warnings"])) if is_whole else None


@dataclass
class _Trimmed(Input):
    """A file without the epochs and frames outside a window."""

    window: Window = field(kw_only=True)

    def read(self, on_read: OnRead = lambda _: None, keep: list[bytes] | None = None) -> Iterator[list[Event]]:
        start_s, end_s = self.window
        for events in super().read(on_read, keep):
            kept: list[Event] = []
            for event in events:
                if isinstance(event, Observations):
                    inside = (event.time_s >= start_s) & (event.time_s <= end_s)
                    kept += [event] if inside.all() else [event.take(inside)] if inside.any() else []
                elif not isinstance(event, SbasFrame) or start_s <= event.time_s <= end_s:
                    kept.append(event)
            yield kept


def run(job: Job) -> Outcome:
    try:
        return _solve(job)
    except SbasdError as error:
        return Outcome(error=str(error))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        return Outcome(error=f"cannot write {job.day.path()}: {cause}")


def _solve(job: Job) -> Outcome:
    inputs: list[Input] = []
    if job.data_dir:
        inputs += archive_inputs.inputs_of(job.data_dir, [job.day.station], job.window, ALL_USES)
    inputs += [_Trimmed((path,), use, replace(job.hints), job.as_live, window=job.window) for path, use in job.files]
    recording = Recording(inputs)
    known = job.survey.resolve(recording.antenna, job.day.start_s) or job.stored_position
    if job.survey.from_data and known is None:
        raise InputError("--position-from-data: the measurements do not begin with a position")
    replay = Replay(recording, job.settings, known.xyz_m if known else None)

    gathered = _Gathered(job)
    with DayWriter(job.day) as writer:
        for step, solutions in replay.steps():
            writer.add(*gathered.add(step, solutions))
        # A daily file often ends with the first epoch of the next day.
        if gathered.epochs <= (0 if gathered.frames else 1):
            return Outcome()
        replay.check()
        warnings = job.warnings + recording.warnings() + gathered.check(recording.counts["repeated_epochs"])
        description: Json = {
            "station": job.day.station,
            "settings": asdict(job.settings),
            "position": known._asdict() if known else None,
            "simulated": job.simulated,
            "version": __version__,
            "epochs": gathered.epochs,
            "warnings": warnings,
            "inputs": job.stamps,
            "recipe": job.recipe,
        }
        writer.commit([gathered.frames[key] for key in sorted(gathered.frames)], description)
    return Outcome(gathered.epochs, tuple(warnings))


class _Gathered:
    """What belongs to the day itself."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.frames: dict[tuple[int, int], SbasFrame] = {}
        self.epochs = 0
        self._gaps = Gaps(job.settings.geos)

    def _in_day(self, time_s: Floats) -> Bools:
        inside: Bools = (np.rint(time_s) - self._job.day.start_s) // DAY_S == 0
        return inside

    def add(self, step: Step, solutions: Solutions | None) -> tuple[Floats, Solutions | None]:
        start_s, geos = self._job.day.start_s, self._job.settings.geos
        for frame in step.events:
            if isinstance(frame, SbasFrame) and 0 <= frame.time_s - start_s < DAY_S and (not geos or frame.prn in geos):
                self.frames.setdefault((frame.time_s, frame.prn), frame)
        epochs_s = np.empty(0) if step.observations is None else step.observations.time_s
        epochs_s = epochs_s[self._in_day(epochs_s)]
        self.epochs += len(epochs_s)
        if solutions is not None:
            solutions = solutions.take(self._in_day(solutions.time_s))
        self._gaps.add(step, epochs_s, solutions)
        return epochs_s, solutions

    def check(self, repeated_epochs: int) -> list[str]:
        """Returns warnings."""
        silent = self._gaps.silent_minutes
        heard = self._gaps.minutes - silent
        if not heard or (heard <= 2 and silent >= NOTABLE_MINUTES):  # the files of the days around may reach in
            raise InputError("no SBAS messages cover this day's measurements")
        warnings = self._gaps.warnings()
        if repeated_epochs > self.epochs / 2:
            warnings.append(f"{repeated_epochs} epochs are in several files. Give each antenna a directory of its own.")
        return [f"{self._job.label}: {warning}" for warning in warnings]
