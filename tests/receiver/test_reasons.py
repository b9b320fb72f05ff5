"""Every named reason can come about, and nothing goes unused without one."""

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.engine.solve import solve
from sbasd.engine.station import Station
from sbasd.sbas.reasons import Reason
from tests.receiver.script import SITE, Script, ephemeris, observed

EPOCH_S = 291


def without_ephemeris(script):
    script.navigation.remove(ephemeris(script.subject))


def stale_ephemeris(script):
    without_ephemeris(script)
    script.navigation.append(ephemeris(script.subject, -21_600))


def unhealthy(script):
    current = ephemeris(script.subject)
    script.navigation.append(current._replace(time_s=current.time_s + 60, health=0b111100))


def outside_the_mask(script):
    script.subject = next(prn for prn in script.by_height if prn + 1 not in script.mask)
    for time_s in range(1, 300, 60):
        script.send(time_s, 1, slots=[prn + (prn == script.subject) for prn in script.mask])


def unknown_iode(script):
    for time_s in range(7, 300, 60):
        script.send(time_s, 25, **script.long_term(iode=250))


def one_correction(script):
    script.stop(2)
    script.send(288, 2, **script.fast(0))


def only_integrity(script):
    script.stop(2, after_s=270)
    script.send(288, 6, iodf=[0] * 4, udrei=[3] * 12)


def far_off(script):
    observations = observed([EPOCH_S])
    observations.code_m[0, script.subject - 1] += 1e5
    return {"observations": observations}


def untracked(script):
    observations = observed([EPOCH_S])
    observations.code_m[0, script.subject - 1] = np.nan
    return observations


def last_udrei(udrei):
    return lambda script: script.send(288, 2, **script.fast(0, udrei=udrei))


# Each changes the script, and may return settings.
CAUSES = [
    (Reason.NO_MESSAGES, lambda script: script.messages.clear()),
    (Reason.GEO_DO_NOT_USE, lambda script: script.send(280, 0)),
    (Reason.NO_MASK, lambda script: script.stop(1)),
    (Reason.EXCLUDED, lambda script: {"exclude": (script.subject,)}),
    (Reason.NO_EPHEMERIS, without_ephemeris),
    (Reason.NO_EPHEMERIS, stale_ephemeris),
    (Reason.UNHEALTHY, unhealthy),
    (Reason.DO_NOT_USE, last_udrei(15)),
    (Reason.BELOW_MASK, lambda script: {"mask_deg": 89}),
    (Reason.NOT_IN_MASK, outside_the_mask),
    (Reason.MESSAGES_LOST, lambda script: script.lose(range(285, 290))),
    (Reason.NOT_MONITORED, last_udrei(14)),
    (Reason.NO_FAST_CORRECTION, lambda script: script.stop(2)),
    (Reason.UDREI_TIMED_OUT, lambda script: script.stop(2, after_s=270)),
    (Reason.UDREI_TOO_HIGH, last_udrei(12)),
    (Reason.NO_DEGRADATION_FACTORS, lambda script: script.stop(7)),
    (Reason.NO_DEGRADATION_PARAMETERS, lambda script: script.stop(10)),
    (Reason.FAST_CORRECTION_TIMED_OUT, only_integrity),
    (Reason.NO_RANGE_RATE, one_correction),
    (Reason.NO_LONG_TERM_CORRECTION, lambda script: script.stop(25)),
    (Reason.LONG_TERM_TIMED_OUT, lambda script: script.stop(25, after_s=30)),
    (Reason.IODE_MISMATCH, unknown_iode),
    (Reason.NO_COVARIANCE, lambda script: script.send(20, 28, **script.covariance())),
    (Reason.GROSS_RANGE_ERROR, far_off),
    (Reason.SETTLING, lambda script: {"settle_s": 100}),
    (Reason.NO_IONOSPHERE, lambda script: script.stop(26)),
]


@pytest.mark.parametrize(("reason", "cause"), CAUSES, ids=[reason.label for reason, _ in CAUSES])
def test_a_satellite_s_reason(reason, cause):
    script = Script(300)
    solutions = script.solve([EPOCH_S], **cause(script) or {})
    subject = solutions.satellites.prn == script.subject
    assert solutions.satellites.reason[subject].tolist() == [reason]
    assert not solutions.used[subject]
    if solutions.mode == Mode.NONE:
        assert solutions.reason == (Reason.TOO_FEW_SATELLITES if reason == Reason.BELOW_MASK else reason)
        assert np.isnan([*solutions.xyz_m[0], *solutions.hpl_m, *solutions.vpl_m]).all()
    else:
        assert np.array_equal(solutions.used, solutions.satellites.sigma_m > 0)
        assert solutions.xyz_m == pytest.approx(script.solve([], observations=untracked(script)).xyz_m, abs=1e-3, rel=0)


def test_the_list_of_causes_is_whole():
    tested_below = {Reason.NOT_TRACKED, Reason.TOO_FEW_SATELLITES, Reason.BAD_GEOMETRY}
    assert {reason for reason, _ in CAUSES} | tested_below == set(Reason) - {Reason.NONE}
    assert all(reason.text for reason in Reason if reason != Reason.NONE)


@pytest.mark.parametrize("count", range(5))
def test_it_takes_four_satellites(count):
    script, observations = Script(), observed([90])
    observations.code_m[0, [prn - 1 for prn in range(1, 33) if prn not in script.by_height[:count]]] = np.nan
    solutions = script.solve([], "auto", observations)
    assert solutions.reason == (Reason.NONE if count == 4 else Reason.TOO_FEW_SATELLITES)
    assert np.count_nonzero(solutions.satellites.reason == Reason.NOT_TRACKED) == 4 - count


def test_satellites_all_in_one_place_fix_nothing():
    script, observations = Script(), observed([90])
    model = ephemeris(script.subject)
    script.navigation[1:] = [model._replace(prn=prn, iode=ephemeris(prn).iode) for prn in script.mask]
    observations.code_m[0, np.array(script.mask) - 1] = observations.code_m[0, script.subject - 1]
    assert script.solve([], "auto", observations).reason == Reason.BAD_GEOMETRY


def test_npa_needs_klobuchar_where_there_is_no_grid():
    script = Script()
    script.stop(26)
    assert script.solve([90], "auto").mode == Mode.NPA
    del script.navigation[0]
    assert script.solve([90], "auto").reason == Reason.NO_IONOSPHERE


def test_each_geo_is_solved_alone_and_says_why_it_falls_short():
    gridless, whole, settings = Script(), Script(), Settings()
    gridless.stop(26)
    sky = whole.sky(settings)
    for frame in gridless.frames(geo=120) + whole.frames(geo=158):
        sky.add(frame)
    solutions = solve(Station(settings, sky, SITE).prepare(observed([90])), settings)
    assert solutions.geo.tolist() == [120, 136, 158]
    assert solutions.mode.tolist() == [Mode.NPA, Mode.PA, Mode.PA]
    assert solutions.pa_reason[0] == Reason.NO_IONOSPHERE
    assert np.array_equal(solutions.xyz_m[1], whole.solve([90]).xyz_m[0])
