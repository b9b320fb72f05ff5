"""A station's protection levels in the coming hour, if the satellites move on and SBAS keeps saying the same."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sbasd.analysis.maps.levels import Levels, SkyState, corrections_of, has_begun, json_levels, rules_for
from sbasd.analysis.maps.old_orbits import with_old_orbits
from sbasd.engine.payloads import Payload, stamp
from sbasd.engine.settings import Settings
from sbasd.gnss.arrays import Bools, Floats
from sbasd.gnss.geodesy import Place, View
from sbasd.gnss.navigation import Broadcast
from sbasd.gnss.time import utc_iso
from sbasd.sbas.operations import Operation
from sbasd.sbas.state import Snapshot
from sbasd.sbas.tables import NPA

HORIZON_S = 3600
STEP_S = 60
_LACKING_FOR_S = 1200  # on the Paris data, leaving it out has almost stopped helping by 15 minutes
_ACQUIRED_WITHIN_DEG = 0.5  # of the mask; a satellite rises that much in a minute or two
_OFFSETS_S = np.arange(0.0, HORIZON_S + 1, STEP_S)


def outlook_payload(
    snapshot: Snapshot,
    broadcast: Broadcast,
    time_s: float,
    geo: int,
    xyz_m: tuple[float, float, float] | Floats,
    settings: Settings,
    operations: list[Operation],
    tracked: Collection[int] | None = None,
) -> Payload | None:
    """None with no position, or until the GEO has sent its PRN mask. An outage now is predicted to last.

    tracked are the PRNs that the receiver has now. One in view that it lacks is left out for a while.
    """
    if not np.isfinite(xyz_m).all() or not has_begun(snapshot):
        return None
    state, without_orbit = with_old_orbits(SkyState(time_s, snapshot, broadcast), settings)
    place = Place(np.tile(np.reshape(xyz_m, (3, 1, 1)), (1, len(_OFFSETS_S), 1)))
    levels_m = Levels(state, settings, rules_for(settings)).at(place, _OFFSETS_S[:, None])
    if tracked is not None and (lacking := _in_view(state, xyz_m, settings) - {*tracked, *settings.exclude}):
        fewer = replace(settings, exclude=(*settings.exclude, *lacking))
        without_m = Levels(state, fewer, rules_for(settings)).at(place, _OFFSETS_S[:, None])
        levels_m = np.where(_OFFSETS_S <= _LACKING_FOR_S, without_m, levels_m)
    hpl_m, vpl_m = json_levels(levels_m)
    return {
        **stamp(time_s),
        "geo": geo,
        "prediction": True,
        "step_s": STEP_S,
        "points": [
            {"offset_s": offset_s, "hpl": hpl, "vpl": vpl}
            for offset_s, hpl, vpl in zip(_OFFSETS_S.tolist(), hpl_m, vpl_m, strict=True)
        ],
        "outages": [
            outage
            for operation in operations
            for outage in _outages(operation.name, operation.is_available(*levels_m), time_s)
        ],
        "without_orbit": without_orbit,
    }


def _in_view(state: SkyState, xyz_m: tuple[float, float, float] | Floats, settings: Settings) -> set[int]:
    corrections, place = corrections_of(state, NPA), Place(np.reshape(xyz_m, (3, 1, 1)))
    view = View(place, corrections.orbits.at(corrections.time_s)[0] - place.xyz_m)
    high = view.elevation_deg >= settings.mask_deg + _ACQUIRED_WITHIN_DEG
    return set(corrections.prn[high & corrections.has_ephemeris].tolist())


def _outages(name: str, available: Bools, time_s: float) -> list[Payload]:
    """Each runs from its first unavailable step to the next available one, or has no end within the hour."""
    edges = np.flatnonzero(np.diff(available, prepend=True, append=True))
    moments = [*(utc_iso(time_s + offset_s) for offset_s in _OFFSETS_S[edges[edges < len(available)]]), None]
    return [{"operation": name, "start": moments[edge], "end": moments[edge + 1]} for edge in range(0, len(edges), 2)]
