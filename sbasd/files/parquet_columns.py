"""Solutions as an Arrow table, and back."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from sbasd.engine.solutions import MODE_LABELS, SatelliteTerms, Solutions
from sbasd.files.solution_csv import weeks_and_tows
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.observations import satellite_name
from sbasd.sbas.reasons import Reason

# What statistics need of each satellite. Keeping all its terms would make the files five times as large.
KEPT_TERMS = ("elevation_deg", "azimuth_deg", "cn0_dbhz", "udrei", "sigma_m", "residual_m", "fit_residual_m")
_REASONS = list(Reason)
_REASON_LABELS = ["" if reason == Reason.NONE else reason.label for reason in _REASONS]
_REASON_PLACE = np.zeros(max(Reason) + 1, np.int8)
_REASON_PLACE[_REASONS] = np.arange(len(_REASONS))


def table_of(solutions: Solutions) -> Any:
    import pyarrow as pa

    def labels(places: Ints, names: Sequence[str]) -> Any:
        return pa.array([name or None for name in names], pa.string()).take(pa.array(places))

    s, terms = solutions, solutions.satellites
    week, tow_s = weeks_and_tows(s.time_s)
    east_m, north_m, up_m = s.error_enu_m.T
    numbers = {
        **dict(zip("xyz", s.xyz_m.T, strict=True)),
        "north": north_m,
        "east": east_m,
        "up": up_m,
        "hpe": s.hpe_m,
        "vpe": s.vpe_m,
        "hpl": s.hpl_m,
        "vpl": s.vpl_m,
        "safety_index": s.safety_index,
        "latitude": s.latitude_deg,
        "longitude": s.longitude_deg,
        "height": s.height_m,
    }
    _, first, which_set = np.unique((s.used.astype(np.int64) << terms.prn).sum(axis=1), True, True)
    used_sets = (terms.prn * s.used)[first].tolist()
    tracked = terms.prn > 0
    offsets = pa.array(np.concatenate([[0], np.cumsum(np.count_nonzero(tracked, axis=1))]), pa.int32())
    of_satellites = {
        "prn": pa.array(terms.prn[tracked], pa.int8()),
        "reason": labels(_REASON_PLACE[terms.reason[tracked]], _REASON_LABELS),
        **{term: pa.array(getattr(terms, term)[tracked].astype(np.float32), from_pandas=True) for term in KEPT_TERMS},
    }
    return pa.table(
        {
            "gps_s": s.time_s,
            "week": week.astype(np.int16),
            "tow": tow_s,
            "geo": s.geo.astype(np.int16),
            "mode": labels(s.mode, MODE_LABELS),
            **{name: pa.array(np.ascontiguousarray(values), from_pandas=True) for name, values in numbers.items()},
            "satellites": labels(which_set, [" ".join(map(satellite_name, filter(None, prns))) for prns in used_sets]),
            "reason": labels(_REASON_PLACE[s.reason], _REASON_LABELS),
            "pa_reason": labels(_REASON_PLACE[s.pa_reason], _REASON_LABELS),
            **{f"satellite_{name}": pa.ListArray.from_arrays(offsets, flat) for name, flat in of_satellites.items()},
        }
    )


def blank_solutions(time_s: Floats, width: int) -> Solutions:
    rows = len(time_s)
    terms: dict[str, Any] = {field.name: np.full((rows, width), np.nan) for field in fields(SatelliteTerms)}
    terms["prn"], terms["reason"] = np.zeros((rows, width), int), np.full((rows, width), Reason.NOT_TRACKED.value)
    terms["ionosphere_from_grid"] = np.zeros((rows, width), bool)
    values: dict[str, Any] = {field.name: np.full(rows, np.nan) for field in fields(Solutions)}
    values |= {name: np.zeros(rows, int) for name in ("geo", "mode")}
    values |= {name: np.full(rows, Reason.NO_MESSAGES.value) for name in ("reason", "pa_reason")}
    values |= {name: np.full((rows, 3), np.nan) for name in ("xyz_m", "error_enu_m")}
    values |= {"time_s": time_s, "covariance_enu_m2": np.full((rows, 3, 3), np.nan)}
    values["satellites"] = SatelliteTerms(**terms)
    return Solutions(**values)


def solutions_of(table: Any) -> Solutions:
    import pyarrow as pa
    import pyarrow.compute as pc

    def numbers(*names: str) -> Floats:
        return np.stack([table[name].to_numpy() for name in names], axis=1)

    def places(column: Any, names: Sequence[str]) -> Ints:
        found = pc.index_in(column.fill_null(""), value_set=pa.array(names, pa.string()))
        if found.null_count:
            raise ValueError("it has a mode or reason that this version does not know")
        return np.asarray(found).astype(int)

    def reasons(column: Any) -> Ints:
        codes: Ints = np.array(_REASONS, int)[places(column, _REASON_LABELS)]
        return codes

    counts = np.asarray(pc.list_value_length(table["satellite_prn"]))
    s = blank_solutions(table["gps_s"].to_numpy(), max(1, counts.max()))
    s.geo, s.mode = table["geo"].to_numpy().astype(int), places(table["mode"], MODE_LABELS)
    s.reason, s.pa_reason = reasons(table["reason"]), reasons(table["pa_reason"])
    s.xyz_m, s.error_enu_m = numbers("x", "y", "z"), numbers("east", "north", "up")
    s.latitude_deg, s.longitude_deg, s.height_m = numbers("latitude", "longitude", "height").T
    s.hpl_m, s.vpl_m = numbers("hpl", "vpl").T
    tracked = np.arange(s.satellites.prn.shape[1]) < counts[:, None]
    s.satellites.reason[tracked] = reasons(pc.list_flatten(table["satellite_reason"]))
    for term in ("prn", *KEPT_TERMS):
        getattr(s.satellites, term)[tracked] = pc.list_flatten(table[f"satellite_{term}"]).to_numpy()
    return s
