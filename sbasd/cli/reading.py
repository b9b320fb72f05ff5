"""Opens the files that a command names, with a progress bar and the warnings at the end."""

import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any

import click
from click.core import ParameterSource

from sbasd.cli.options import period_from, settings_from
from sbasd.cli.outputs import warn
from sbasd.errors import InputError
from sbasd.files.archive_inputs import Window
from sbasd.files.discovery import Wanted, discover
from sbasd.files.messages import ordered_frames
from sbasd.files.recording import Recording
from sbasd.formats.decoder import Hints
from sbasd.gnss.time import DAY_S
from sbasd.sbas.frame import SbasFrame

_OPTION_OF_SETTING = {
    "mode": "mode",
    "smoothing_s": "smoothing",
    "settle_s": "settle",
    "mask_deg": "mask",
    "test_mode": "test_mode",
    "geos": "geo",
    "exclude": "exclude",
}
_MOST_WARNINGS = 40
_WAYS_TO_A_POSITION = ("position", "llh", "position_from_data", "track")
_POSITION_DETAILS = ("antenna_height", "frame", "position_epoch", "velocity")


def hints_from(options: dict[str, Any]) -> Hints:
    geos = options.get("geo", ())
    return Hints(
        near_time_s=None if options["date"] is None else options["date"] + DAY_S / 2,
        geo_prn=geos[0] if len(geos) == 1 else None,
    )


@contextmanager
def open_recording(options: dict[str, Any], progress: bool = True) -> Iterator[Recording]:
    """options are those of ``input_options``, and geo, station, start and end where the command has them.

    What a data directory or bundle stored fills in the options not given, and is left in options["stored"].
    """
    found = discover(options["files"], options["aux"], hints_from(options), _wanted(options))
    inputs, options["stored"] = found.inputs, found.stored
    if found.stored:
        fill_in(options, found.stored)
    for source in inputs:
        source.as_live |= options["as_live"]
    recording = None
    try:
        with ExitStack() as stack:
            if progress and sys.stderr.isatty():
                from tqdm import tqdm

                total = sum(source.size_bytes for source in inputs)
                bar = stack.enter_context(tqdm(total=total, unit="B", unit_scale=True, leave=False))
                recording = Recording(inputs, bar.update)
            else:
                recording = Recording(inputs)
            recording.notes += found.notes
            yield recording
    finally:
        warnings = recording.warnings() if recording else found.notes
        if len(warnings) > _MOST_WARNINGS:  # those about the whole come first and last
            half = _MOST_WARNINGS // 2
            warnings[half:-half] = [f"({len(warnings) - _MOST_WARNINGS} more are not shown)"]
        warn(*warnings)


@contextmanager
def open_messages(options: dict[str, Any], progress: bool) -> Iterator[tuple[Recording, Iterator[SbasFrame]]]:
    """Every file is taken as --aux, so that logs of several receivers may be mixed."""
    period_from(options)
    as_aux = {**options, "files": (), "aux": (*options["files"], *options["aux"]), "as_live": True}
    with open_recording(as_aux, progress) as recording:
        yield recording, ordered_frames(recording, options["geo"], *window_from(options))


def _wanted(options: dict[str, Any]) -> Wanted:
    context = click.get_current_context(silent=True)
    is_default = context and context.get_parameter_source("station") == ParameterSource.DEFAULT
    station = None if is_default else options.get("station")
    sky_only = "smoothing" not in options
    return Wanted(station, window_from(options), given_settings(options), sky_only, options.get("taken", ()))


def window_from(options: dict[str, Any]) -> Window:
    start_s, end_s = options.get("start"), options.get("end")
    return Window(-math.inf if start_s is None else start_s, math.inf if end_s is None else end_s)


def given_settings(options: dict[str, Any]) -> dict[str, Any]:
    """By their names in Settings."""
    if "smoothing" not in options:
        return {}
    settings = asdict(settings_from(options))
    return {name: settings[name] for name, option in _OPTION_OF_SETTING.items() if options[option] not in (None, ())}


def fill_in(options: dict[str, Any], stored: dict[str, Any]) -> None:
    options["station"] = stored["station"]
    for name, value in stored.get("settings", {}).items() if "smoothing" in options else ():
        if name in _OPTION_OF_SETTING and options[_OPTION_OF_SETTING[name]] in (None, ()):
            value = tuple(value) if isinstance(value, list) else value
            options[_OPTION_OF_SETTING[name]] = (value,) if name == "exclude" else value
    if "alert_settings" in options:
        options["alert_settings"] = (*_as_pairs(stored.get("alerts", {})), *options["alert_settings"])
    if "position" in options and stored.get("position") and not any(map(options.get, _WAYS_TO_A_POSITION)):
        if any(map(options.get, _POSITION_DETAILS)):
            raise InputError("the stored position is already the antenna's, in the SBAS frame. Give --position too.")
        options["position"] = tuple(stored["position"]["xyz_m"])
        options["position_origin"] = f"stored by the daemon: {stored['position'].get('origin', 'given')}"


def _as_pairs(alert_settings: dict[str, Any]) -> list[str]:
    from sbasd.engine.alerts.settings import AlertSettings

    return [
        f"{key}={','.join(value) if isinstance(value, list) else value}"
        for key, value in alert_settings.items()
        if hasattr(AlertSettings, key)
    ]
