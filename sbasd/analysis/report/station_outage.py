"""Periods in which a daemon's station measured nothing. That is news for a report, and not an error."""

from pathlib import Path

from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.coverage import Period
from sbasd.errors import InputError
from sbasd.files import archive, archive_inputs
from sbasd.files.archive_inputs import Window
from sbasd.files.archive_runs import runs_of, runs_within
from sbasd.files.discovery import naming_unreadable
from sbasd.gnss.time import gps_iso


@naming_unreadable()
def description_if_unrecorded(path: Path, station: str | None, period: Period) -> Figures | None:
    """What the daemon stored about the station, if the path is a data directory with nothing in the period."""
    owner = archive_inputs.owner_of(path)
    if owner is None or period.start_s is None or period.end_s is None:
        return None
    root, window = owner[0], Window(period.start_s, period.end_s)
    archive.check_layout(root)
    station = archive_inputs.choose_station(root, owner[1] or station)
    if runs_within(archive_inputs.station_runs(root, [station]), *window):
        return None
    return archive_inputs.stored_description(root, station, window)[0]


@naming_unreadable()
def check_is_outage(path: Path, stored: Figures, end_s: float) -> None:
    """For a period without measurements. It is no outage if they had yet to begin, were deleted or were left out."""
    if stored["incident"]:
        raise InputError(f"{path}: this incident bundle holds no measurements in the period")
    if owner := archive_inputs.owner_of(path):
        runs = runs_of(archive.station_directory(owner[0], stored["station"]))
        first_s = min((run.files[0].start_s for run in runs), default=None)
        if first_s is None or end_s <= first_s:
            kept = f"The recordings kept begin at {gps_iso(first_s)}." if first_s else "None are kept."
            raise InputError(f"{path}: the period lies before the station's recordings. {kept}")
