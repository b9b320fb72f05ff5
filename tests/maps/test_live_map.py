"""The map that the daemon publishes, and the old orbits that it leans on."""

import json

import numpy as np
import pytest

from sbasd.analysis.maps.live import MOST_LIVE_POINTS, live_map_payload
from sbasd.analysis.maps.old_orbits import carried_to
from sbasd.engine.settings import Settings
from sbasd.gnss.ephemeris import Ephemeris, Orbits
from sbasd.gnss.navigation import Navigation
from sbasd.gnss.time import DAY_S, gps_iso
from sbasd.sbas.messages import encode
from sbasd.sbas.operations import OPERATIONS
from sbasd.sbas.state import GeoState
from tests.maps.recordings import map_rows, opened
from tests.support.needs import data, paris_sky
from tests.support.schemas import validate


def live_map(state, step_deg=5, area=None):
    return live_map_payload(
        state.snapshot, state.broadcast, state.time_s, 120, Settings(), OPERATIONS["APV-I"], step_deg, area
    )


def ephemerides(name):
    return [event for step in opened(data(name)).steps() for event in step.events if isinstance(event, Ephemeris)]


def test_equals_the_commands_map(paris_states):
    state = paris_states[90]
    payload = live_map(state)
    validate("paris/geo/120/map", json.dumps(payload))
    rows, _ = map_rows(*paris_sky(range(2)), "--step", "5", "--at", gps_iso(state.time_s))
    assert np.ravel(payload["available"]).tolist() == [row["available"] == "1" for row in rows]
    vpl_m = [float(row["vpl"] or "nan") for row in rows]
    np.testing.assert_allclose(np.array(payload["vpl"], float).ravel(), vpl_m, rtol=1e-6, atol=0.006)
    assert 0.2 < np.mean(payload["available"]) < 0.8
    assert payload["without_orbit"] == []


def test_a_step_too_fine_is_widened(paris_states):
    payload = live_map(paris_states[90], 0.01, (30, 60, 170, -170))
    validate("paris/geo/120/map", json.dumps(payload))
    assert MOST_LIVE_POINTS / 4 < np.size(payload["available"]) <= MOST_LIVE_POINTS


def test_nothing_before_the_masks_and_no_service_after_silence_or_mt0(paris_states):
    state, geo = paris_states[90], GeoState(120)
    assert live_map(state._replace(snapshot=geo.snapshot()), area=(40, 50, 0, 10)) is None
    geo.apply(encode(int(state.time_s) - 2, 120, 0, {}))
    for stopped in (state._replace(snapshot=geo.snapshot()), state._replace(time_s=state.time_s + 2000)):
        assert not np.any(live_map(stopped)["available"])


def test_yesterdays_ephemerides_give_the_same_map(paris_states):
    navigation, state = Navigation(), paris_states[600]
    none = live_map(state._replace(broadcast=navigation.at([state.time_s])[0]))
    assert len(none["without_orbit"]) > 10
    assert not np.any(none["available"])

    for ephemeris in ephemerides("egnos-paris/brdc1600.16n"):
        if ephemeris.toe_s < state.time_s - DAY_S:
            navigation.add(ephemeris)
    old, fresh = live_map(state._replace(broadcast=navigation.at([state.time_s])[0])), live_map(state)
    assert old["without_orbit"] == []
    served = np.array(fresh["available"])
    ratio = np.array(old["vpl"], float)[served] / np.array(fresh["vpl"], float)[served]
    assert np.mean(np.abs(ratio - 1) < 0.002) > 0.98


@pytest.mark.parametrize("days", [0.5, 3, -5])  # a Thursday, so the last two end in another week
def test_an_ephemeris_carried_to_another_time_is_the_same_orbit(days):
    ephemeris = ephemerides("egnos-paris/brdc1610.16n")[40]
    time_s = np.array([ephemeris.toe_s + days * DAY_S])
    one, other = (Orbits(np.array(e)[:, None]).at(time_s)[0] for e in (ephemeris, carried_to(ephemeris, time_s[0])))
    np.testing.assert_allclose(one, other, atol=0.01, rtol=0)
