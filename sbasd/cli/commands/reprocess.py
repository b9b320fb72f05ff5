import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import input_options, period_from, solver_options
from sbasd.cli.outputs import FileCommand
from sbasd.cli.parameters import folder, gps_time, numbers
from sbasd.cli.position_options import position_options, survey_from

if TYPE_CHECKING:
    from sbasd.analysis.reprocess.plan import Request

_MOST_SHOWN = 50


def _station_position(text: str) -> tuple[str, tuple[float, ...]]:
    name, equals, xyz = text.rpartition("=")
    if not (equals and name.strip()):
        raise ValueError(f"{text!r} is not NAME=X,Y,Z")
    return name.strip(), numbers(xyz, "X,Y,Z")


@click.command("reprocess", cls=FileCommand)
@input_options
@click.option(
    "--out", required=True, type=folder, metavar="DIR", help="For the Parquet files. Give it again to resume."
)
@click.option("--station", "stations", multiple=True, metavar="NAME", help="Only this station; repeatable.")
@click.option("--start", type=gps_time, metavar="DATE", help="The first GPS day.")
@click.option("--end", type=gps_time, metavar="DATE", help="The period stops just before it.")
@click.option("--workers", type=click.IntRange(1, 1024), metavar="N", help="Local processes. [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="An existing Dask cluster, such as tcp://host:8786.")
@click.option(
    "--station-position",
    multiple=True,
    type=_station_position,
    metavar="NAME=X,Y,Z",
    help="One station's surveyed position; repeatable.",
)
@position_options
@solver_options
def command(workers: int | None, scheduler: str | None, **options: Any) -> None:
    """Solve many station-days side by side, into Parquet.

    FILE is any mix of data directories, recordings and directories of them. report reads the output.
    """
    from sbasd.analysis.extras import require

    if workers and scheduler:
        raise click.UsageError("--workers is for local processes. A scheduler has its own.")
    period_from(options)
    require("cluster")

    from sbasd.analysis.reprocess.batch import PROBLEMS_FILE, Tally, reprocess
    from sbasd.analysis.reprocess.cluster import Cluster

    request, tally, say = _request(options), Tally(), partial(click.echo, err=True)
    try:
        with Cluster(scheduler, workers, say) as cluster:
            reprocess(request, cluster, tally)
    finally:
        problems = tally.problems()
        for line in problems[-_MOST_SHOWN:]:
            say(line)
        if len(problems) > _MOST_SHOWN:
            say(f"and {len(problems) - _MOST_SHOWN} more: see {request.out / PROBLEMS_FILE}")
    click.echo(
        f"Station-days: {tally.solved} solved, {tally.done_before} done before, {len(tally.failed_days)} failed. "
        f"Bad files: {len(tally.bad_files)}."
    )
    sys.exit(1 if tally.failed_days else 0)


def _request(options: dict[str, Any]) -> "Request":
    from sbasd.analysis.reprocess.plan import Request
    from sbasd.cli.reading import given_settings, hints_from, window_from
    from sbasd.engine.known_position import Survey

    unplaced = {"position": None, "llh": None, "position_from_data": False}
    surveys = {name: survey_from(options | unplaced | {"position": xyz}) for name, xyz in options["station_position"]}
    has_position = any(options[name] for name in unplaced)
    return Request(
        out=options["out"],
        paths=options["files"],
        aux=options["aux"],
        stations=options["stations"],
        window=window_from(options),
        settings=given_settings(options),
        survey=survey_from(options) if has_position or not surveys else Survey(),
        surveys=surveys,
        hints=hints_from(options),
        as_live=options["as_live"],
    )
