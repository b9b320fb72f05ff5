"""A whole reprocessing: catalogue the files, plan the days, and solve those not yet done."""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from sbasd.analysis.reprocess import catalogue, job
from sbasd.analysis.reprocess.catalogue import Entry
from sbasd.analysis.reprocess.cluster import Cluster
from sbasd.analysis.reprocess.job import Job, Outcome
from sbasd.analysis.reprocess.plan import Request, find_sources, plan
from sbasd.errors import SbasdError
from sbasd.files import archive, parquet
from sbasd.files.inputs import as_text
from sbasd.files.output import make_folder

PROBLEMS_FILE = "problems.txt"
_SAVE_EVERY_S = 30
_Done = TypeVar("_Done")


@dataclass
class Tally:
    solved: int = 0
    done_before: int = 0
    bad_files: list[str] = field(default_factory=list)
    failed_days: list[str] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)

    def add(self, done: Job, outcome: Outcome) -> None:
        if outcome.error:
            self.failed_days.append(f"{done.label}: {outcome.error}")
        self.warnings |= dict.fromkeys(outcome.warnings)

    def problems(self) -> list[str]:
        kinds = {"warning": self.warnings, "bad file": self.bad_files, "failed": self.failed_days}
        return [f"{kind}: {line}" for kind, lines in kinds.items() for line in sorted(lines)]


def reprocess(request: Request, cluster: Cluster, tally: Tally) -> None:
    """tally is kept up as it goes, so that it is of use after an error too."""
    sources = find_sources(request)
    try:
        _claim(request.out)
        entries = _catalogue(request, list(sources.files), cluster)
        for entry in entries:
            tally.bad_files += [as_text(f"{entry.path}: {entry.error}")] if entry.error else []
            tally.warnings |= dict.fromkeys(as_text(f"{entry.path}: {damage}") for damage in entry.damage)
        _solve(plan(request, sources, entries), cluster, tally)
        for left_over in request.out.glob("*/station=*/.*.partial"):
            if time.time() - left_over.stat().st_mtime > archive.HOUR_S:  # else another run may be writing it
                left_over.unlink(missing_ok=True)
        text = "".join(f"{line}\n" for line in tally.problems())
        archive.write_whole(request.out / PROBLEMS_FILE, text.encode(errors="backslashreplace"))
    except OSError as error:
        raise SbasdError(f"cannot write to {request.out}: {error.strerror}") from None


def _claim(out: Path) -> None:
    if parquet.is_output(out):
        parquet.check_format(out)
    elif out.is_dir() and any(path.name[0] != "." and path.name != "lost+found" for path in out.iterdir()):
        raise SbasdError(f"{out} holds other files. Give --out a new or empty directory, or an earlier output.")
    else:
        make_folder(out)
        archive.write_json(out / parquet.MARKER, {"format": parquet.FORMAT_VERSION})


def _catalogue(request: Request, paths: list[Path], cluster: Cluster) -> list[Entry]:
    known = catalogue.load(request.out, request.hints)
    unread = [path for path in paths if str(path) not in known]
    saved_s = time.monotonic()
    try:
        read = cluster.run(partial(catalogue.read_entry, hints=request.hints), unread)
        for path, entry in _with_progress(read, len(unread), "files read"):
            known[str(path)] = Entry(str(path), "", error=_describe(entry)) if isinstance(entry, Exception) else entry
            if time.monotonic() - saved_s > _SAVE_EVERY_S:
                catalogue.save(request.out, request.hints, known.values())
                saved_s = time.monotonic()
    finally:
        catalogue.save(request.out, request.hints, known.values())
    return [known[str(path)] for path in paths]


def _solve(jobs: list[Job], cluster: Cluster, tally: Tally) -> None:
    left = []
    for planned in jobs:
        if earlier := planned.done_before():
            tally.add(planned, earlier)
            tally.done_before += 1
        else:
            left.append(planned)
    for done, result in _with_progress(cluster.run(job.run, left), len(left), "station-days"):
        outcome = Outcome(error=_describe(result)) if isinstance(result, Exception) else result
        if outcome.epochs and not done.day.path().exists():
            raise SbasdError(f"a worker wrote {done.day.path()}, but it is not here. All must share one file system.")
        if outcome.error:  # what an earlier run made of other inputs or settings must not pass for this one's
            for table in ("solutions", "messages"):
                done.day.path(table).unlink(missing_ok=True)
        tally.add(done, outcome)
        tally.solved += bool(outcome.epochs)


def _describe(error: Exception) -> str:
    if type(error).__name__ == "KilledWorker":
        return "each worker that tried it died, perhaps for lack of memory"
    return f"{type(error).__name__}: {error}"


def _with_progress(results: Iterator[_Done], total: int, what: str) -> Iterator[_Done]:
    """A bar on a terminal; in a log, a line for each tenth."""
    bar: Any = tqdm(total=total, desc=what, unit="", leave=False, disable=None if total else True)
    with bar:
        for count, result in enumerate(results, 1):
            yield result
            bar.update()
            if bar.disable and count * 10 // total > (count - 1) * 10 // total:
                print(f"{what}: {count} of {total}", file=sys.stderr, flush=True)
