"""Each expected value is worked out by hand from the series beside it."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx

from sbasd.analysis.statistics.verdicts import verdict
from sbasd.sbas.reasons import Reason
from tests.report.series import NONE, evaluate, evaluation_of, runs, series

BINNED = 2e-4  # percentiles come from bins this wide


def apv(figures, part):
    return figures["operations"]["APV-I"][part]


def test_accuracy():
    found = evaluate(series(range(5), east=[3, 0, -3, 6, 0], north=[4, 1, 4, 8, -2], up=[1, -2, 3, -4, 7]))
    up, hpe = found["accuracy"]["up"], found["accuracy"]["hpe"]
    assert (up["mean_m"], up["rms_m"], up["std_m"]) == approx((1, (79 / 5) ** 0.5, (79 / 5 - 1) ** 0.5))
    assert (up["p50_m"], up["p95_m"], up["p99_m"], up["max_m"]) == approx((3, 6.4, 6.88, 7), BINNED)
    assert (hpe["mean_m"], hpe["p50_m"], hpe["p95_m"], hpe["max_m"]) == approx((4.6, 5, 9, 10), BINNED)  # 5 1 5 10 2
    assert (found["accuracy"]["north"]["mean_m"], found["accuracy"]["east"]["mean_m"]) == approx((3, 1.2))
    assert found["accuracy"]["vpe"]["mean_m"] == approx(3.4)
    assert found["availability"]["open_service"] == 1 / 5


def test_the_levels_of_the_two_modes_are_kept_apart():
    found = evaluate(series(range(4), hpl=[90, 10, 12, NONE], vpl=[NONE, 15, 15, NONE]))["accuracy"]
    assert (found["hpl"]["mean_m"], found["npa_hpl"]["mean_m"], found["hpe"]["epochs"]) == (11, 90, 3)


def test_accuracy_for_an_operation_counts_its_available_epochs():
    found = apv(
        evaluate(series(range(3), hpl=[10, 20, 10], vpl=[25, 10, 60], east=[1, 4, 9], up=[1, 2, 9])), "accuracy"
    )
    assert (found["hpe"]["epochs"], found["hpe"]["max_m"]) == (2, 4)
    assert found["scaled_hpe95_m"] == approx(4 + 0.95 * (8 - 4), BINNED)
    assert found["scaled_vpe95_m"] == approx(2 + 0.95 * (10 - 2), BINNED)


def test_integrity_at_each_boundary():
    #      normal  0.75  near  equal  MI  at VAL  HMI  unavailable  both
    vpe = [1, 15, 16, 20, 21, 50, 51, 10, 70]
    vpl = [20, 20, 20, 20, 20, 20, 50, 60, 60]
    found = evaluate(series(range(9), vpl=vpl, up=vpe))
    vertical = found["integrity"]["vertical"]
    assert (vertical["near_mi"], vertical["mi"], vertical["greatest_safety_index"]) == (2, 4, 2.5)
    assert (vertical["least_margin_m"], vertical["mean_margin_m"]) == approx((-30, (290 - 254) / 9))
    assert found["integrity"]["first_mi"] == "2020-01-01T00:00:04"
    assert apv(found, "integrity")["vertical"] == {
        "normal": 4,
        "mi": 2,
        "hmi": 1,
        "unavailable": 1,
        "unavailable_mi": 1,
    }
    assert (apv(found, "integrity")["mi"], apv(found, "integrity")["hmi"]) == (3, 1)
    assert found["operations"]["NPA"]["integrity"]["mi"] == 0  # it has no vertical limit
    worst = {name: epochs[0]["time"][-1] for name, epochs in vertical["extremes"].items()}
    assert worst == {"greatest_index": "5", "greatest_error": "8", "greatest_level": "7", "least_level": "0"}
    assert verdict("APV-I", found["operations"]["APV-I"])["missed"][0] == "integrity"


def test_range_residuals():
    solutions = series(range(2))
    solutions.satellites.sigma_m[:] = 2
    solutions.satellites.residual_m[:, 2] = -1, 11
    assert evaluate(solutions)["residuals"] == {
        "G03": {
            "epochs": 2,
            "mean_m": 5,
            "rms_m": approx(61**0.5),
            "mean_sigma_m": 2,
            "greatest_normalised": 5.5,
            "greatest_at": "2020-01-01T00:00:01",
            "unbounded": 1,
        }
    }


def test_availability_tells_the_stations_outages_from_the_services():
    seconds = [*range(600), *range(700, 1000)]  # the station is down for 100 s, and stops 50 s early
    hpl = runs((10, 400), (NONE, 20), (10, 80), (45, 10), (10, 50), (NONE, 5), (10, 35), (NONE, 30), (10, 270))
    reason = runs((Reason.GEO_DO_NOT_USE, 500), (Reason.TOO_FEW_SATELLITES, 100), (Reason.NO_MASK, 300)).astype(int)
    tracked = runs((6, 560), (3, 5), (6, 335))
    found = evaluate(series(seconds, hpl, reason=reason, tracked=tracked), 0, 1050)
    assert (found["epochs"]["expected"], found["epochs"]["measured"], found["epochs"]["gap_count"]) == (1050, 900, 2)
    assert [tuple(gap.values()) for gap in found["epochs"]["gaps"]] == [
        ("2020-01-01T00:10:00", 100),
        ("2020-01-01T00:16:40", 50),
    ]
    assert found["availability"]["solution"] == 845 / 1050
    assert apv(found, "availability") == {
        "available": 835,
        "service_outage": 30,
        "station_outage": {"no_measurements": 150, "start_up": 30, "receiver": 5},
        "of_valid": 835 / 845,
        "of_expected": 835 / 1050,
        "of_assessed": 835 / 865,
    }
    assert [event["duration_s"] for event in apv(found, "continuity")["events"]] == [20, 10]


def test_a_start_up_is_no_excuse_for_long():
    found = apv(evaluate(series(range(1000), runs((NONE, 500), (10, 500)))), "availability")
    assert (found["station_outage"]["start_up"], found["service_outage"]) == (300, 200)


@pytest.mark.parametrize("block", [1000, 7, 1])
def test_the_recovery_from_a_brief_stop_is_the_stations_own(block):
    """Four messages are lost with four epochs, and PA takes a few seconds to return."""
    vpl = runs((15, 400), (NONE, 4), (15, 96))
    found = evaluate(series([*range(400), *range(404, 504)], vpl=vpl, reason=Reason.MESSAGES_LOST), block=block)
    assert apv(found, "availability")["station_outage"] == {"no_measurements": 4, "start_up": 4, "receiver": 0}
    assert apv(found, "continuity")["discontinuities"] == 0


@pytest.mark.parametrize("block", [1000, 10])
def test_an_unplugged_antenna_is_the_stations_outage(block):
    hpl, tracked = runs((10, 400), (NONE, 150), (10, 50)), runs((6, 400), (1, 100), (6, 100))
    found = evaluate(series(range(600), hpl, reason=Reason.NO_MESSAGES, tracked=tracked), block=block)
    assert apv(found, "availability")["station_outage"] == {"no_measurements": 0, "start_up": 50, "receiver": 100}
    assert apv(found, "continuity")["discontinuities"] == 0


@pytest.mark.parametrize("block", [1000, 10])
def test_a_stop_does_not_excuse_a_service_that_was_already_out(block):
    found = evaluate(series([*range(400), *range(420, 820)], vpl=runs((15, 350), (60, 350), (15, 100))), block=block)
    assert (apv(found, "availability")["service_outage"], apv(found, "availability")["of_assessed"]) == (350, 450 / 800)


def test_episodes_of_misleading_information():
    up = runs((1, 10), (30, 2), (1, 5), (45, 1), (1, 100), (18, 3))
    found = evaluate(series(range(121), up=up), block=11)["integrity"]
    assert [(one["start"][14:], *list(one.values())[1:]) for one in found["mi_episodes"]] == [
        ("00:10", "2020-01-01T00:00:17", 3, 3),
        ("01:58", "2020-01-01T00:02:00", 3, 1.2),
    ]


def test_a_udrei_is_not_drawn_after_the_messages_have_stopped():
    solutions, evaluation = series(range(4)), evaluation_of()
    solutions.satellites.udrei[:] = 5
    solutions.satellites.reason[2:] = Reason.NO_MESSAGES
    evaluation.add(solutions.time_s, solutions)
    assert np.isfinite(evaluation.geo(120).udrei.series()[1][1, :4]).tolist() == [True, True, False, False]


def test_continuity():
    #           too short       independent     too soon after it         at the limits     unfinished
    vpl = runs((15, 100), (60, 2), (15, 50), (60, 5), (15, 14), (60, 3), (15, 15), (60, 3), (15, 7), (60, 1))
    found = apv(evaluate(series(range(200), vpl=vpl)), "continuity")
    assert (found["discontinuities"], found["long"], found["independent"]) == (5, 3, 2)
    assert found["p_disc"] == approx(15 * 2 / 200)
    assert found["p_slide"] == approx((15 + 15 + 14 + 15 + 7) / 186)
    assert found["maritime"] == approx(900 * 5 / 200)
    assert found["events"][1] == {
        "start": "2020-01-01T00:02:32",
        "available_before_s": 50,
        "cause": "VPL 60.00 m over 50 m",
        "duration_s": 5,
        "long": True,
        "independent": True,
        "end_seen": True,
    }
    assert not found["events"][-1]["end_seen"]


def test_three_breaks_in_430100_epochs():
    vpl = np.full(430_100, 15.0)
    for first in (1000, 200_000, 400_000):
        vpl[first : first + 10] = 60
    evaluation = evaluation_of()
    for first in range(0, len(vpl), 50_000):
        part = series(np.arange(len(vpl))[first : first + 50_000], vpl=vpl[first : first + 50_000])
        evaluation.add(part.time_s, part)
    assert apv(evaluation.geo(120).figures(), "continuity")["p_disc"] == approx(1.05e-4, abs=5e-7)


def test_continuity_at_other_rates():
    slow = apv(evaluate(series(range(0, 3000, 30), vpl=runs((15, 50), (60, 2), (15, 48)))), "continuity")
    assert (slow["discontinuities"], slow["p_disc"], slow["p_slide"], slow["maritime"]) == (1, None, None, None)
    fast = apv(evaluate(series(np.arange(500) / 5, vpl=runs((15, 200), (60, 15), (15, 285)))), "continuity")
    assert (fast["independent"], fast["p_disc"], fast["p_slide"]) == approx((1, 15 / 100, 75 / 485))


def test_time_tags_that_wander_lose_no_epoch():
    found = evaluate(series([-0.001, 1, 1.999, 2.999, 3.999]), 0, 4)["epochs"]
    assert (found["expected"], found["measured"], found["gaps"]) == (4, 4, [])


def test_an_empty_period():
    found = evaluate(series(range(100)), 200, 260)
    assert (found["epochs"]["expected"], found["epochs"]["measured"]) == (60, 0)
    assert (found["availability"]["solution"], found["accuracy"]["hpe"]) == (0, None)
    assert (apv(found, "availability")["service_outage"], apv(found, "availability")["of_valid"]) == (0, None)
    assert verdict("APV-I", found["operations"]["APV-I"])["verdict"] == "incomplete"


def test_no_solution_at_all():
    found = evaluate(series(range(100), NONE, reason=Reason.GEO_DO_NOT_USE))
    assert (found["availability"]["valid"], found["availability"]["short_of_pa"]) == (0, {"geo_do_not_use": 100})
    assert (found["accuracy"]["vpl"], found["integrity"]["vertical"]["greatest_safety_index"]) == (None, None)
    assert (apv(found, "availability")["of_assessed"], apv(found, "continuity")["p_disc"]) == (0, None)
    assert verdict("APV-I", found["operations"]["APV-I"])["missed"] == ["availability"]


@pytest.mark.parametrize(
    ("solutions", "end", "expected", "checks"),
    [
        (series(range(100), up=1), None, "met", []),
        (series(range(100), vpl=30, up=21), None, "missed", ["vertical_accuracy"]),
        (
            series(range(100), east=np.nan, up=np.nan),
            None,
            "incomplete",
            ["horizontal_accuracy", "integrity", "vertical_accuracy"],
        ),
        (series(range(100), east=runs((0, 50), (np.nan, 50))), None, "incomplete", ["integrity"]),
        (series(range(100)), 1000, "incomplete", ["availability"]),
        (series(range(0, 3000, 30)), None, "incomplete", ["continuity"]),
    ],
)
def test_only_what_was_checked_can_be_met(solutions, end, expected, checks):
    found = verdict("APV-I", evaluate(solutions, end=end)["operations"]["APV-I"])
    assert (found["verdict"], found["missed"] or found["unknown"]) == (expected, checks)


def test_days():
    seconds = [*range(0, 86_400, 3600), *range(2 * 86_400, 2 * 86_400 + 43_200, 3600)]
    days = evaluate(series(seconds, up=runs((1, 24), (20, 12))), 0, 3 * 86_400)["days"]
    assert [(day["date"][-1], day["expected"], day["valid"], day["mi"]) for day in days] == [
        ("1", 24, 24, 0),
        ("2", 24, 0, None),
        ("3", 24, 12, 12),
    ]
    assert [day["of_expected"]["APV-I"] for day in days] == [1, 0, 0.5]
    assert (days[0]["vpe95_m"], days[2]["vpe95_m"]) == approx((1, 20), BINNED)


@pytest.mark.parametrize("seed", range(4))
def test_random_series_in_any_blocks(seed):
    random = np.random.default_rng(seed)
    vpl = np.repeat(random.choice([15.0, 60.0], 60), random.integers(1, 25, 60))
    vpl[0] = 15
    solutions = series(range(len(vpl)), vpl=vpl, up=random.normal(0, 9, len(vpl)))
    whole, parts = (evaluate(solutions, block=block) for block in (len(vpl), int(random.integers(1, 40))))
    for part in ("availability", "continuity", "integrity"):
        assert apv(parts, part) == apv(whole, part)
    assert parts["accuracy"]["up"] == approx(whole["accuracy"]["up"])
    assert whole["accuracy"]["vpe"]["p95_m"] == approx(np.percentile(solutions.vpe_m, 95), BINNED)
    available = vpl <= 50
    warned = [not available[epoch : epoch + 16].all() for epoch in np.flatnonzero(available)]
    assert apv(whole, "continuity")["p_slide"] == approx(np.mean(warned))


def test_memory_does_not_grow_with_the_period():
    evaluation, random, held = evaluation_of(), np.random.default_rng(0), []
    tracemalloc.start()
    for day in range(24):
        seconds = day * 86_400 + np.arange(0, 86_400, 20)
        vpl = np.repeat(random.choice([15, 60], 432), 10)
        part = series(seconds, vpl=vpl, east=random.normal(size=len(seconds)))
        evaluation.add(part.time_s, part)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # A day's solutions are 7 MB. The scatter sample swings by 160 kB.
    assert max(held[12:]) - max(held[:12]) < 250_000
