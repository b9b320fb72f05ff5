"""Solutions as CSV: one row an epoch and GEO. No field can hold a comma, a quote or a user's text."""

from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache
from typing import TextIO

import numpy as np

from sbasd.engine.solutions import MODE_LABELS, SatelliteTerms, Solutions
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import WEEK_S
from sbasd.sbas.reasons import Reason

SOLUTION_COLUMNS = (
    *("week", "tow", "geo", "mode", "x", "y", "z", "north", "east", "up", "hpe", "vpe", "hpl", "vpl", "satellites"),
    *("safety_index", "reason"),
)
_TERMS = [field.name for field in fields(SatelliteTerms) if field.name not in ("prn", "reason")]
SATELLITE_COLUMNS = ("week", "tow", "geo", "satellite", "reason", *_TERMS)

_SOLUTION_ROW = "%d,%.3f,%d,%s," + "%.4f," * 10 + "%s,%.4f,%s\n"
_WHOLE_TERMS = ("udrei", "iode", "ionosphere_from_grid")
_SATELLITE_ROW = "%d,%.3f,%d,G%02d,%s" + "".join(",%.0f" if n in _WHOLE_TERMS else ",%.4f" for n in _TERMS) + "\n"
_REASON_LABELS = {reason.value: "" if reason == Reason.NONE else reason.label for reason in Reason}


@lru_cache(maxsize=4096)
def _names(prn_bits: int) -> str:
    return " ".join(satellite_name(prn) for prn in range(1, GPS_SATELLITES + 1) if prn_bits >> prn & 1)


def weeks_and_tows(time_s: Floats) -> tuple[Ints, Floats]:
    week, tow_ms = np.divmod(np.rint(time_s * 1000).astype(np.int64), WEEK_S * 1000)
    return week, tow_ms / 1000


def _write(out: TextIO, row_format: str, columns: Sequence[Sequence[object]]) -> None:
    out.write("".join(map(row_format.__mod__, zip(*columns, strict=True))).replace(",nan", ","))


def write_solutions(out: TextIO, solutions: Solutions) -> None:
    """reason says why a row has no solution or, in NPA, why it has none in PA."""
    east_m, north_m, up_m = solutions.error_enu_m.T
    numbers = (*solutions.xyz_m.T, north_m, east_m, up_m, solutions.hpe_m, solutions.vpe_m)
    prn_bits = (solutions.used.astype(np.int64) << solutions.satellites.prn).sum(axis=1)
    reason = np.where(solutions.solved, solutions.pa_reason, solutions.reason)
    columns = [
        *(column.tolist() for column in (*weeks_and_tows(solutions.time_s), solutions.geo)),
        [MODE_LABELS[mode] for mode in solutions.mode.tolist()],
        *(column.tolist() for column in (*numbers, solutions.hpl_m, solutions.vpl_m)),
        list(map(_names, prn_bits.tolist())),
        solutions.safety_index.tolist(),
        [_REASON_LABELS[code] for code in reason.tolist()],
    ]
    _write(out, _SOLUTION_ROW, columns)


def write_satellites(out: TextIO, solutions: Solutions) -> None:
    """One row for each satellite tracked; reason is empty for one that is used."""
    terms = solutions.satellites
    row, column = np.nonzero(terms.prn)
    reason = np.where(terms.usable, solutions.reason[:, None], terms.reason)
    columns = [
        *(values.tolist() for values in (*weeks_and_tows(solutions.time_s[row]), solutions.geo[row])),
        terms.prn[row, column].tolist(),
        [_REASON_LABELS[code] for code in reason[row, column].tolist()],
        *(getattr(terms, name)[row, column].tolist() for name in _TERMS),
    ]
    _write(out, _SATELLITE_ROW, columns)
