import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import input_options, period_from, period_options, settings_from, solver_options
from sbasd.cli.outputs import FileCommand, warn
from sbasd.cli.parameters import folder
from sbasd.cli.truth_options import operation, replays_from, track_from, truth_options
from sbasd.errors import SbasdError

if TYPE_CHECKING:
    from sbasd.analysis.report.gathering import Gathered
    from sbasd.analysis.statistics.bounded import Figures
    from sbasd.analysis.statistics.evaluation import Evaluation

_LONGEST_NAME = 100
_FOR_STORED_SOLUTIONS = ("files", "out", "station", "start", "end", "operations", "no_stanford_esa")


@click.command("report", cls=FileCommand)
@input_options
@click.option("--out", required=True, type=folder, metavar="DIR", help="For report.html, .pdf, .json and days.csv.")
@click.option("--station", metavar="NAME", help="The name to show; in a data directory, which station.")
@period_options
@click.option(
    "--operation",
    "operations",
    multiple=True,
    type=operation,
    metavar="NAME",
    help="One to judge; repeatable. The plots are for the first. [default: all, APV-I first]",
)
@click.option("--no-stanford-esa", is_flag=True, help="Leave out the satellite subsets, the slowest part.")
@truth_options
@solver_options
def command(out: Path, **options: Any) -> None:
    """Write a performance report as HTML, PDF and JSON.

    FILE is any mix of recordings, a daemon's data directory, or the output of reprocess.
    """
    from sbasd.analysis.extras import require

    require("plot")
    from sbasd.analysis.report.front_page import summary_lines
    from sbasd.analysis.report.writing import write_report
    from sbasd.files.parquet import is_output

    _check(out, options)
    source = _from_reprocess if any(map(is_output, options["files"])) else _from_recording
    report, gathered = source(options)
    written = write_report(out, report, gathered, [*options["files"], *filter(None, [options["track"]])])
    warn(*report["warnings"])
    click.echo("\n".join([*summary_lines(report), f"Wrote {', '.join(map(str, written))}"]))


def _evaluation(options: dict[str, Any]) -> "Evaluation":
    from sbasd.analysis.statistics.evaluation import Evaluation
    from sbasd.sbas.operations import OPERATIONS

    watched = (options.get("stored") or {}).get("alerts", {}).get("operations", [])
    judged = dict.fromkeys(options["operations"] or map(operation, [*watched, "APV-I", *OPERATIONS]))
    return Evaluation(period_from(options), list(judged), not options["no_stanford_esa"])


def _from_recording(options: dict[str, Any]) -> "tuple[Figures, Gathered]":
    from sbasd.analysis.report import content, station_outage
    from sbasd.cli.reading import fill_in, open_recording
    from sbasd.files.recording import Recording

    track, (first, *others) = track_from(options), options["files"]
    unrecorded = not others and station_outage.description_if_unrecorded(
        first, options["station"], period_from(options)
    )
    if unrecorded:
        options["stored"] = unrecorded
        fill_in(options, unrecorded)
    with nullcontext(Recording([])) if unrecorded else open_recording(options) as recording:
        replays, known = replays_from(options, recording, track)
        name = options["station"] or (recording.antenna and recording.antenna.marker) or first.name
        inputs = options["files"] if options["stored"] else recording.paths
        head = content.describe(name, inputs, settings_from(options), content.truth_figures(known, track))
        evaluation = _evaluation(options)
        report, gathered = content.from_replay(head, evaluation, replays, options["stored"])
    if options["stored"] and not evaluation.coverage.epochs:
        station_outage.check_is_outage(first, options["stored"], evaluation.coverage.end_s)
    return report, gathered


def _from_reprocess(options: dict[str, Any]) -> "tuple[Figures, Gathered]":
    from tqdm import tqdm

    from sbasd.analysis.extras import require
    from sbasd.analysis.report.stored_days import from_stored_days

    context = click.get_current_context()
    given = [
        parameter.opts[0]
        for parameter in context.command.params
        if parameter.name not in _FOR_STORED_SOLUTIONS
        and context.get_parameter_source(parameter.name or "") != click.core.ParameterSource.DEFAULT
    ]
    if given or len(options["files"]) > 1:
        raise click.UsageError(
            f"the output of reprocess is already solved. Leave out {', '.join(given or ['the other files'])}."
        )
    require("cluster")
    progress = partial(tqdm, unit="day", leave=False, disable=None)
    return from_stored_days(options["files"][0], options["station"], _evaluation(options), progress)


def _check(out: Path, options: dict[str, Any]) -> None:
    """Before the long work begins."""
    period_from(options)
    if len(options["station"] or "") > _LONGEST_NAME:
        raise click.UsageError(f"--station is longer than the limit of {_LONGEST_NAME} characters")
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise SbasdError(f"cannot write the report into {out}: {existing} is not a directory that can be written to")
