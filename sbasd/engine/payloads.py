"""Results as the JSON objects that are published. orjson writes NaN as null."""

from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np

from sbasd.engine.solutions import MODE_LABELS, SatelliteTerms, Solutions
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import utc_iso, week_and_tow
from sbasd.sbas import grid_points
from sbasd.sbas.degradation import Parameters
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.grid import Grid
from sbasd.sbas.messages import NAMES, decode
from sbasd.sbas.operations import OPERATIONS
from sbasd.sbas.reasons import Reason
from sbasd.sbas.state import Snapshot
from sbasd.sbas.tables import GRID_DELAY_TIMEOUT_S, PA, oldest_age_s

SCHEMA = 1
Payload = dict[str, Any]

_LABELS = {reason.value: None if reason == Reason.NONE else reason.label for reason in Reason}
_NAMES = [satellite_name(prn) for prn in range(33)]
_SOLUTION_NUMBERS = ("x", "y", "z", "north", "east", "up", "hpe", "vpe", "hpl", "vpl", "height", "safety_index")
_TERMS = [f.name for f in fields(SatelliteTerms) if f.name not in ("prn", "reason", "ionosphere_from_grid")]
_SATELLITE = dict.fromkeys((*_TERMS, "normalised_residual", "satellite", "used", "reason", "ionosphere_from_grid"))
_GIVE_M = (0.3, 0.6, 0.9, 1.2, 1.5, 1.8, 2.1, 2.4, 2.7, 3.0, 3.6, 4.5, 6.0, 15.0, 45.0, None)


@lru_cache(maxsize=16)
def _stamp(time_s: float) -> Payload:
    week, tow_s = week_and_tow(time_s)
    return {"schema": SCHEMA, "week": week, "tow": tow_s, "time": utc_iso(time_s)}


def stamp(time_s: float) -> Payload:
    """What every payload starts with."""
    return dict(_stamp(time_s))


def message_payload(frame: SbasFrame) -> Payload:
    """Stamped with the time of applicability."""
    head = {"prn": frame.prn, "type": frame.type, "name": NAMES.get(frame.type, "reserved")}
    return {**_stamp(frame.time_s), **head, "raw": frame.container.hex().upper(), "fields": decode(frame)}


def solution_payloads(solutions: Solutions) -> list[Payload]:
    s = solutions
    east_m, north_m, up_m = s.error_enu_m.T
    numbers = np.array(
        [*s.xyz_m.T, north_m, east_m, up_m, s.hpe_m, s.vpe_m, s.hpl_m, s.vpl_m, s.height_m, s.safety_index]
    )
    available = np.array([s.available(operation) for operation in OPERATIONS.values()]).T.tolist()
    angles_deg = np.round([s.latitude_deg, s.longitude_deg], 9).T.tolist()
    columns = (s.time_s, s.geo, s.mode, s.reason, s.pa_reason, numbers.round(4).T, s.satellites.prn * s.used)
    return [
        {
            **_stamp(time_s),
            "geo": geo,
            "mode": MODE_LABELS[mode],
            **dict(zip(_SOLUTION_NUMBERS, values, strict=True)),
            "latitude": latitude_deg,
            "longitude": longitude_deg,
            "satellites": " ".join([_NAMES[prn] for prn in prns if prn]),
            "operations": [name for name, is_available in zip(OPERATIONS, flags, strict=True) if is_available],
            "reason": _LABELS[reason],
            "pa_reason": _LABELS[pa_reason],
        }
        for time_s, geo, mode, reason, pa_reason, values, prns, flags, (latitude_deg, longitude_deg) in zip(
            *(column.tolist() for column in columns), available, angles_deg, strict=True
        )
    ]


def satellites_payloads(solutions: Solutions) -> Iterator[Payload]:
    """One at a time, since those of a block together take tens of megabytes."""
    terms = solutions.satellites
    tracked = terms.prn > 0
    numbers = np.array([*(getattr(terms, name) for name in _TERMS), terms.normalised_residual])[:, tracked].round(4).T
    reason = np.where(terms.usable, solutions.reason[:, None], terms.reason)
    labels = [
        [_NAMES[prn], _LABELS[code] is None, _LABELS[code], grid]
        for prn, code, grid in zip(
            *(a[tracked].tolist() for a in (terms.prn, reason, terms.ionosphere_from_grid)), strict=True
        )
    ]
    ends = np.cumsum(tracked.sum(axis=1)).tolist()
    rows = solutions.time_s.tolist(), solutions.geo.tolist(), solutions.mode.tolist()
    for time_s, geo, mode, start, end in zip(*rows, [0, *ends], ends, strict=False):
        entries = []
        for values, label in zip(numbers[start:end].tolist(), labels[start:end], strict=True):
            entry = _SATELLITE.copy()  # filling in a dict of the right size is faster than growing one
            entry.update(zip(_SATELLITE, values + label, strict=True))
            entries.append(entry)
        yield {**_stamp(time_s), "geo": geo, "mode": MODE_LABELS[mode], "satellites": entries}


def grid_points_of(snapshot: Snapshot, time_s: float) -> list[Payload]:
    """Each point in the mask, with its state: ok, not_monitored, do_not_use, or missing (also timed out)."""
    times_s = np.array([[time_s]])
    grid = Grid([snapshot], times_s, Parameters([snapshot], times_s, PA))
    row = np.zeros(1, int)
    point = np.flatnonzero(grid.in_mask(row, np.arange(grid_points.POINTS)))
    delay_m, givei, age_s = grid.broadcast(row, point)
    missing = age_s > oldest_age_s(GRID_DELAY_TIMEOUT_S)
    state = np.select([missing, np.isnan(delay_m), np.isinf(delay_m)], ["missing", "not_monitored", "do_not_use"], "ok")
    columns = (grid_points.LATITUDE_DEG[point], grid_points.LONGITUDE_DEG[point], state, delay_m, givei)
    return [
        {
            "latitude": latitude,
            "longitude": longitude,
            "state": condition,
            "delay_m": delay if condition == "ok" else None,
            "givei": None if condition == "missing" else index,
            "give_m": _GIVE_M[index] if condition == "ok" else None,
        }
        for latitude, longitude, condition, delay, index in zip(*(column.tolist() for column in columns), strict=True)
    ]
