import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import PATH, input_options, settings_from, solver_options
from sbasd.cli.parameters import gps_time
from sbasd.cli.truth_options import operation, replays_from, track_from, truth_options
from sbasd.errors import SbasdError

if TYPE_CHECKING:
    from sbasd.analysis.report.gathering import Gathered
    from sbasd.analysis.statistics.bounded import Figures
    from sbasd.analysis.statistics.evaluation import Evaluation

_LONGEST_NAME = 100
_FOR_STORED_SOLUTIONS = ("files", "out", "station", "start", "end", "operations", "no_stanford_esa")


@click.command("report")
@input_options
@click.option("--out", required=True, type=PATH, metavar="DIR", help="For report.html, .pdf, .json and days.csv.")
@click.option("--station", metavar="NAME", help="The name to show; in a data directory, which station.")
@click.option("--start", type=gps_time, metavar="TIME", help="ISO 8601. [default: the first epoch]")
@click.option("--end", type=gps_time, metavar="TIME", help="The period stops just before it. [default: the data's end]")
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
    for warning in report["warnings"]:
        click.echo(f"warning: {warning}", err=True)
    click.echo("\n".join([*summary_lines(report), f"Wrote {', '.join(map(str, written))}"]))


def _evaluation(options: dict[str, Any]) -> "Evaluation":
    from sbasd.analysis.statistics.coverage import Period
    from sbasd.analysis.statistics.evaluation import Evaluation
    from sbasd.sbas.operations import OPERATIONS

    watched = (options.get("stored") or {}).get("alerts", {}).get("operations", [])
    judged = dict.fromkeys(options["operations"] or map(operation, [*watched, "APV-I", *OPERATIONS]))
    return Evaluation(Period(options["start"], options["end"]), list(judged), not options["no_stanford_esa"])


def _from_recording(options: dict[str, Any]) -> "tuple[Figures, Gathered]":
    from sbasd.analysis.report import content
    from sbasd.cli.reading import open_recording

    track = track_from(options)
    with open_recording(options) as recording:
        replays, known = replays_from(options, recording, track)
        name = options["station"] or (recording.antenna and recording.antenna.marker) or options["files"][0].name
        inputs = options["files"] if options["stored"] else recording.paths
        head = content.describe(name, inputs, settings_from(options), content.truth_figures(known, track))
        return content.from_replay(head, _evaluation(options), replays, options["stored"])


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
    if None not in (options["start"], options["end"]) and options["end"] <= options["start"]:
        raise click.UsageError("--end must be later than --start")
    if len(options["station"] or "") > _LONGEST_NAME:
        raise click.UsageError(f"--station is longer than the limit of {_LONGEST_NAME} characters")
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise SbasdError(f"cannot write the report into {out}: {existing} is not a directory that can be written to")
