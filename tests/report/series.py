"""Short series of solutions made up for a test, whose statistics can be worked out by hand."""

from dataclasses import fields

import numpy as np

from sbasd.analysis.statistics.coverage import Period
from sbasd.analysis.statistics.evaluation import Evaluation
from sbasd.engine.solutions import Mode, SatelliteTerms, Solutions
from sbasd.gnss.time import midnight_s
from sbasd.sbas.operations import OPERATIONS
from sbasd.sbas.reasons import Reason

T0 = midnight_s(2020, 1, 1)
NONE = np.nan  # as a level: no solution


def series(seconds, hpl=10.0, vpl=15.0, east=0.0, north=0.0, up=0.0, reason=Reason.NO_FAST_CORRECTION, tracked=6):
    """Without a VPL a row is NPA, and without an HPL it has no solution, for that reason."""
    time_s = T0 + np.asarray(seconds, float)
    hpl, vpl, east, north, up, reason, tracked, _ = np.broadcast_arrays(
        hpl, vpl, east, north, up, reason, tracked, time_s
    )
    solved = ~np.isnan(hpl)
    mode = np.select([~solved, np.isnan(vpl)], [Mode.NONE, Mode.NPA], Mode.PA)
    terms = {field.name: np.full((len(time_s), 6), np.nan) for field in fields(SatelliteTerms)}
    terms["prn"] = np.arange(1, 7) * (np.arange(6) < tracked[:, None])
    terms["reason"] = np.where(terms["prn"], Reason.NONE, Reason.NOT_TRACKED)
    values = {field.name: np.full(len(time_s), np.nan) for field in fields(Solutions)}
    values |= {
        "time_s": time_s,
        "geo": np.full(len(time_s), 120),
        "mode": mode,
        "reason": np.where(solved, Reason.NONE, reason),
        "pa_reason": np.where(mode == Mode.PA, Reason.NONE, reason),
        "error_enu_m": np.where(solved[:, None], np.array([east, north, up], float).T, np.nan),
        "hpl_m": hpl.astype(float),
        "vpl_m": np.where(solved, vpl, np.nan),
        "satellites": SatelliteTerms(**terms),
    }
    return Solutions(**values)


def evaluation_of(start=None, end=None):
    period = Period(*(None if second is None else T0 + second for second in (start, end)))
    return Evaluation(period, [OPERATIONS[name] for name in ("APV-I", "NPA", "maritime-coast")], with_subsets=False)


def evaluate(solutions, start=None, end=None, block=1000):
    """The GEO's figures, with the station's under "epochs"."""
    evaluation = evaluation_of(start, end)
    for first in range(0, len(solutions), block):
        part = solutions.take(slice(first, first + block))
        evaluation.add(part.time_s, part)
    return evaluation.geo(120).figures() | {"epochs": evaluation.coverage.figures()}


def runs(*pairs):
    """Values and how often each repeats."""
    return np.concatenate([np.full(count, value, float) for value, count in pairs])
