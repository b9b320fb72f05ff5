"""Options that several commands share. Each group reaches the command through its **options."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from sbasd.cli.parameters import Number, Prn, gps_time, numbers, satellites

if TYPE_CHECKING:
    from sbasd.analysis.statistics.coverage import Period
    from sbasd.engine.settings import Settings

_Command = TypeVar("_Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)


def together(*decorators: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def apply(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def numbers_option(flag: str, names: str, explanation: str) -> Callable[[_Command], _Command]:
    """names is like "X,Y,Z"."""
    return click.option(flag, type=lambda text: numbers(text, names), metavar=names, help=explanation)


input_options = together(
    click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE..."),
    click.option("--aux", multiple=True, type=PATH, help="A file to take only messages and ephemerides from."),
    click.option("--date", type=gps_time, metavar="DATE", help="The day of files that leave out the week."),
    click.option("--as-live", is_flag=True, help="Use no ephemeris before the log has delivered it."),
)

station_option = click.option("--station", metavar="NAME", help="Which station of a data directory.")

period_options = together(
    click.option("--start", type=gps_time, metavar="TIME", help="ISO 8601. [default: the data's start]"),
    click.option("--end", type=gps_time, metavar="TIME", help="The period stops just before it."),
)

geo_option = click.option(
    "--geo", multiple=True, type=Prn(), metavar="PRN", help="A GEO to use; repeatable. [default: all]"
)

# None stands for "not given", so that a configuration file can fill it in.
solver_options = together(
    geo_option,
    click.option(
        "--mode",
        type=click.Choice(["auto", "pa", "npa"], case_sensitive=False),
        help="auto gives PA where it can, else NPA. [default: auto]",
    ),
    click.option("--smoothing", type=Number(0, 3600), metavar="SECONDS", help="0 is off. [default: 100]"),
    click.option(
        "--settle", type=Number(0, 3600), metavar="SECONDS", help="Smoothing before a satellite counts. [default: 0]"
    ),
    click.option("--mask", type=Number(0, 89), metavar="DEGREES", help="Elevation mask. [default: 5]"),
    click.option("--test-mode", is_flag=True, default=None, help="Read MT0 as MT2, for a system under test."),
    click.option("--exclude", multiple=True, type=satellites, metavar="G29", help="Leave a satellite out; repeatable."),
)


def period_from(options: dict[str, Any]) -> "Period":
    from sbasd.analysis.statistics.coverage import Period

    start_s, end_s = options["start"], options["end"]
    if None not in (start_s, end_s) and end_s <= start_s:
        raise click.UsageError("--end must be later than --start")
    return Period(start_s, end_s)


def settings_from(options: dict[str, Any]) -> "Settings":
    from sbasd.engine.settings import Settings

    given = {
        "mode": options["mode"],
        "smoothing_s": options["smoothing"],
        "settle_s": options["settle"],
        "mask_deg": options["mask"],
        "test_mode": options["test_mode"],
        "geos": tuple(sorted(set(options["geo"]))),
        "exclude": tuple(sorted({prn for group in options["exclude"] for prn in group})),
    }
    return Settings(**{name: value for name, value in given.items() if value is not None})
