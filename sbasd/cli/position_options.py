"""The options that give the antenna's known position."""

from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import together
from sbasd.cli.parameters import numbers

if TYPE_CHECKING:
    from sbasd.engine.known_position import KnownPosition
    from sbasd.formats.events import AntennaPosition

position_options = together(
    click.option(
        "--position", type=lambda text: numbers(text, "X,Y,Z"), metavar="X,Y,Z", help="Surveyed position, ECEF metres."
    ),
    click.option(
        "--llh",
        type=lambda text: numbers(text, "LAT,LON,H"),
        metavar="LAT,LON,H",
        help="The same in degrees and metres above the ellipsoid.",
    ),
)


def known_position_from(
    options: dict[str, Any], antenna: "AntennaPosition | None", time_s: float
) -> "KnownPosition | None":
    """antenna is what the data says, and time_s about when it was measured."""
    from sbasd.engine.known_position import Survey

    return Survey(xyz_m=options["position"], llh=options["llh"]).resolve(antenna, time_s)
