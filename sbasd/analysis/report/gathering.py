"""One pass over a replay, feeding every statistic."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from sbasd.analysis.explain.scene import take_alarms
from sbasd.analysis.statistics.bounded import Figures
from sbasd.analysis.statistics.coverage import MOST_LISTED, Coverage, Period
from sbasd.analysis.statistics.evaluation import Evaluation
from sbasd.analysis.statistics.ionosphere import IonosphereStatistics
from sbasd.analysis.statistics.messages import MessageStatistics
from sbasd.engine.alerts.alert import Alert
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.ionosphere_watch import IonosphereWatch
from sbasd.engine.sky import Sky
from sbasd.engine.solutions import Solutions
from sbasd.files.recording import Step
from sbasd.files.replay import Replay
from sbasd.files.replay_alerts import ReplayAlerts
from sbasd.gnss.arrays import Floats
from sbasd.gnss.time import gps_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.satellite_state import Alarm

_ARRIVAL_S = 1  # a message belongs to the second in which its last bit arrives


class PeriodMessages:
    """Each GEO's message statistics over a period whose ends the measurements may have yet to tell."""

    def __init__(self, period: Period, coverage: Coverage) -> None:
        self._period, self._coverage = period, coverage
        self._geos: dict[int, MessageStatistics] = {}
        self._frames: list[SbasFrame] = []
        self._alarms: list[tuple[int, Alarm]] = []
        self._at_last_epoch: dict[int, MessageStatistics] | None = None  # in case no more epochs come
        self._epochs = 0

    def add(self, frames: Sequence[SbasFrame], alarms: Sequence[tuple[int, Alarm]], until_s: float) -> None:
        """To be called after the coverage has had the epochs up to until_s."""
        self._frames += frames
        self._alarms += alarms
        coverage = self._coverage
        if math.isnan(coverage.start_s):
            self._count(until_s - 2 * _ARRIVAL_S)
        elif self._period.end_s is not None:
            self._count(min(until_s, self._period.end_s))
        elif coverage.epochs > self._epochs:
            self._epochs, self._at_last_epoch = coverage.epochs, None
            self._count(coverage.last_s)
        else:
            if self._at_last_epoch is None and coverage.epochs:
                self._count(coverage.end_s)
                self._at_last_epoch = copy.deepcopy(self._geos)
            self._count(until_s)

    def _count(self, until_s: float) -> None:
        start_s, end_s = (round(time_s - _ARRIVAL_S, 1) for time_s in (self._coverage.start_s, until_s))
        due: dict[int, list[SbasFrame]] = {}
        for frame in sorted(frame for frame in self._frames if start_s <= frame.time_s < end_s):
            due.setdefault(frame.prn, []).append(frame)
        for prn, frames in due.items():
            self._geo(prn).add(frames)
        for prn, alarm in self._alarms:
            if start_s <= alarm.time_s < end_s:
                self._geo(prn).add_alarm(alarm)
        self._frames = [frame for frame in self._frames if frame.time_s >= end_s]
        self._alarms = [(prn, alarm) for prn, alarm in self._alarms if alarm.time_s >= end_s]

    def _geo(self, prn: int) -> MessageStatistics:
        if prn not in self._geos:
            self._geos[prn] = MessageStatistics(self._coverage.start_s - _ARRIVAL_S)
        return self._geos[prn]

    def finish(self, geos: Sequence[int]) -> dict[int, MessageStatistics]:
        """Of these GEOs, and any other that was heard in the period."""
        if self._at_last_epoch is None:
            self._count(self._coverage.end_s)
        else:
            self._geos = self._at_last_epoch
        for prn in {*geos, *self._geos}:
            self._geo(prn).finish(self._coverage.end_s - _ARRIVAL_S)
        return self._geos


class PeriodIonosphere:
    """The ionosphere's statistics by GEO, and the alerts on it that were active at some time in the period."""

    def __init__(self, replay: Replay, settings: AlertSettings, evaluation: Evaluation) -> None:
        self.geos: dict[int, IonosphereStatistics] = {}
        self._period, self._coverage, self._settings = evaluation.period, evaluation.coverage, settings
        self._watch, self._alerts = IonosphereWatch(replay.sky), ReplayAlerts("", replay.settings, settings)
        self._active: dict[str, Figures] = {}
        self._over: list[Figures] = []
        self._over_count = 0

    def add(self, step: Step, solutions: Solutions | None) -> None:
        for alert in self._alerts.add(step, solutions):
            if alert.kind.startswith("ionosphere"):
                self._note(alert)
        samples = None if step.observations is None else self._watch.add(solutions, step.observations)
        if solutions is None:
            return
        solutions = solutions.take(self._period.rows(solutions.time_s))
        samples = samples and samples.take(self._period.rows(samples.time_s))
        for prn in np.unique(solutions.geo).tolist():
            if prn not in self.geos:
                self.geos[prn] = IonosphereStatistics(self._coverage.start_s)
            self.geos[prn].add_grid(solutions.take(solutions.geo == prn))
            if samples:
                self.geos[prn].add_measured(samples.take(samples.geo == prn))

    def _note(self, alert: Alert) -> None:
        if alert.time_s >= (self._period.end_s or math.inf):
            return
        if alert.state == "raised":
            found = {"kind": alert.kind, "geo": alert.geo, "summary": alert.summary}
            self._active[alert.id] = found | {"raised": gps_iso(alert.time_s), "cleared": None}
        elif (raised := self._active.pop(alert.id, None)) and alert.time_s > (self._period.start_s or 0):
            self._over_count += 1
            self._over = [*self._over, raised | {"cleared": gps_iso(alert.time_s)}][:MOST_LISTED]

    def figures(self) -> Figures:
        return {
            "two_frequencies": self._watch.has_two_frequencies,
            "receiver_bias_m": self._watch.receiver_bias_m,
            "roti_limit_tecu_min": self._settings.roti_tecu_min,
            "alert_count": self._over_count + len(self._active),
            "alerts": sorted([*self._over, *self._active.values()], key=lambda alert: alert["raised"]),
        }


class Gathered:
    """Everything a report shows."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation = evaluation
        self.messages: dict[int, MessageStatistics] = {}
        self.providers: dict[int, str | None] = {}
        # Only a replay tells these
        self.ionosphere: PeriodIonosphere | None = None
        self.bad_crc: int | None = None
        self._messages = PeriodMessages(evaluation.period, evaluation.coverage)

    def add(
        self,
        epochs_s: Floats | None,
        solutions: Solutions | None,
        frames: Sequence[SbasFrame],
        alarms: Sequence[tuple[int, Alarm]],
        until_s: float,
    ) -> None:
        if epochs_s is not None:
            self.evaluation.add(epochs_s, solutions)
        self._messages.add(frames, alarms, until_s)

    def finish(self, sky: Sky) -> None:
        if math.isfinite(self.evaluation.coverage.end_s - self.evaluation.coverage.start_s):
            self.messages = self._messages.finish(list(sky.geos))
        for prn in self.messages:
            self.evaluation.geo(prn)
        self.providers = {prn: timeline.state.provider for prn, timeline in sky.geos.items()}

    def read(self, replay: Replay, alert_settings: AlertSettings) -> None:
        self.ionosphere = PeriodIonosphere(replay, alert_settings, self.evaluation)
        end_s = self.evaluation.period.end_s or math.inf
        for step, solutions in replay.steps():
            frames = [event for event in step.events if isinstance(event, SbasFrame) and event.prn in replay.sky.geos]
            epochs_s = None if step.observations is None else step.observations.time_s
            self.add(epochs_s, solutions, frames, take_alarms(replay.sky), step.until_s)
            self.ionosphere.add(step, solutions)
            if step.until_s > end_s and replay.recording.observation_span:
                break
        self.finish(replay.sky)
        self.bad_crc = sum(source.counts["bad_crc"] for source in replay.recording.inputs)
