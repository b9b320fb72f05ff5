from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import (
    PATH,
    input_options,
    numbers_option,
    period_from,
    period_options,
    settings_from,
    solver_options,
    station_option,
)
from sbasd.cli.outputs import FileCommand, check_tables, warn
from sbasd.cli.parameters import folder
from sbasd.cli.position_options import known_position_from, position_options
from sbasd.errors import InputError

if TYPE_CHECKING:
    from sbasd.analysis.compare.tec_maps import TecMaps
    from sbasd.engine.known_position import KnownPosition
    from sbasd.files.recording import Recording

METHODS = ("raw", "klobuchar", "sbas", "ionosphere-free", "hybrid", "dgps", "ionex", "nequick-g", "ntcm-g")


@click.command("compare", cls=FileCommand)
@input_options
@click.option("--out", "folder", type=folder, metavar="DIR", help="Write compare.json and the pictures here.")
@click.option("--csv", "csv_path", type=PATH, metavar="OUT", help="One row an epoch and method; - for standard output.")
@click.option(
    "--method",
    "names",
    multiple=True,
    type=click.Choice(METHODS, case_sensitive=False),
    metavar="NAME",
    help=f"Only this one; repeatable. Of {', '.join(METHODS)}.",
)
@click.option("--base", multiple=True, type=PATH, help="A base station's measurements, for DGPS; repeatable.")
@numbers_option("--base-position", "X,Y,Z", "Of its antenna, ECEF metres. [default: from its data]")
@station_option
@period_options
@position_options
@solver_options
def command(folder: Path | None, csv_path: Path | None, names: tuple[str, ...], **options: Any) -> None:
    """Set SBAS beside every other correction the inputs allow.

    FILE is any mix of receiver logs, observation, navigation, SBAS message and IONEX files, in any order.
    """
    import json

    from sbasd.analysis.compare import tables
    from sbasd.analysis.compare.comparison import Comparison
    from sbasd.analysis.compare.results import Results
    from sbasd.analysis.document import as_text
    from sbasd.analysis.extras import require
    from sbasd.cli.reading import open_recording
    from sbasd.files.output import make_folder, open_output

    if options["base_position"] and not options["base"]:
        raise click.UsageError("--base-position needs --base, the base station's measurements")
    period = period_from(options)
    check_tables(csv_path, folder and folder / "compare.json")
    if folder:
        require("plot")
    given = [*options["files"], *options["aux"], *options["base"]]
    maps = _take_maps(options)
    with open_recording(options) as recording, ExitStack() as stack:
        known = known_position_from(options, recording.antenna, recording.start_s)
        if known is None:
            raise InputError("errors need a known position: give --position, --llh or --position-from-data")
        base, base_position = _open_base(options, recording, stack)
        pair = (base, base_position.xyz_m) if base and base_position else None
        comparison = Comparison(recording, settings_from(options), names or METHODS, maps, pair)
        results = Results(comparison.names, known.xyz_m)
        given += recording.paths
        if folder:
            make_folder(folder)
        json_out = stack.enter_context(open_output(folder / "compare.json", given)) if folder else None
        csv_out = stack.enter_context(open_output(csv_path, given)) if csv_path else None
        if csv_out:
            csv_out.write(",".join(tables.CSV_COLUMNS) + "\n")
        for scene, by_method in comparison:
            rows = period.rows(scene.time_s[:, 0])
            results.add(scene, by_method, rows)
            if csv_out:
                tables.write_rows(csv_out, scene, by_method, results.truth_xyz_m, rows)
        recording.check_measured(in_period=len(results.time_s) > 0)
        figures = tables.figures_of(comparison, results, known, base_position)
        if not figures["methods"]:
            reasons = "; ".join(f"{name}: {why}" for name, why in figures["not_run"].items())
            raise InputError(f"no method asked for could run. {reasons}")
        if folder and json_out:
            from sbasd.analysis.compare.pictures import draw_pictures

            json_out.write(json.dumps(figures, indent=1) + "\n")
            draw_pictures(results, folder)
    click.echo(as_text(tables.blocks_of(figures)), err=csv_path == Path("-"))
    warn(*results.warnings())


def _take_maps(options: dict[str, Any]) -> "TecMaps | None":
    """Takes the IONEX files out of the inputs, and reads them."""
    from sbasd.analysis.compare.ionex import is_ionex, read_ionex
    from sbasd.analysis.compare.tec_maps import TecMaps
    from sbasd.files.archive_inputs import owner_of
    from sbasd.files.discovery import files_under, naming_unreadable

    with naming_unreadable():
        given = (*options["files"], *options["aux"])
        inside = [path for parent in given if parent.is_dir() and not owner_of(parent) for path in files_under(parent)]
        paths = sorted(set(filter(is_ionex, (*given, *inside))))
    for key in ("files", "aux"):
        options[key] = tuple(path for path in options[key] if path not in paths)
    options["taken"] = paths
    files = [read_ionex(path, warn) for path in paths]
    files.sort(key=lambda maps: maps[0].utc_s)
    return TecMaps(tec_map for maps in files for tec_map in maps) if files else None


def _open_base(
    options: dict[str, Any], rover: "Recording", stack: ExitStack
) -> "tuple[Recording, KnownPosition] | tuple[None, None]":
    from sbasd.engine.known_position import Survey
    from sbasd.files.discovery import find_inputs
    from sbasd.files.recording import Recording
    from sbasd.formats.decoder import Hints

    if not options["base"]:
        return None, None
    base = Recording(find_inputs(options["base"], hints=Hints(near_time_s=rover.start_s)))
    stack.callback(lambda: warn(*base.warnings()))
    xyz_m = options["base_position"]
    position = Survey(xyz_m=xyz_m, from_data=xyz_m is None).resolve(base.antenna, rover.start_s)
    if position is None:
        raise InputError("the base's data does not begin with its position. Give --base-position X,Y,Z.")
    return base, position
