"""A report from the solutions that ``sbasd reprocess`` stored."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from pathlib import Path

from sbasd.analysis.explain.scene import take_alarms
from sbasd.analysis.report import content
from sbasd.analysis.report.gathering import Gathered
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.evaluation import Evaluation
from sbasd.engine.known_position import KnownPosition
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.files.parquet import Day, stored_days
from sbasd.gnss.time import gps_iso
from sbasd.sbas.tables import GRID_MASK_TIMEOUT_S

_WARM_UP_S = GRID_MASK_TIMEOUT_S
_SAME_PLACE_M = 1.0  # a plate moves the known position by centimetres a year


def from_stored_days(
    root: Path, station: str | None, evaluation: Evaluation, progress: Callable[[Sequence[Day]], Iterable[Day]] = iter
) -> tuple[Figures, Gathered]:
    start_s, end_s = evaluation.period.start_s or -math.inf, evaluation.period.end_s or math.inf
    days = stored_days(root, station, start_s - _WARM_UP_S, end_s - 1)
    newest = days[-1].description()
    stored: Figures = {field.name: newest["settings"][field.name] for field in fields(Settings)}
    stored |= {name: tuple(stored[name]) for name in ("geos", "exclude")}
    settings = Settings(**stored)
    gathered, sky = Gathered(evaluation), Sky(settings)
    differing, simulated, notes = [], False, []
    for day in progress(days):
        description, date = day.description(), gps_iso(day.start_s)[:10]
        differing += [date] * _solved_differently(description, newest)
        simulated |= bool(description.get("simulated"))
        notes += [f"{date}: {warning}" for warning in description.get("warnings", ())]
        for epochs_s, solutions, frames in day.blocks():
            if epochs_s[-1] >= start_s - _WARM_UP_S and epochs_s[0] < end_s + _WARM_UP_S:
                for frame in frames:
                    sky.add(frame)
                sky.advance(epochs_s[-1])
                gathered.add(epochs_s, solutions, frames, take_alarms(sky), epochs_s[-1])
    gathered.finish(sky)

    position = newest.get("position")
    known = position and KnownPosition(tuple(position["xyz_m"]), position.get("origin", "given"))
    head = content.describe(days[0].station, [root], settings, content.truth_figures(known, None))
    notes.insert(0, "Made from stored solutions: explanations and the ionosphere need the recordings themselves.")
    warnings = [content.SIMULATED] * simulated
    if differing:
        warnings.append(
            f"{len(differing)} days, from {differing[0]} to {differing[-1]}, were solved with other settings or "
            "another position than those shown."
        )
    return content.assemble(head, gathered, warnings, notes), gathered


def _solved_differently(one: Figures, other: Figures) -> bool:
    here, there = (description.get("position") for description in (one, other))
    if one["settings"] != other["settings"] or bool(here) != bool(there):
        return True
    return bool(here and there and math.dist(here["xyz_m"], there["xyz_m"]) > _SAME_PLACE_M)
