import re
from typing import Any

import click

from sbasd.cli.options import input_options, solver_options, station_option
from sbasd.cli.outputs import FileCommand
from sbasd.cli.parameters import gps_time
from sbasd.cli.truth_options import operation, replays_from, track_from, truth_options

_TIME_OF_DAY = re.compile(r"\s*\d{1,2}:\d\d")
_ANY_DAY = "1980-01-06T"  # the GPS epoch, so that the time comes out as seconds of the day


def _moment(text: str) -> tuple[float, bool]:
    """The time, and whether its day is left to the recording."""
    if not _TIME_OF_DAY.match(text):
        return gps_time(text), False
    if re.search("[zZ+-]", text):
        raise ValueError(f"{text!r} needs its date, such as 2016-06-09T02:31:16Z")
    try:
        return gps_time(_ANY_DAY + re.sub(r"^(\d:)", r"0\1", text.strip())), True
    except ValueError:
        raise ValueError(f"{text!r} is not a time of day, such as 02:31:16") from None


@click.command("explain", cls=FileCommand)
@input_options
@click.option("--at", type=_moment, metavar="TIME", help="ISO 8601, or a time of day. An incident bundle has its own.")
@station_option
@click.option(
    "--operation", type=operation, default="APV-I", metavar="NAME", help="Whose limits count. [default: APV-I]"
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
@truth_options
@solver_options
def command(at: tuple[float, bool] | None, as_json: bool, **options: Any) -> None:
    """Say why an epoch had a large error or level, or no solution.

    FILE is any mix of recordings, a daemon's data directory or an incident bundle.
    """
    import orjson

    from sbasd.analysis.document import as_text
    from sbasd.analysis.explain.explanation import explain
    from sbasd.analysis.explain.layout import explanation_blocks
    from sbasd.analysis.explain.scene import LOOKBACK_S, scenes
    from sbasd.cli.reading import open_recording
    from sbasd.gnss.time import DAY_S

    time_s, undated = at or (None, False)
    if time_s is not None and not undated:
        options |= {"start": time_s - LOOKBACK_S, "end": time_s + 60}
    track = track_from(options)
    with open_recording(options) as recording:
        incident = (options["stored"] or {}).get("incident")
        if incident and time_s is None:
            time_s = incident["time_s"]
        elif undated and options["stored"] and not incident:
            raise click.UsageError("a data directory may hold many days, so --at needs the date too")
        elif time_s is None:
            raise click.UsageError("give the time to explain with --at, such as --at 2016-06-09T02:31:16")
        if undated:
            time_s += -(-(recording.start_s - 60 - time_s) // DAY_S) * DAY_S
        replay = replays_from(options, recording, track)[0]()
        explanation = explain(next(scenes(replay, [time_s])), replay.settings, options["operation"])
    click.echo(orjson.dumps(explanation) if as_json else as_text(explanation_blocks(explanation)))
