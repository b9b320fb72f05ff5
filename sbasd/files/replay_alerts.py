"""The alerts that the daemon would have raised over a recording."""

import json
import math
from bisect import bisect_left, bisect_right
from itertools import groupby
from typing import TextIO

from sbasd.engine.alerts.alert import Alert
from sbasd.engine.alerts.episodes import JITTER_S
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.alerts.station import StationAlerts
from sbasd.engine.dual_frequency import sample_number
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.files.recording import Step
from sbasd.sbas.frame import SbasFrame

_LONGEST_WATCHED_GAP_S = 3600  # past this, a hole in the recording is stepped over


class ReplayAlerts:
    """Takes what ``Replay.steps`` gives.

    The solver's sky leaps a block at a time, so this keeps another that goes second by second, as it does live.
    """

    def __init__(self, station: str, settings: Settings, alert_settings: AlertSettings) -> None:
        self._sky = Sky(settings)
        self._alerts = StationAlerts(station, alert_settings, self._sky)
        self._watched_s: int | None = None

    def add(self, step: Step, solutions: Solutions | None) -> list[Alert]:
        """In order of time. Messages count from the first measurement to the last."""
        for event in step.events:
            if isinstance(event, SbasFrame):
                self._sky.add(event)
        if step.observations is None:
            return []
        news = []
        times_s = step.observations.time_s.tolist()
        row_times_s = [] if solutions is None else solutions.time_s.tolist()
        # Half a minute at a time, which is as often as the sky's alerts ask where the station is.
        for _, group in groupby(range(len(times_s)), lambda epoch: sample_number(times_s[epoch])):
            epochs = list(group)
            for epoch in epochs:
                news += self._watch_sky(times_s[epoch])
            if solutions is not None:
                first, end = bisect_left(row_times_s, times_s[epochs[0]]), bisect_right(row_times_s, times_s[epoch])
                observations = step.observations.take(slice(epochs[0], epoch + 1))
                news += self._alerts.on_solutions(solutions.take(slice(first, end)), observations)
        return sorted(news, key=lambda alert: alert.time_s)

    def _watch_sky(self, until_s: float) -> list[Alert]:
        last_s = math.floor(until_s + JITTER_S)
        if self._watched_s is None:
            self._sky.advance(last_s - 1)
            for timeline in self._sky.geos.values():
                timeline.alarms.clear()
            self._watched_s = last_s - 1
        news = []
        seconds = range(self._watched_s + 1, last_s + 1)
        for second in (*seconds[:-1][:_LONGEST_WATCHED_GAP_S], *seconds[-1:]):
            self._sky.advance(second)
            news += self._alerts.on_sky(second)
        self._watched_s = last_s
        return news


def write_alerts(out: TextIO, alerts: list[Alert]) -> None:
    out.writelines(json.dumps(alert.payload()) + "\n" for alert in alerts)
