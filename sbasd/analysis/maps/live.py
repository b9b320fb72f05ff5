"""The map of one moment that the daemon publishes."""

import math
from functools import lru_cache

import numpy as np

from sbasd.analysis.maps.area import Area, Lattice
from sbasd.analysis.maps.levels import Levels, SkyState, grid_at, has_begun, in_blocks, json_levels, rules_for
from sbasd.analysis.maps.old_orbits import with_old_orbits
from sbasd.engine.payloads import Payload, stamp
from sbasd.engine.settings import Settings
from sbasd.gnss.geodesy import Place
from sbasd.gnss.navigation import Broadcast
from sbasd.sbas.grid_points import POINTS
from sbasd.sbas.operations import Operation
from sbasd.sbas.state import Snapshot

MOST_LIVE_POINTS = 5000  # the daemon's epochs share a core with the map


def live_map_payload(
    snapshot: Snapshot,
    broadcast: Broadcast,
    time_s: float,
    geo: int,
    settings: Settings,
    operation: Operation,
    step_deg: float,
    area: tuple[float, float, float, float] | None,
) -> Payload | None:
    """area is LAT0, LAT1, LON0, LON1, or None for where the grid is. A step too fine for it is widened.

    None until the GEO has sent its PRN mask and, with no area given, its grid mask. A GEO that then falls silent
    or withdraws its data gives a map with nothing available, so that an old good one does not stand.
    """
    limits = Area.between(*area) if area else _grid_area(snapshot, time_s)
    if limits is None or not has_begun(snapshot):
        return None
    lattice, places = _points(limits, step_deg)
    state, without_orbit = with_old_orbits(SkyState(time_s, snapshot, broadcast), settings)
    levels_m = Levels(state, settings, rules_for(settings, operation)).over(places).reshape(2, *lattice.shape)
    hpl_m, vpl_m = json_levels(levels_m)
    return {
        **stamp(time_s),
        "geo": geo,
        "operation": operation.name,
        "latitudes": lattice.latitudes_deg.tolist(),
        "longitudes": lattice.longitudes_deg.tolist(),
        "hpl": hpl_m,
        "vpl": vpl_m,
        "available": operation.is_available(*levels_m).tolist(),
        "without_orbit": without_orbit,
    }


def _grid_area(snapshot: Snapshot, time_s: float) -> Area | None:
    """Of the mask as it stood at the last message. After MT0, which drops it, the whole Earth."""
    grid = grid_at(snapshot, min(time_s, snapshot.times.last_message_s))
    area = Area.around(np.flatnonzero(grid.in_mask(np.zeros(1, int), np.arange(POINTS))))
    return area or (Area(-90, 90, -180, 180) if snapshot.times.do_not_use_s > 0 else None)


@lru_cache(maxsize=8)
def _points(area: Area, step_deg: float) -> tuple[Lattice, list[Place]]:
    while math.prod(area.shape(step_deg)) > MOST_LIVE_POINTS:
        step_deg *= 2
    lattice = Lattice(area, step_deg)
    return lattice, in_blocks(lattice.xyz_m())
