import os
from pathlib import Path
from typing import Any

import click

from sbasd.cli.options import PATH, input_options, settings_from, solver_options
from sbasd.cli.parameters import gps_time
from sbasd.cli.truth_options import operation, replays_from, track_from, truth_options
from sbasd.errors import SbasdError

_LONGEST_NAME = 100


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
def command(out: Path, operations: tuple[Any, ...], no_stanford_esa: bool, **options: Any) -> None:
    """Write a performance report on a period as HTML, PDF and JSON.

    FILE is any mix of recordings, a daemon's data directory, or the output of reprocess.
    """
    from sbasd.analysis.extras import require

    require("plot")
    from sbasd.analysis.report import content
    from sbasd.analysis.report.front_page import summary_lines
    from sbasd.analysis.report.writing import write_report
    from sbasd.analysis.statistics.coverage import Period
    from sbasd.analysis.statistics.evaluation import Evaluation
    from sbasd.cli.reading import open_recording
    from sbasd.sbas.operations import OPERATIONS

    _check(out, options)
    track = track_from(options)
    with open_recording(options) as recording:
        watched = (options["stored"] or {}).get("alerts", {}).get("operations", [])
        judged = list(dict.fromkeys(operations or map(operation, [*watched, "APV-I", *OPERATIONS])))
        evaluation = Evaluation(Period(options["start"], options["end"]), judged, with_subsets=not no_stanford_esa)
        replays, known = replays_from(options, recording, track)
        name = options["station"] or (recording.antenna and recording.antenna.marker) or options["files"][0].name
        head = content.describe(name, recording.paths, settings_from(options), content.truth_figures(known, track))
        report, gathered = content.from_replay(head, evaluation, replays, options["stored"])
    written = write_report(out, report, gathered, [*recording.paths, *filter(None, [options["track"]])])
    for warning in report["warnings"]:
        click.echo(f"warning: {warning}", err=True)
    click.echo("\n".join([*summary_lines(report), f"Wrote {', '.join(map(str, written))}"]))


def _check(out: Path, options: dict[str, Any]) -> None:
    """Before the long work begins."""
    if None not in (options["start"], options["end"]) and options["end"] <= options["start"]:
        raise click.UsageError("--end must be later than --start")
    if len(options["station"] or "") > _LONGEST_NAME:
        raise click.UsageError(f"--station is longer than the limit of {_LONGEST_NAME} characters")
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        raise SbasdError(f"cannot write the report into {out}: {existing} is not a directory that can be written to")
