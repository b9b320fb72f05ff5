"""One run of ``sbasd map``: for each GEO, from the recording to the table, pictures and summary."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from sbasd.analysis.maps import tables
from sbasd.analysis.maps.area import Area, Lattice
from sbasd.analysis.maps.grid_series import GridSeries
from sbasd.analysis.maps.levels import SkyState
from sbasd.analysis.maps.period import WARM_UP_S, Contents, Period
from sbasd.analysis.maps.service_area import ServiceArea
from sbasd.engine.settings import Settings
from sbasd.engine.station import Position
from sbasd.errors import InputError, SbasdError
from sbasd.files.output import make_folder
from sbasd.files.recording import Recording
from sbasd.gnss.geodesy import Place
from sbasd.gnss.time import gps_iso
from sbasd.sbas.operations import Operation


@dataclass(frozen=True)
class MapRequest:
    """None asks for the default, which depends on the GEO's messages."""

    grid: bool
    area: Area | None
    step_deg: float
    start_s: float | None
    end_s: float | None
    interval_s: float
    operation: Operation
    percent: float
    geo_mask_deg: float | None
    folder: Path | None  # for pictures
    antenna_xyz_m: Position | None  # to mark on them


class MapJob:
    def __init__(self, recording: Recording, settings: Settings, request: MapRequest) -> None:
        if settings.mode == "npa" and request.operation.val_m is not None and not request.grid:
            raise SbasdError(f"{request.operation.name} needs PA solutions. Add --operation NPA, or leave out --mode.")
        self._contents, self._settings, self._request = Contents(recording, settings), settings, request
        self._antenna = None if request.antenna_xyz_m is None else Place(request.antenna_xyz_m)
        self.warnings: list[str] = []

    def run(self, out: TextIO | None) -> list[str]:
        """Returns the summary. A GEO that cannot be mapped is passed over, unless it was asked for or all are such."""
        request, plans, refusals = self._request, [], []
        for geo in self._contents.geos:
            try:
                plans.append((geo, *self._plan(geo)))
            except InputError as refusal:
                refusals.append(str(refusal))
        if refusals and (self._settings.geos or not plans):
            raise InputError("\n".join(dict.fromkeys(refusals)))
        self.warnings += refusals
        if request.folder:
            make_folder(request.folder)
        if out:
            out.write(",".join(tables.GRID_COLUMNS if request.grid else tables.SERVICE_COLUMNS) + "\n")
        make = self._grid if request.grid else self._service_area
        return [line for plan in plans for line in make(*plan, out)]

    def _plan(self, geo: int) -> tuple[Area, Period]:
        contents, request = self._contents, self._request
        period = contents.period(geo, request.start_s, request.end_s, request.interval_s)
        if request.grid:
            contents.check_grid(geo)
        else:
            contents.check_corrections(geo, period)
        if request.geo_mask_deg is not None and not contents.tracks[geo]:
            raise InputError(f"PRN {geo} did not send its position (MT9 or MT17), which --geo-mask needs")
        return request.area or contents.grid_area(geo), period

    def _warn(self, geo: int, period: Period, *found: str) -> list[str]:
        """Keeps and returns all warnings about one GEO's map."""
        lines, first_s = list(found), self._contents.recording.message_spans[geo].first_s
        if period.start_s < first_s + WARM_UP_S:
            lines.append(
                f"GEO {geo}: the messages begin at {gps_iso(first_s)} and take up to {WARM_UP_S} s to be complete, "
                "so the start of the period may be too poor. Add earlier messages."
            )
        self.warnings += lines
        return lines

    def _states(self, geo: int, period: Period) -> Iterable[SkyState]:
        states = self._contents.states(geo, period)
        return tqdm(states, f"GEO {geo}", period.epochs, leave=False, unit=" epochs", disable=None)

    def _service_area(self, geo: int, area: Area, period: Period, out: TextIO | None) -> list[str]:
        request, track = self._request, self._contents.tracks[geo]
        lattice, mask_deg = Lattice(area, request.step_deg), request.geo_mask_deg
        service = ServiceArea(geo, lattice, period, self._settings, request.operation, request.percent)
        place = Place(lattice.xyz_m())
        for state in self._states(geo, period):
            service.add(state, None if mask_deg is None else track.elevation_deg(place, state.time_s) >= mask_deg)
        warnings = self._warn(geo, period, *service.warnings())
        if out:
            tables.write_service_area(out, service)
        if request.folder:
            from sbasd.analysis.maps.canvas import Marks
            from sbasd.analysis.maps.service_pictures import draw_service_area

            draw_service_area(service, track, Marks(self._antenna, warnings), request.folder)
        return service.summary()

    def _grid(self, geo: int, area: Area, period: Period, out: TextIO | None) -> list[str]:
        series = GridSeries(geo, area, period)
        for state in self._states(geo, period):
            frame = series.add(state)
            if out:
                tables.write_grid(out, geo, frame)
        warnings = self._warn(geo, period)
        if self._request.folder:
            from sbasd.analysis.maps.canvas import Marks
            from sbasd.analysis.maps.grid_pictures import draw_grid

            draw_grid(series, Marks(self._antenna, warnings), self._request.folder)
        return series.summary()
