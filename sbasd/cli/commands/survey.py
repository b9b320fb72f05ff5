from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import input_options, period_from, period_options, settings_from, solver_options, station_option
from sbasd.cli.outputs import FileCommand, warn
from sbasd.cli.position_options import known_position_from, position_options

if TYPE_CHECKING:
    from sbasd.analysis.survey import Estimate
    from sbasd.engine.known_position import KnownPosition

_AXES = ("east", "north", "up")
_ENOUGH_S = 3 * 3600


@click.command("survey", cls=FileCommand)
@input_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
@station_option
@period_options
@position_options
@solver_options
def command(as_json: bool, **options: Any) -> None:
    """Estimate a fixed antenna's position, with its uncertainty.

    FILE is as for replay. A position given with --position, --llh or --position-from-data is checked against
    the estimate, and takes no part in it.
    """
    import json

    from sbasd.analysis.survey import Surveyor
    from sbasd.cli.reading import open_recording
    from sbasd.files.recording import Span
    from sbasd.files.replay import Replay

    period, surveyor, span = period_from(options), Surveyor(), Span()
    with open_recording(options) as recording:
        known = known_position_from(options, recording.antenna, recording.start_s)
        for solutions in Replay(recording, settings_from(options)):
            if solutions := solutions.take(period.rows(solutions.time_s)):
                span.include(float(solutions.time_s[0]))
                span.include(float(solutions.time_s[-1]))
                surveyor.add(solutions)
        recording.check_measured(in_period=bool(span))
    estimate = surveyor.estimate()
    found = _figures(estimate, known)
    click.echo(json.dumps(found) if as_json else "\n".join([f"{span} GPS time", *_lines(found)]))
    warn(*_warnings(estimate))


def _figures(estimate: "Estimate", known: "KnownPosition | None") -> dict[str, Any]:
    from sbasd.engine.known_position import decimal_year
    from sbasd.engine.reference_frames import SBAS_FRAME
    from sbasd.gnss.geodesy import Place

    place, given = Place(estimate.xyz_m), None
    if known:
        offset_m = estimate.offset_enu_m(known.xyz_m)
        given = {
            "origin": known.origin,
            "offset_m": dict(zip(_AXES, offset_m.round(2).tolist(), strict=True)),
            "within_uncertainty": bool((abs(offset_m) <= estimate.uncertainty_95_m).all()),
        }
    return {
        "xyz": [round(metres, 2) for metres in estimate.xyz_m],
        "llh": [
            round(float(v), n) for v, n in ((place.latitude_deg, 7), (place.longitude_deg, 7), (place.height_m, 2))
        ],
        "frame": SBAS_FRAME,
        "epoch": round(decimal_year(estimate.time_s), 2),
        "uncertainty_95_m": dict(zip(_AXES, estimate.uncertainty_95_m.round(2).tolist(), strict=True)),
        "duration_s": estimate.duration_s,
        "given": given,
    }


def _lines(found: dict[str, Any]) -> list[str]:
    def by_axis(metres: dict[str, float]) -> str:
        return ", ".join(f"{axis} {value:.2f} m" for axis, value in metres.items())

    lines = [
        f"The antenna, from {found['duration_s'] / 60:.1f} minutes of SBAS solutions:",
        "  --position {:.2f},{:.2f},{:.2f}".format(*found["xyz"]),
        "  --llh {:.7f},{:.7f},{:.2f}".format(*found["llh"]),
        f"Uncertainty (95 %): {by_axis(found['uncertainty_95_m'])}",
    ]
    if given := found["given"]:
        verdict = "within" if given["within_uncertainty"] else "OUTSIDE"
        lines.append(f"Known position ({given['origin']}): {by_axis(given['offset_m'])} from it, {verdict} that")
    return [
        *lines,
        "For the configuration file:",
        "position:",
        "  xyz: [{:.2f}, {:.2f}, {:.2f}]".format(*found["xyz"]),
        f"  frame: {found['frame']}",
        f"  epoch: {found['epoch']:.2f}",
    ]


def _warnings(estimate: "Estimate") -> list[str]:
    lines = []
    if estimate.set_aside_s:
        lines.append(f"{estimate.set_aside_s:g} s of solutions were far from the rest, and were left out")
    if estimate.scatters_beyond_bounds:
        lines.append(
            "the solutions scatter more than SBAS's error bounds allow: the antenna moved, or multipath is strong. "
            "Do not monitor with this position."
        )
    if estimate.duration_s < _ENOUGH_S:
        lines.append("the recording is short. Three hours give about half the uncertainty of a quarter of an hour.")
    return lines
