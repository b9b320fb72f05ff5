"""A disturbed ionosphere, as the receiver measures it (ionosphere_roti) and as SBAS does (ionosphere_give)."""

import math
from functools import lru_cache
from statistics import median_low

import numpy as np

from sbasd.engine.alerts.alert import Key
from sbasd.engine.alerts.episodes import Episodes
from sbasd.engine.alerts.hindsight import state_at
from sbasd.engine.alerts.rows import Row
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.dual_frequency import SAMPLE_S, sample_number
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.geodesy import length, to_ecef
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import DAY_S
from sbasd.sbas.grid_points import LATITUDE_DEG, LONGITUDE_DEG
from sbasd.sbas.grid_state import MASK_TYPE, VALUE_TYPE, GridTables
from sbasd.sbas.tables import DELAY_DO_NOT_USE_M, GIVE_SIGMA_M, GRID_DELAY_TIMEOUT_S, GRID_MASK_TIMEOUT_S

_ROTI = Key("ionosphere_roti")
_ROTI_MASK_DEG = 20.0  # below, multipath and the long path give a high ROTI on any day
_FEWEST_DISTURBED = 2  # one satellite may be a slip too small to see

_OVERHEAD_M = 1_000_000.0  # pierce points of satellites above about 15 degrees
_FEWEST_POINTS = 4
_NO_GIVE_M = 150.0  # stands for not monitored and do-not-use: one step past the greatest GIVE
_GIVE_M = np.nan_to_num(3.29 * GIVE_SIGMA_M, nan=_NO_GIVE_M).round(1).tolist()
_LEAST_DISTURBED_M = 6.0  # GIVEs up to here are common on quiet days
_USUAL_FALLS_S, _USUAL_RISES_S = 3 * 3600, DAY_S


def judge_roti(episodes: Episodes, settings: AlertSettings, solutions: Solutions, row: Row, roti: Floats) -> None:
    terms, values = solutions.satellites, roti.tolist()
    seen = zip(terms.prn[row.number].tolist(), terms.elevation_deg[row.number].tolist(), strict=True)
    measured = [(values[prn - 1], prn) for prn, elevation_deg in seen if prn and elevation_deg >= _ROTI_MASK_DEG]
    measured = sorted((entry for entry in measured if not math.isnan(entry[0])), reverse=True)
    if len(measured) < _FEWEST_DISTURBED:
        return
    disturbed = {satellite_name(prn): value for value, prn in measured if value > settings.roti_tecu_min}
    present, highest = len(disturbed) >= _FEWEST_DISTURBED, measured[0][0]
    if episodes.begins(_ROTI, present, row.time_s, settings.ionosphere_hold_s, highest):
        summary = (
            f"The ionosphere is disturbed: ROTI is over {settings.roti_tecu_min:g} TECU a minute "
            f"on {len(disturbed)} of {len(measured)} satellites, and up to {highest:.2f}"
        )
        episodes.raise_alert(_ROTI, row.time_s, summary, {"roti_tecu_min": disturbed}, highest)


@lru_cache(maxsize=1024)
def _points_over(latitude_deg: int, longitude_deg: int) -> Ints:
    apart_m = length(to_ecef(LATITUDE_DEG, LONGITUDE_DEG, 0.0) - to_ecef(latitude_deg, longitude_deg, 0.0)[:, None])
    return np.flatnonzero(apart_m <= _OVERHEAD_M)


def _give_m(grid: GridTables, points: Ints, time_s: float) -> float | None:
    """The median over the points in the mask; None until each of them has a value."""
    points = points[np.frombuffer(grid.mask, MASK_TYPE)[points] >= time_s - GRID_MASK_TIMEOUT_S]
    values = np.frombuffer(grid.values, VALUE_TYPE)[points].tolist()
    if len(values) < _FEWEST_POINTS or min(values)[0] < time_s - GRID_DELAY_TIMEOUT_S:
        return None
    gives_m: list[float] = [_NO_GIVE_M if eighths / 8 == DELAY_DO_NOT_USE_M else _GIVE_M[i] for _, eighths, i in values]
    return median_low(gives_m)


class GiveWatch:
    """GIVEs are high at the edge of a service area on any day, so they are judged against what is usual there."""

    def __init__(self, episodes: Episodes, sky: Sky) -> None:
        self._episodes, self._sky = episodes, sky
        self._place_deg: tuple[int, int] | None = None
        self._placed = self._judged = 0
        self._usual_m: dict[int, float] = {}

    def locate(self, solutions: Solutions, epoch: list[Row]) -> None:
        number = sample_number(epoch[0].time_s)
        if number != self._placed and (row := next((row.number for row in epoch if row.mode), None)) is not None:
            self._place_deg = round(solutions.latitude_deg[row]), round(solutions.longitude_deg[row])
            self._placed = number

    def judge(self, settings: AlertSettings, time_s: float) -> None:
        number = sample_number(time_s)
        is_due, self._judged = number != self._judged, number
        if not is_due or self._place_deg is None:
            return
        points = _points_over(*self._place_deg)
        for prn, timeline in self._sky.geos.items():
            snapshot = state_at(timeline, time_s)
            if snapshot and (give_m := _give_m(snapshot.grid, points, time_s)) is not None:
                self._judge_geo(settings, prn, give_m, time_s)

    def _judge_geo(self, settings: AlertSettings, prn: int, give_m: float, time_s: float) -> None:
        key = Key("ionosphere_give", prn)
        episode = self._episodes.open.get(key)
        usual_m = self._usual_m.setdefault(prn, episode.alert.evidence["usual_m"] if episode else give_m)
        present = give_m > _LEAST_DISTURBED_M and give_m >= settings.give_rise * usual_m
        if self._episodes.begins(key, present, time_s, settings.ionosphere_hold_s):
            now = "withdrawn" if give_m == _NO_GIVE_M else f"{give_m:g} m"
            summary = f"PRN {prn}: the GIVEs over the station are {now}, where {usual_m:.1f} m is usual"
            evidence = {"give_m": None if give_m == _NO_GIVE_M else give_m, "usual_m": usual_m}
            self._episodes.raise_alert(key, time_s, summary, evidence)
        if not present:
            share = SAMPLE_S / (_USUAL_RISES_S if give_m > usual_m else _USUAL_FALLS_S)
            self._usual_m[prn] = usual_m * (give_m / usual_m) ** share
