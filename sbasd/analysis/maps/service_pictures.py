"""Pictures of availability, protection levels and continuity."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sbasd.analysis.maps.canvas import Marks, add_scale, map_figure, save, stepped
from sbasd.analysis.maps.geo_track import GeoTrack
from sbasd.analysis.maps.service_area import ServiceArea
from sbasd.gnss.arrays import Floats
from sbasd.gnss.geodesy import Place

_AVAILABILITY_PERCENT = (0, 50, 75, 90, 95, 99, 99.9, 100)
_LEVELS_M = (0, 8, 10, 12, 15, 20, 25, 35, 40, 50, 100, 556)
_BREAKS = (0, 1, 2, 3, 5, 10, 20, 50)
_RISKS = (0, 8e-6, 1e-4, 5e-4, 1e-3, 5e-3, 1e-2)
_LOW_GEO_DEG = 5


def draw_service_area(service: ServiceArea, track: GeoTrack, marks: Marks, folder: Path) -> None:
    def draw(name: str, title: str, values: Floats, scale: dict[str, Any], label: str) -> None:
        lattice = service.lattice
        half_deg = lattice.step_deg / 2
        figure, (axes,) = map_figure(lattice.area, half_deg, f"{title}, GEO {service.geo}\n{service.period}", marks)
        edges_deg = (np.append(a - half_deg, a[-1] + half_deg) for a in (lattice.longitudes_deg, lattice.latitudes_deg))
        add_scale(axes, axes.pcolormesh(*edges_deg, values.reshape(lattice.shape), **scale), label)
        _mark_horizon(axes, service, track)
        save(figure, folder / f"{name}-{service.geo}.png")

    operation, ever = service.operation.name, np.where(service.available > 0, 1.0, np.nan)
    scale = stepped(_AVAILABILITY_PERCENT, "viridis", "neither")
    draw("availability", f"{operation} availability", 100 * service.availability * ever, scale, "% (grey: never)")
    for name, level_m in zip(("hpl", "vpl"), service.percentile_m, strict=True):
        title = name.upper() + (f" not exceeded {service.percent:g} % of the time" if service.period.epochs > 1 else "")
        draw(name, title, level_m, stepped(_LEVELS_M, "viridis_r", "max"), "m (grey: too often no solution)")
    values, edges, label = (
        (service.p_disc, _RISKS, "risk in 15 s (grey: never available)")
        if service.states_risk
        else (service.breaks.count * ever, _BREAKS, "breaks seen (grey: never available)")
    )
    draw("continuity", f"{operation} continuity", values, stepped(edges, "viridis_r", "max"), label)


def _mark_horizon(axes: Axes, service: ServiceArea, track: GeoTrack) -> None:
    lattice = service.lattice
    if not track or min(lattice.shape) < 2:
        return
    elevation_deg = track.elevation_deg(Place(lattice.xyz_m()), service.period.start_s).reshape(lattice.shape)
    if elevation_deg.min() < _LOW_GEO_DEG < elevation_deg.max():
        at = lattice.longitudes_deg, lattice.latitudes_deg, elevation_deg
        axes.contour(*at, [_LOW_GEO_DEG], colors="crimson", linestyles="dashed", linewidths=1.2, zorder=5)
        axes.set_xlabel(f"Beyond the dashed line the GEO is less than {_LOW_GEO_DEG}\N{DEGREE SIGN} high", fontsize=9)
