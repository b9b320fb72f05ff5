"""A GEO whose every message a test can dictate, over simulated ranges. Times count from START_S."""

from functools import cache
from types import SimpleNamespace

import numpy as np

from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.engine.solve import solve
from sbasd.engine.station import Station
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.geodesy import Place, to_ecef
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.observations import Observations, Quantity
from sbasd.gnss.time import parse_iso
from sbasd.sbas.grid_points import BANDS, point_at
from sbasd.sbas.messages import encode
from sbasd.sbas.reasons import Reason
from sbasd.simulator import constellation
from sbasd.simulator.ionosphere import KLOBUCHAR
from sbasd.simulator.scenario import Scenario
from tests.support import simulated

START_S = int(parse_iso("2025-03-05T10:10:00"))
GEO = 136
NULL = 63
GRID_BAND = 4
GRID_POINTS = [(latitude, longitude) for longitude in (-20, -10, 0, 10) for latitude in (25, 35, 45)]
UDRE_VARIANCES_M2 = [0.0520, 0.0924, 0.1444, 0.2830, 0.4678, 0.8315, 1.2992, 1.8709, 2.5465, 3.3260, 5.1968, 20.7870]
UDRE_VARIANCES_M2 += [230.9661, 2078.695]


def site_at(latitude_deg, longitude_deg, height_m=100):
    return tuple(to_ecef(latitude_deg, longitude_deg, height_m).tolist())


SITE = site_at(35, -5)


@cache
def _minute(site, first_s):
    observations, _ = simulated.split(simulated.events(Scenario(first_s, site, content="measurements"), 60))
    observations.values[:, Quantity.SLIP] = 0
    return observations


def observed(times_s, site=SITE):
    """A fresh copy, for a test to spoil."""
    times_s = [START_S + time_s for time_s in times_s]
    return Observations.concatenate([_minute(site, t - t % 60).take(np.array([t % 60])) for t in times_s])


def ephemeris(prn, time_s=0):
    """The one being broadcast at that time, as known from when it was first sent."""
    toe_s = constellation.toe_at(START_S + time_s)
    fields = {name: column[prn - 1] for name, column in constellation.broadcast_elements(0, toe_s).items()}
    whole = {name: int(fields[name]) for name in ("prn", "iode", "iodc", "health")}
    return Ephemeris(**fields | whole | {"time_s": toe_s - 7200})


def grid_mask(points=GRID_POINTS, band=GRID_BAND, iodi=0):
    return {"band": band, "iodi": iodi, "points": [BANDS[band].index(point_at(*point)) + 1 for point in points]}


class Script:
    """Sends a healthy service from first_s to last_s. Every correction is zero until a test says otherwise.

    The mask is the twelve highest satellites; ``subject``, the highest, is the one that tests look at.
    MT2 goes out every 6 s from 0, and the rest each minute, at the seconds in SECOND_OF.
    """

    SECOND_OF = {1: 1, 7: 2, 10: 3, 18: 4, 26: 5, 25: 7}  # noqa: RUF012

    def __init__(self, last_s=200, first_s=0, ai=15, **parameters):
        self.last_s = last_s
        elevation_deg = constellation.elevations_deg(Place(np.reshape(SITE, (3, 1, 1))), [START_S + last_s])[0]
        self.by_height = (np.argsort(-elevation_deg)[:12] + 1).tolist()
        self.subject, self.mask = self.by_height[0], sorted(self.by_height)
        self.navigation = [Klobuchar(0, KLOBUCHAR), *(ephemeris(prn, last_s) for prn in range(1, 32))]
        self.messages = dict.fromkeys(range(first_s, last_s + 1), (NULL, {}))
        for time_s in range(first_s, last_s + 1, 6):
            self.send(time_s, 2, **self.fast(time_s // 6 % 3))
        slow = {
            1: {"slots": self.mask},
            7: {"ai": [ai] * 12},
            10: parameters,
            18: grid_mask(),
            26: {"band": GRID_BAND, "delay_m": [2] * 12, "givei": [5] * 12},
            25: self.long_term(),
        }
        others = self.by_height[1:]
        for minute_s in range(first_s, last_s + 1, 60):
            for message_type, values in slow.items():
                self.send(minute_s + self.SECOND_OF[message_type], message_type, **values)
            for second, first in ((8, 0), (9, 4), (10, 8)):
                entries = [self._entry(prn) for prn in others[first : first + 4]]
                self.send(minute_s + second, 25, long_term=[{"satellites": entries[:2]}, {"satellites": entries[2:]}])

    def _entry(self, prn):
        return {"mask_number": self.mask.index(prn) + 1, "iode": ephemeris(prn, self.last_s).iode}

    def each(self, subject_value, others_value, mask=None):
        return [subject_value if prn == self.subject else others_value for prn in mask or self.mask]

    def fast(self, iodf, prc_m=0, udrei=3, **more):
        return {"iodf": iodf, "prc_m": self.each(prc_m, 0), "udrei": self.each(udrei, 3), **more}

    def long_term(self, iodp=0, **fields):
        """An MT25 for the subject alone."""
        entry = self._entry(self.subject) | fields
        return {"long_term": [{"velocity_code": int("t0_s" in fields), "iodp": iodp, "satellites": [entry]}]}

    def covariance(self, **fields):
        return {"satellites": [{"mask_number": self.mask.index(self.subject) + 1, **fields}]}

    def send(self, time_s, message_type, **values):
        self.messages[time_s] = message_type, values

    def stop(self, message_type, after_s=-1000):
        """MT63 takes the place of every later message of that type."""
        for time_s, (sent_type, _) in self.messages.items():
            if sent_type == message_type and time_s > after_s:
                self.messages[time_s] = NULL, {}

    def lose(self, times_s):
        for time_s in times_s:
            del self.messages[time_s]

    def frames(self, geo=GEO):
        return [encode(START_S + time_s, geo, *message) for time_s, message in sorted(self.messages.items())]

    def sky(self, settings):
        sky = Sky(settings)
        for event in [*self.navigation, *self.frames()]:
            sky.add(event)
        return sky

    def solve(self, times_s, mode="pa", observations=None, **settings):
        chosen = Settings(**{"mode": mode, "smoothing_s": 0, "geos": (GEO,), **settings})
        observations = observed(times_s) if observations is None else observations
        return solve(Station(chosen, self.sky(chosen), SITE).prepare(observations), chosen)

    def terms(self, times_s, mode="pa", **settings):
        return terms_of(self.solve(times_s, mode, **settings), self.subject)

    def reasons(self, times_s, mode="pa", **settings):
        return [Reason(reason).label for reason in self.terms(times_s, mode, **settings).reason]


def terms_of(solutions, prn):
    """Every term of one satellite, as lists by row."""
    chosen = solutions.satellites.prn == prn
    assert chosen.any(axis=1).all()
    return SimpleNamespace(**{name: values[chosen].tolist() for name, values in vars(solutions.satellites).items()})
