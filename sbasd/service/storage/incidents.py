"""Incident bundles: the minutes around an MI as a small archive of their own, with the settings."""

import gzip
import shutil
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from sbasd import __version__
from sbasd.errors import InputError
from sbasd.files import archive
from sbasd.files.archive import HOUR_S, RawFile
from sbasd.files.archive_navigation import LOOK_BACK_S, NAVIGATION_FILE, navigation_before, navigation_to_json
from sbasd.files.archive_runs import Run, runs_of, runs_within
from sbasd.files.inputs import MEASUREMENTS
from sbasd.gnss.time import gps_iso
from sbasd.service.storage.database import Alert, Unbundled, time_of

AFTER_S = 120


@dataclass
class Incident:
    """The MIs of one station that begin within AFTER_S of the first, as those of several GEOs do."""

    station: str
    alerts: list[Alert]
    stored_unix_s: float

    @property
    def first_s(self) -> float:
        return time_of(self.alerts[0].payload)

    @property
    def end_s(self) -> float:
        return max(time_of(alert.payload) for alert in self.alerts) + AFTER_S

    @property
    def hours(self) -> range:
        """Those that the bundle may draw on."""
        return range(int((self.first_s - LOOK_BACK_S) // HOUR_S) - 1, int(self.end_s // HOUR_S) + 1)

    def is_over(self, reached_s: float | None, now_unix_s: float) -> bool:
        """By the data's time or, if that has stopped, by the host's."""
        return (reached_s or 0.0) >= self.end_s or abs(now_unix_s - self.stored_unix_s) > AFTER_S + 10


def group(waiting: list[Unbundled]) -> list[Incident]:
    incidents: list[Incident] = []
    latest: dict[str, Incident] = {}
    for alert, stored_unix_s in waiting:
        incident = latest.get(alert.station)
        if incident and 0 <= time_of(alert.payload) - incident.first_s <= AFTER_S:
            incident.alerts.append(alert)
            incident.stored_unix_s = stored_unix_s
        else:
            latest[alert.station] = Incident(alert.station, [alert], stored_unix_s)
            incidents.append(latest[alert.station])
    return incidents


def write_bundle(root: Path, incident: Incident) -> Path:
    """It appears whole or not at all."""
    name = f"{archive.compact(gps_iso(incident.first_s))}_{archive.safe_name(incident.station)}"
    bundle, partial = root / "incidents" / name, root / "incidents" / ".partial"
    shutil.rmtree(partial, ignore_errors=True)
    try:
        _fill(partial, root, incident)
        shutil.rmtree(bundle, ignore_errors=True)
        partial.rename(bundle)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return bundle


def _fill(bundle: Path, root: Path, incident: Incident) -> None:
    owner = archive.station_directory(root, incident.station)
    description = archive.description_at(archive.descriptions(owner), incident.first_s)
    start_s = incident.first_s - archive.warm_up_s((description or {}).get("settings", {}))
    runs = runs_of(owner) + runs_of(archive.station_directory(root, None))
    witnesses = runs_within(runs, start_s, incident.end_s)
    if not any(MEASUREMENTS in run.use for run in witnesses):
        raise InputError(f"no measurements of {gps_iso(incident.first_s)} were recorded")
    for run in witnesses:
        _copy(run, start_s, incident.end_s, bundle / run.source.relative_to(root))
    own = archive.station_directory(bundle, incident.station)
    archive.write_json(own / NAVIGATION_FILE, navigation_to_json(navigation_before(runs, start_s)))
    history = [description] if description else []
    archive.write_json(own / archive.STATION_FILE, {"station": incident.station, "history": history})
    archive.write_json(bundle / archive.MARKER, {"layout": archive.LAYOUT_VERSION})
    archive.write_json(
        bundle / archive.INCIDENT_FILE,
        {
            "station": incident.station,
            "time": gps_iso(incident.first_s),
            "start": gps_iso(start_s),
            "end": gps_iso(incident.end_s),
            "version": __version__,
            "alerts": [alert.payload for alert in incident.alerts],
        },
    )


def _copy(run: Run, start_s: float, end_s: float, source: Path) -> None:
    archive.write_json(source / archive.SOURCE_FILE, {"use": sorted(run.use), "geo_prn": run.geo_prn})
    for file, pieces in groupby(run.pieces(start_s, end_s), key=lambda piece: piece[0]):
        path = RawFile.named(source, file.start_s, file.run, file.suffix + ".gz").path
        path.parent.mkdir(exist_ok=True)
        with gzip.open(path, "wb", 6) as packed:
            packed.writelines(data for _, data in pieces)
        archive.sync(path)
