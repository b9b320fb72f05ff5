"""The options that give the antenna's known position."""

from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import numbers_option, together
from sbasd.errors import InputError

if TYPE_CHECKING:
    from sbasd.engine.known_position import KnownPosition, Survey
    from sbasd.formats.events import AntennaPosition


position_options = together(
    numbers_option("--position", "X,Y,Z", "Surveyed position, ECEF metres."),
    numbers_option("--llh", "LAT,LON,H", "The same in degrees and metres above the ellipsoid."),
    click.option("--position-from-data", is_flag=True, help="Take it from RTCM 1005/1006 or the RINEX header."),
    click.option("--antenna-height", type=float, metavar="METRES", help="Of the antenna above that position."),
    click.option("--frame", metavar="NAME", help="Its frame, such as ETRS89, NAD83 or ITRF2014. [default: as SBAS]"),
    click.option("--epoch", "position_epoch", type=float, metavar="YEAR", help="Its epoch, such as 2020.0."),
    numbers_option("--velocity", "VX,VY,VZ", "Its velocity in that frame, metres a year. [default: the plate's]"),
)


def survey_from(options: dict[str, Any]) -> "Survey":
    """Equal to Survey() if none of the options is given."""
    from sbasd.engine.known_position import Survey

    return Survey(
        xyz_m=options["position"],
        llh=options["llh"],
        from_data=options["position_from_data"],
        antenna_height_m=options["antenna_height"] or 0.0,
        frame=options["frame"],
        epoch_year=options["position_epoch"],
        velocity_m_yr=options["velocity"],
    )


def known_position_from(
    options: dict[str, Any], antenna: "AntennaPosition | None", time_s: float
) -> "KnownPosition | None":
    """antenna is what the data says, and time_s about when it was measured."""
    survey = survey_from(options)
    known = survey.resolve(antenna, time_s)
    if survey.from_data and known is None:
        raise InputError(
            "--position-from-data: the measurements do not begin with a position (a RINEX header's, or RTCM 1005 "
            "or 1006). Give --position or --llh, or estimate one with sbasd survey."
        )
    return known and known._replace(origin=options.get("position_origin", known.origin))
