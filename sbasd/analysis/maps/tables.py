"""Maps as CSV. No field can hold a comma, a quote or a user's text."""

from typing import TextIO

import numpy as np

from sbasd.analysis.maps.grid_series import GridFrame
from sbasd.analysis.maps.service_area import ServiceArea
from sbasd.gnss.geodesy import wrap_degrees
from sbasd.gnss.time import week_and_tow

SERVICE_COLUMNS = (
    *("latitude", "longitude", "available", "epochs", "geo", "operation"),
    *("availability", "percentile", "hpl", "vpl", "breaks", "p_disc"),
)
GRID_COLUMNS = ("latitude", "longitude", "week", "tow", "geo", "state", "delay_m", "givei", "give_m")


def _degrees(angle_deg: float) -> str:
    return np.format_float_positional(round(angle_deg, 9) + 0.0, min_digits=2)


def write_service_area(out: TextIO, service: ServiceArea) -> None:
    latitude_deg, longitude_deg = service.lattice.points_deg()
    longitude_deg = np.where(np.abs(longitude_deg) > 180, wrap_degrees(longitude_deg), longitude_deg)
    columns = [
        *(map(_degrees, angle_deg.tolist()) for angle_deg in (latitude_deg, longitude_deg)),
        *(values.tolist() for values in (service.available, service.availability, *service.percentile_m)),
        *(values.tolist() for values in (service.breaks.count, service.p_disc)),
    ]
    same = f"{service.period.epochs},{service.geo},{service.operation.name}"
    row_format = f"%s,%s,%d,{same},%.7f,{service.percent:g},%.3f,%.3f,%d,%.3e\n"
    out.writelines((row_format % row).replace(",nan", ",") for row in zip(*columns, strict=True))


def write_grid(out: TextIO, geo: int, frame: GridFrame) -> None:
    week, tow_s = week_and_tow(frame.time_s)
    for point in frame.points:
        row = {**point, "week": week, "tow": f"{tow_s:.3f}", "geo": geo}
        out.write(",".join("" if row[name] is None else str(row[name]) for name in GRID_COLUMNS) + "\n")
