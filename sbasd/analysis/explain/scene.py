"""One epoch with the minutes that led up to it, cut out of a replay."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from sbasd.engine.sky import Sky
from sbasd.engine.solutions import SatelliteTerms, Solutions
from sbasd.errors import InputError
from sbasd.files.recording import Step
from sbasd.files.replay import Replay
from sbasd.gnss.constants import GPS_SATELLITES
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import gps_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.reasons import Reason
from sbasd.sbas.satellite_state import Alarm
from sbasd.sbas.tables import GRID_MASK_TIMEOUT_S

LOOKBACK_S = 600
_MOST_EPOCHS = 1200  # which shortens the look back of a fast receiver
_FRAMES_BACK_S = GRID_MASK_TIMEOUT_S + 60  # so that the masks are among them
_AHEAD_S = 10  # for the repeats of an alarm


@dataclass
class Scene:
    """Rows end with the epoch, and satellite columns are PRN - 1. In a gap of the measurements there are none."""

    time_s: float
    gap_s: tuple[float, float] | None  # the epochs on either side
    observations: Observations
    solutions: dict[int, Solutions]
    frames: dict[int, list[SbasFrame]]
    alarms: dict[int, list[Alarm]]


class _Collector:
    def __init__(self, time_s: float) -> None:
        self.time_s = time_s
        self.before_s, self.after_s = -math.inf, math.inf
        self._observations = [Observations.blank([])]
        self._solutions: list[Solutions] = []
        self._frames: dict[int, dict[int, SbasFrame]] = defaultdict(dict)
        self._alarms: dict[int, list[Alarm]] = defaultdict(list)

    def add(self, step: Step, solutions: Solutions | None, alarms: list[tuple[int, Alarm]]) -> None:
        for event in step.events:
            if isinstance(event, SbasFrame) and -LOOKBACK_S <= self.time_s - event.time_s <= _FRAMES_BACK_S:
                self._frames[event.prn].setdefault(event.time_s, event)
        for geo, alarm in alarms:
            if abs(self.time_s - alarm.time_s) <= LOOKBACK_S:
                self._alarms[geo].append(alarm)
        if step.observations is None:
            return
        time_s = step.observations.time_s
        self.before_s = float(time_s[time_s <= self.time_s].max(initial=self.before_s))
        self.after_s = float(time_s[time_s > self.time_s].min(initial=self.after_s))
        if time_s[-1] >= (from_s := self.time_s - LOOKBACK_S):
            self._observations.append(step.observations.take((time_s >= from_s) & (time_s <= self.after_s)))
            if solutions is not None:
                near = (solutions.time_s >= from_s) & (solutions.time_s <= self.after_s)
                self._solutions.append(_by_prn(solutions.take(near)))

    def scene(self) -> Scene:
        observations = Observations.concatenate(self._observations)
        nearest_s = min(self.before_s, self.after_s, key=lambda time_s: abs(time_s - self.time_s))
        steps_s = np.diff(observations.time_s)
        # A single step may be the gap itself.
        interval_s = float(np.median(steps_s)) if len(steps_s) > 2 else float(steps_s.min(initial=1.0))
        measured = abs(nearest_s - self.time_s) <= 0.75 * interval_s
        if not measured and not math.isfinite(self.after_s - self.before_s):
            raise InputError(f"no epoch at {gps_iso(self.time_s)}: the nearest is at {gps_iso(nearest_s)} GPS time")
        observations = observations.take(np.flatnonzero(observations.time_s <= nearest_s)[-_MOST_EPOCHS:])
        by_geo = {}
        if measured and self._solutions:
            rows = Solutions.concatenate(self._solutions)
            rows = rows.take((rows.time_s >= observations.time_s[0]) & (rows.time_s <= nearest_s))
            by_geo = {geo: rows.take(rows.geo == geo) for geo in rows.geo[rows.time_s == nearest_s].tolist()}
        return Scene(
            nearest_s if measured else self.time_s,
            None if measured else (self.before_s, self.after_s),
            observations,
            by_geo,
            {
                geo: [frames[t] for t in sorted(frames) if t <= nearest_s + _AHEAD_S]
                for geo, frames in self._frames.items()
            },
            self._alarms,
        )


def _by_prn(solutions: Solutions) -> Solutions:
    terms = solutions.satellites
    row, column = np.nonzero(terms.prn)
    blanks = {"prn": 0, "reason": Reason.NOT_TRACKED, "ionosphere_from_grid": False}
    spread = {}
    for name in (field.name for field in fields(terms)):
        values = getattr(terms, name)
        spread[name] = np.full((len(solutions), GPS_SATELLITES), blanks.get(name, np.nan), values.dtype)
        spread[name][row, terms.prn[row, column] - 1] = values[row, column]
    return replace(solutions, satellites=SatelliteTerms(**spread))


def take_alarms(sky: Sky) -> list[tuple[int, Alarm]]:
    """Those since the last call, each with its GEO."""
    found = []
    for geo, timeline in sky.geos.items():
        found += [(geo, alarm) for alarm in timeline.alarms]
        timeline.alarms.clear()
    return found


def scenes(replay: Replay, times_s: Iterable[float]) -> Iterator[Scene]:
    """The epoch nearest each time, in order of time. The replay goes no further than it must."""
    waiting = [_Collector(time_s) for time_s in sorted(times_s)]
    for step, solutions in replay.steps():
        alarms = take_alarms(replay.sky)
        for collector in waiting:
            collector.add(step, solutions, alarms)
        while waiting and step.until_s > waiting[0].after_s + _AHEAD_S:
            yield waiting.pop(0).scene()
        if not waiting:
            return
    replay.check()
    for collector in waiting:
        yield collector.scene()
