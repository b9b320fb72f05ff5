import pytest

from sbasd.analysis.report import content
from sbasd.analysis.report.gathering import Gathered
from sbasd.engine.settings import Settings
from sbasd.engine.sky import Sky
from sbasd.sbas.messages import encode
from tests.report.series import T0, evaluation_of, series


def frames(types):
    """One a second, None for one that is lost; the first arrives in the series' second 0."""
    return [encode(T0 - 1 + second, 120, kind, {}) for second, kind in enumerate(types) if kind is not None]


def gather(types, *steps, start=None, end=None):
    """Each step is the seconds measured, and the second up to which messages have come."""
    gathered, waiting = Gathered(evaluation_of(start, end)), frames(types)
    for seconds, until in steps:
        solutions = series(seconds) if seconds else None
        arrived, waiting = [f for f in waiting if f.time_s <= T0 + until], [f for f in waiting if f.time_s > T0 + until]
        gathered.add(solutions.time_s if seconds else None, solutions, arrived + arrived[-1:], [], T0 + until)
    gathered.finish(Sky(Settings()))
    return gathered


def figures(*arguments, **period):
    return gather(*arguments, **period).messages[120].figures()


def test_counts_gaps_and_runs():
    types = [1, 2, 6, 2, 6, 6, 6, 6, 2, None, None, None, 2, 0, 0, 63, 6, 6, 1, None]
    found = figures(types, (range(20), 19))
    assert (found["seconds"], found["received"], found["lost"], found["signal_in_space"]) == (20, 16, 4, 0.8)
    assert {kind: one["count"] for kind, one in found["types"].items()} == {"0": 2, "1": 2, "2": 4, "6": 7, "63": 1}
    assert found["types"]["2"]["share"] == 0.25
    assert (found["types"]["1"]["longest_gap_s"], found["types"]["1"]["allowed_gap_s"]) == (18, 120)
    # The last MT2 is 6 s before the last message; the alarm made a gap of 5 s out of one of 1 s.
    assert (found["types"]["2"]["longest_gap_s"], found["types"]["2"]["longest_clear_gap_s"]) == (6, 1)
    assert found["mt6_runs"] == {"single": 1, "alarm": 1, "other": 1}
    assert found["mt0_periods"] == [{"start": "2020-01-01T00:00:12", "last": "2020-01-01T00:00:13", "count": 2}]
    assert [(loss["start"][-2:], loss["duration_s"]) for loss in found["losses"]] == [("08", 3), ("18", 1)]


@pytest.mark.parametrize(
    ("steps", "period", "seconds"),
    [
        ([((), 20), (range(30, 40), 39), ((), 70), ((), 99)], {}, 10),
        ([(range(10), 9), ((), 40), (range(50, 60), 59), ((), 99)], {}, 60),
        ([(range(10), 9), ((), 99)], {"start": 5, "end": 80}, 75),
        ([((), 30), (range(40, 50), 49), ((), 99)], {"start": 5}, 45),
    ],
)
def test_messages_count_over_the_period_whatever_the_station_measured(steps, period, seconds):
    found = figures([63] * 100, *steps, **period)
    assert (found["seconds"], found["received"]) == (seconds, seconds)


def test_messages_that_end_before_the_measurements_are_pointed_out():
    def warnings(measured):
        gathered = gather([63] * 100, (range(measured), 999), start=0, end=1000)
        return " ".join(content.assemble(content.describe("", [], Settings(), None), gathered, [], [])["warnings"])

    assert "no messages of GEO 120 from 2020-01-01T00:01:39 to 2020-01-01T00:16:40" in warnings(measured=1000)
    assert "no messages" not in warnings(measured=100)
