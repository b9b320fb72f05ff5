from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from sbasd.cli.options import (
    PATH,
    input_options,
    numbers_option,
    period_from,
    settings_from,
    solver_options,
    station_option,
)
from sbasd.cli.outputs import FileCommand, check_tables, warn
from sbasd.cli.parameters import Number, folder, gps_time
from sbasd.cli.position_options import known_position_from, position_options
from sbasd.cli.truth_options import operation

_SERVICE_ONLY = ("step", "operation", "percentile", "geo_mask")


@click.command("map", cls=FileCommand)
@input_options
@click.option("--csv", "csv_path", type=PATH, metavar="OUT", help="One row a point and GEO; - for standard output.")
@click.option("--out", "folder", type=folder, metavar="DIR", help="A directory for the pictures.")
@click.option("--grid", is_flag=True, help="Map the ionospheric grid's delays and GIVEs instead of the service.")
@numbers_option("--area", "LAT0,LAT1,LON0,LON1", "Eastward from LON0. [default: the grid's]")
@click.option("--step", type=Number(0.001, 180), default=1, metavar="DEG", show_default=True, help="Between points.")
@click.option("--start", type=gps_time, metavar="T", help="ISO 8601. [default: 5 minutes after the first message]")
@click.option("--end", type=gps_time, metavar="T", help="The last epoch. [default: at the last message]")
@click.option("--at", type=gps_time, metavar="T", help="One epoch, in place of --start and --end.")
@click.option("--interval", type=Number(1), metavar="S", help="Between epochs. [default: 30; with --grid, 300]")
@click.option(
    "--operation", type=operation, default="APV-I", metavar="NAME", show_default=True, help="Such as NPA or LPV-200."
)
@click.option("--percentile", type=Number(1, 100), default=95, metavar="P", show_default=True, help="Of HPL and VPL.")
@click.option(
    "--geo-mask", type=Number(0, 89), metavar="DEGREES", help="No service where the GEO is lower. [default: none]"
)
@station_option
@position_options
@solver_options
def command(csv_path: Path | None, folder: Path | None, **options: Any) -> None:
    """Map where the service holds, or the ionospheric grid.

    FILE is any mix of SBAS message files, navigation files and receiver logs. No measurements are needed, so
    --smoothing and --settle have no effect, and a known position is only marked on the pictures.
    """
    from sbasd.analysis.extras import require
    from sbasd.analysis.maps.area import Area
    from sbasd.analysis.maps.job import MapJob, MapRequest
    from sbasd.cli.reading import open_recording
    from sbasd.files.output import open_output

    _check_combination(options)
    check_tables(csv_path)
    area = options["area"] and Area.between(*options["area"])
    if folder:
        require("plot")
    with open_recording(options, progress=False) as recording, ExitStack() as outputs:
        known = known_position_from(options, recording.antenna, recording.start_s)
        request = MapRequest(
            grid=options["grid"],
            area=area,
            step_deg=options["step"],
            start_s=options["start"],
            end_s=options["end"],
            interval_s=options["interval"] or (300 if options["grid"] else 30),
            operation=options["operation"],
            percent=options["percentile"],
            geo_mask_deg=options["geo_mask"],
            folder=folder,
            antenna_xyz_m=known.xyz_m if known else None,
        )
        job = MapJob(recording, settings_from(options), request)
        lines = job.run(outputs.enter_context(open_output(csv_path, recording.paths)) if csv_path else None)
    click.echo("\n".join(lines), err=csv_path == Path("-"))
    warn(*job.warnings)


def _check_combination(options: dict[str, Any]) -> None:
    if options["at"] is not None:
        if (options["start"], options["end"]) != (None, None):
            raise click.UsageError("give --at, or --start and --end, not both")
        options["start"] = options["end"] = options["at"]
    elif options["start"] != options["end"]:
        period_from(options)
    source_of = click.get_current_context().get_parameter_source
    for name in _SERVICE_ONLY if options["grid"] else ():
        if source_of(name) != click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} has no meaning with --grid")
