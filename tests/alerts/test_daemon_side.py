import random
import re
from dataclasses import replace

import pytest

from sbasd.engine.alerts.alert import Alert
from sbasd.engine.alerts.network import NetworkAlerts
from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.alerts.station import StationAlerts
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from tests.support.alerting import START_S, through_json


def station(active=()):
    return StationAlerts("roof", AlertSettings(), Sky(Settings()), active)


def test_a_condition_is_raised_at_once_and_cleared_after_its_hold():
    alerts, subject = station(), "../a/{b}+#"
    (raised,) = alerts.condition("link_down", subject, True, START_S, "down", {"age_s": float("nan")})
    assert raised.evidence == {"subject": subject, "age_s": None} and re.fullmatch(r"[\w-]+", raised.id)
    (other,) = alerts.condition("link_down", "other", True, START_S, "down", {})
    assert other.id != raised.id

    alerts = station(map(through_json, alerts.active))
    looks = [(1, True), (2, False), (11, False), (11.5, True), (12, False), (21, False)]
    assert not any(alerts.condition("link_down", subject, present, START_S + s, "down", {}) for s, present in looks)
    (cleared,) = alerts.condition("link_down", subject, False, START_S + 22, "", {})
    assert (cleared.id, cleared.state, alerts.active) == (raised.id, "cleared", [other])
    assert subject in cleared.summary


@pytest.mark.parametrize("seed", range(5))
def test_under_any_flapping_and_restarts_a_present_trouble_is_active_and_changes_alternate(seed):
    chance, alerts, news, present, last_present_s = random.Random(seed), station(), [], False, 0
    for second in range(2000):
        present ^= chance.random() < 0.1
        if chance.random() < 0.02:
            alerts = station(map(through_json, alerts.active))
        last_present_s = second if present else last_present_s
        changes = alerts.condition("disk_low", "", present, START_S + second, "low", {})
        assert alerts.active or not present
        assert all(alert.state == "raised" or second - last_present_s > 10 for alert in changes)
        news += changes
    assert len(news) > 20 and len({alert.id for alert in news}) == len(news[::2])
    assert all(
        (a.state, b.state, a.id) == ("raised", "cleared", b.id) for a, b in zip(news[::2], news[1::2], strict=False)
    )


def mi(name, satellite="G05"):
    return Alert(name, "mi", "raised", "critical", name, 136, satellite, START_S, "", {})


def test_network_mi_takes_two_stations_and_outlives_a_restart():
    network = NetworkAlerts(AlertSettings())
    assert not network.update(START_S, {"a": [mi("a"), replace(mi("a"), geo=123)], "b": []})
    (raised,) = network.update(START_S + 1, {"b": [mi("b")], "a": [mi("a")], "c": []})
    assert (raised.kind, raised.station, raised.satellite) == ("network_mi", "_network", "G05")
    assert raised.evidence["stations"] == ["a", "b"]
    network = NetworkAlerts(AlertSettings(), [through_json(raised)])
    assert not network.update(START_S + 2, {"a": [mi("a")], "b": [mi("b")]}) + network.update(START_S + 3, {})
    assert [(alert.id, alert.state) for alert in network.update(START_S + 13, {})] == [(raised.id, "cleared")]


@pytest.mark.parametrize("kind", ["wrong_position", "measurements_stopped"])
def test_a_station_in_doubt_is_no_witness(kind):
    doubtful = [mi("b"), replace(mi("b"), kind=kind)]
    assert not NetworkAlerts(AlertSettings()).update(START_S, {"a": [mi("a")], "b": doubtful})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"operations": ("LPV",)}, "LPV-200"),
        ({"hold_s": -1}, "hold_s is -1"),
        ({"near_mi_index": float("nan")}, "from 0.1 to 1"),
        ({"network_stations": 1}, "from 2"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused_with_the_fix(given, words):
    with pytest.raises(ValueError, match=words):
        AlertSettings(**given)


def test_operations_are_read_in_any_case():
    assert AlertSettings(operations=("apv-i", " lpv-200", "APV-I")).operations == ("APV-I", "LPV-200")
