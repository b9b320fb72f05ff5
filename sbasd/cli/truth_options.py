"""What report and explain judge against: an operation, and a known position or a reference track."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import PATH, settings_from, together
from sbasd.cli.position_options import known_position_from, position_options, survey_from
from sbasd.errors import ConfigError

if TYPE_CHECKING:
    from sbasd.engine.known_position import KnownPosition
    from sbasd.files.recording import Recording
    from sbasd.files.reference_track import ReferenceTrack
    from sbasd.files.replay import Replay
    from sbasd.sbas.operations import Operation

truth_options = together(
    position_options,
    click.option("--track", type=PATH, metavar="FILE", help="True path of a moving antenna: CSV or RTKLIB .pos."),
)


def operation(name: str) -> "Operation":
    from sbasd.sbas.operations import find_operation

    return find_operation(name)


def track_from(options: dict[str, Any]) -> "ReferenceTrack | None":
    """To be called before a data directory can fill in the position that it stored."""
    from sbasd.engine.known_position import Survey
    from sbasd.files.reference_track import read_track

    if options["track"] is None:
        return None
    if survey_from(options) != Survey():
        raise ConfigError("both a track and a fixed position are given. Keep one.")
    return read_track(options["track"])


def replays_from(
    options: dict[str, Any], recording: "Recording", track: "ReferenceTrack | None"
) -> "tuple[Callable[[], Replay], KnownPosition | None]":
    """A way to replay from the start, as often as needed, and the fixed position that it uses."""
    from sbasd.files.replay import Replay
    from sbasd.files.track_replay import TrackReplay

    if track:
        return partial(TrackReplay, recording, settings_from(options), track), None
    known = known_position_from(options, recording.antenna, recording.start_s)
    return partial(Replay, recording, settings_from(options), known.xyz_m if known else None), known
