import asyncio
import os
import random
import time

import pydantic
import pytest

from sbasd.files.inputs import ALL_USES
from sbasd.gnss.time import DAY_S, from_unix
from sbasd.service.storage.retention import RetentionConfig
from sbasd.simulator.scenario import Scenario
from tests.storage.helpers import START_S, alert, in_loop, opened, query, raw_paths, seconds, solution, take, until

HOUR_S = 3600


async def tidy(storage):
    await storage.flush()
    await storage._housekeeping.tidy(storage.retention, ["mqtt"])


def fill(storage, start_s, hours):
    recorder = storage.recorder("site", "rx", ALL_USES, None)
    for hour in range(hours):
        recorder.write(random.Random(hour).randbytes(100_000), start_s + hour * HOUR_S, ".ubx")
        storage.add_solutions("site", [solution(start_s + hour * HOUR_S + second) for second in range(1000)])


def days_later(monkeypatch, days):
    then_s = time.time() + days * DAY_S
    monkeypatch.setattr(time, "time", lambda: then_s)


@in_loop
async def test_the_oldest_hours_go_until_the_size_fits(tmp_path):
    (tmp_path / "stations/site/rx/2025-03-05").mkdir(parents=True)
    (tmp_path / "stations/site/rx/2025-03-05/notes.txt").write_text("not the archive's to delete")
    async with opened(tmp_path) as storage:
        fill(storage, START_S, 10)
        await storage.flush()
        storage.retention = RetentionConfig(size_gb=0.001)
        running = asyncio.create_task(storage.run())
        await until(lambda: len(raw_paths(tmp_path)) < 10)
        running.cancel()
        await tidy(storage)
    assert 700_000 < sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()) < 1_050_000
    kept = [int(path.name[9:11]) for path in raw_paths(tmp_path)]
    assert kept == list(range(kept[0], 20))
    assert query(tmp_path, "SELECT DISTINCT CAST(gps_s / 3600 AS INTEGER) % 24 FROM solutions") == [(h,) for h in kept]
    assert [path.suffix for path in raw_paths(tmp_path)] == [".gz"] * (len(kept) - 1) + [".ubx"]
    assert (tmp_path / "stations/site/rx/2025-03-05/notes.txt").exists()


@in_loop
async def test_age_needs_both_the_data_and_its_writing_to_be_old(tmp_path, monkeypatch):
    async with opened(tmp_path, days=7) as storage:
        fill(storage, START_S - 400 * DAY_S, 2)  # an old recording played now
        fill(storage, from_unix(time.time()) // HOUR_S * HOUR_S - 2 * HOUR_S, 2)
        await storage.flush()
        os.utime(raw_paths(tmp_path)[2], (1, 1))  # written before the host's clock was set
        await tidy(storage)
        assert len(raw_paths(tmp_path)) == 4
        days_later(monkeypatch, 7.1)
        await tidy(storage)
        assert [path.suffix for path in raw_paths(tmp_path)] == [".ubx"]  # still being written
    assert query(tmp_path, "SELECT count(*) FROM solutions") == [(0,)]


@in_loop
async def test_bundles_and_alerts_outlast_recordings_and_no_open_or_undelivered_alert_goes(tmp_path, monkeypatch):
    timed = seconds(Scenario(), 400)
    async with opened(tmp_path, days=1, incident_days=100) as storage:
        recorder = storage.recorder("site", "rx", ALL_USES, None)
        for time_s, data in timed:
            recorder.write(data, time_s, ".ubx")
        recorder.mark_break()
        misleading = [alert(number, kind="mi", time_s=START_S + at_s) for number, at_s in enumerate((10, 11, 300))]
        await storage.add_alerts("site", [*misleading, alert(0, "cleared"), alert(1, "cleared")])
        await take(storage, 4)
        days_later(monkeypatch, 2)
        await tidy(storage)
        assert raw_paths(tmp_path), "deleted before its bundle was made"

    async with opened(tmp_path, days=1, incident_days=100) as storage:
        await tidy(storage)
        assert not raw_paths(tmp_path)
        assert len(list(tmp_path.glob("incidents/*/stations/site/rx/*/*.gz"))) == 2
        storage.retention = RetentionConfig(incident_size_gb=1e-9)
        await tidy(storage)
        assert [path.name for path in (tmp_path / "incidents").iterdir()] == ["20250305T101500_site"]
        days_later(monkeypatch, 731)
        await tidy(storage)
    assert not list((tmp_path / "incidents").iterdir())
    assert sorted(query(tmp_path, "SELECT id FROM alerts")) == [("alert-1",), ("alert-1",), ("alert-2",)]


@pytest.mark.parametrize("keys", [{"days": 0}, {"size_gb": -1}, {"days": float("nan")}, {"day": 3}])
def test_settings_that_would_delete_everything_are_refused(keys):
    with pytest.raises(pydantic.ValidationError):
        RetentionConfig(**keys)
