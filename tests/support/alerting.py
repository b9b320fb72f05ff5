"""Runs measurements through the engine and the alerts, in the order in which the daemon does."""

import copy
from functools import cache

import numpy as np
import orjson

from sbasd.engine.alerts.alert import Alert
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.alerts.station import StationAlerts
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solve import solve
from sbasd.gnss.observations import Quantity
from sbasd.sbas.frame import SbasFrame
from sbasd.simulator.scenario import Scenario
from tests.support import simulated
from tests.support.schemas import validate

START_S = Scenario().start_s
TRUTH = Scenario().position_xyz_m
RANGES = [Quantity.CODE, Quantity.PHASE, Quantity.L2_CODE, Quantity.L2_PHASE]


@cache
def _simulated(duration_s, faults, geos):
    return simulated.split(simulated.events(Scenario(faults=faults, geos=geos), duration_s))


def simulate(duration_s, *faults, geos=(136,)):
    """Observations and broadcast events that the caller may change."""
    observations, broadcast = _simulated(duration_s, faults, geos)
    return copy.deepcopy(observations), list(broadcast)


def add_to_ranges(observations, prn, start_s, end_s, metres):
    epochs = np.flatnonzero((observations.time_s >= start_s) & (observations.time_s < end_s))
    observations.values[epochs[:, None], RANGES, prn - 1] += metres


def through_json(alert):
    payload = orjson.dumps(alert.payload())
    validate("x/alerts", payload)
    return Alert.from_payload(orjson.loads(payload))


class Run:
    """Solves everything at once, and then shows it to the alerts a second at a time."""

    def __init__(self, observations, broadcast, truth=TRUTH, engine=None, active=(), **alert_settings):
        engine = engine or Settings()
        self.observations, self.sky = observations, Sky(engine)
        self.solutions = solve(simulated.station_under(broadcast, engine, truth).prepare(observations), engine)
        self.alerts = StationAlerts("test", AlertSettings(**alert_settings), self.sky, active)
        for event in broadcast:
            if isinstance(event, SbasFrame):
                self.sky.add(event)
        self.news, self._epoch = [], 0

    def until(self, since_start_s=np.inf):
        times_s = self.observations.time_s
        while self._epoch < len(times_s) and (time_s := float(times_s[self._epoch])) < START_S + since_start_s:
            self.sky.advance(time_s)
            rows = self.solutions.take(slice(*self.solutions.time_s.searchsorted([time_s, time_s + 0.01])))
            self.news += self.alerts.on_solutions(rows, self.observations.take(slice(self._epoch, self._epoch + 1)))
            self.news += self.alerts.on_sky(time_s)
            self._epoch += 1
        return self

    def restart(self):
        """As a warm start: the sky is kept, and the active alerts come back from storage."""
        active = [through_json(alert) for alert in self.alerts.active]
        self.alerts = StationAlerts("test", self.alerts.settings, self.sky, active)
        return self

    def of(self, kind):
        return [alert for alert in self.news if alert.kind == kind]

    def story(self, kind):
        """Each change of that kind, with its seconds from the start."""
        return [(alert.state, round(alert.time_s - START_S, 2)) for alert in self.of(kind)]

    @property
    def kinds(self):
        return {alert.kind for alert in self.news}


def run(observations, broadcast, **options):
    done = Run(observations, broadcast, **options).until()
    assert [through_json(alert) for alert in done.news] == done.news
    return done
