"""Alerts through Storage: stored first, in order, at least once, whatever the disk does."""

import asyncio
import random
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from sbasd.errors import ConfigError
from sbasd.service.storage import storage as storage_module
from sbasd.service.storage.database import Database
from sbasd.service.storage.disk import DirectoryInUse, Disk
from tests.storage.helpers import START_S, alert, in_loop, opened, query, solution, take, until


@pytest.mark.parametrize("on_disk", [True, False])
@in_loop
async def test_each_consumer_gets_each_alert_once_and_in_order(on_disk, tmp_path):
    alerts = [alert(1), alert(2), alert(1, "cleared")]
    async with opened(tmp_path if on_disk else None, ["mqtt", "webhook"]) as storage:
        await storage.add_alerts("site", alerts[:2])
        await storage.add_alerts("other", [alert(3)])
        await storage.add_alerts("site", alerts[1:])
        assert await take(storage, 3) == alerts
        assert storage.undelivered("site") == 3
        assert await take(storage, 3, "webhook") == alerts
        assert (storage.undelivered("site"), storage.undelivered("other")) == (0, 1)


@in_loop
async def test_a_restart_remembers_what_is_active_and_what_was_not_acknowledged(tmp_path):
    async with opened(tmp_path) as storage:
        await storage.add_alerts("site", [alert(1), alert(2), alert(1, "cleared")])
        storage.add_solutions("site", [solution(START_S), solution(START_S + 1)])
        await take(storage, 1)
    async with opened(tmp_path, ["mqtt", "webhook"]) as storage:
        assert storage.active_alerts("site") == [alert(2)]
        assert (storage.last_epoch_s("site"), storage.last_epoch_s("other")) == (START_S + 1, None)
        await storage.add_alerts("site", [alert(1), alert(3)])
        assert await take(storage, 3) == [alert(2), alert(1, "cleared"), alert(3)]
        assert await take(storage, 1, "webhook") == [alert(3)]
        assert storage.undelivered("site") == 0


@pytest.mark.parametrize("seed", range(3))
@in_loop
async def test_a_long_backlog_waits_on_disk_and_keeps_its_order_through_restarts_and_cancels(seed, tmp_path):
    chance, added, taken = random.Random(seed), 0, []
    for _ in range(4):
        async with opened(tmp_path) as storage:
            for _ in range(8):
                count = chance.choice([1, 30, 260])
                await storage.add_alerts("site", [alert(number) for number in range(added, added + count)])
                added += count
                waiting = asyncio.create_task(storage.next_alerts("mqtt", "site"))
                await asyncio.sleep(chance.choice([0, 0.001]))
                waiting.cancel()
                assert len(await storage.next_alerts("mqtt", "site")) <= 100
                taken += await take(storage, chance.randint(0, min(200, added - len(taken))))
                assert storage.undelivered("site") == added - len(taken)
    async with opened(tmp_path) as storage:
        taken += await take(storage, added - len(taken))
    assert taken == [alert(number) for number in range(added)]
    assert query(tmp_path, "SELECT count(*) FROM undelivered") == [(0,)]


@in_loop
async def test_an_alert_waits_for_the_disk_but_not_for_one_that_hangs(tmp_path, monkeypatch):
    answering, write = threading.Event(), Disk.write
    monkeypatch.setattr(Disk, "write", lambda *arguments: answering.wait() and write(*arguments))
    monkeypatch.setattr(storage_module, "STALLED_S", 0.5)
    async with opened(tmp_path) as storage:
        try:
            adding = asyncio.create_task(storage.add_alerts("site", [alert(1)]))
            assert await take(storage, 1) == [alert(1)]
            assert "has not answered" in storage.problem
            await adding
            await storage.add_alerts("site", [alert(2)])
            assert await take(storage, 1) == [alert(2)]
        finally:
            answering.set()
        monkeypatch.undo()
        await until(lambda: not storage.problem)
    assert query(tmp_path, "SELECT id FROM alerts") == [("alert-1",), ("alert-2",)]
    assert query(tmp_path, "SELECT * FROM undelivered") == []


@in_loop
async def test_no_solution_is_stored_without_the_alerts_before_it(tmp_path, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("disk I/O error")

    async with opened(tmp_path) as storage:
        monkeypatch.setattr(Database, "_insert_alert", refuse)
        await storage.add_alerts("site", [alert(1)])
        storage.add_solutions("site", [solution(START_S)])
        await storage.flush()
        assert await take(storage, 1) == [alert(1)]
        assert "disk I/O error" in storage.problem
        assert query(tmp_path, "SELECT * FROM solutions") == []
        monkeypatch.undo()
    assert query(tmp_path, "SELECT id FROM alerts") == [("alert-1",)]


@in_loop
async def test_a_directory_deleted_under_the_daemon_is_made_again(tmp_path):
    async with opened(tmp_path / "data") as storage:
        running = asyncio.create_task(storage.run())
        shutil.rmtree(tmp_path / "data")
        await storage.add_alerts("site", [alert(1)])
        await until(lambda: not storage.problem)
        running.cancel()
        with pytest.raises(DirectoryInUse):
            await opened(tmp_path / "data").__aenter__()
    assert query(tmp_path / "data", "SELECT id FROM alerts") == [("alert-1",)]


@in_loop
async def test_a_damaged_database_is_set_aside(tmp_path):
    (tmp_path / "sbasd.sqlite").write_bytes(b"not a database" * 500)
    async with opened(tmp_path) as storage:
        await storage.add_alerts("site", [alert(1)])
        assert storage.problem is None
    assert query(tmp_path, "SELECT id FROM alerts") == [("alert-1",)]
    assert [path.stat().st_size for path in tmp_path.glob("sbasd.sqlite.damaged-*Z")] == [7000]


@in_loop
async def test_what_a_later_release_wrote_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "sbasd.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(ConfigError, match="schema version 99"):
        await opened(tmp_path).__aenter__()
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "archive.json").write_text('{"layout": 2}')
    with pytest.raises(ConfigError, match="layout is version 2"):
        await opened(tmp_path / "other").__aenter__()
    with pytest.raises(ConfigError, match="is a file"):
        await opened(tmp_path / "sbasd.sqlite").__aenter__()
