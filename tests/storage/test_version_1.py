"""A data directory as release 1.0 wrote it. Every later release must open it, so never change what is built here."""

import gzip
import json
import sqlite3
from contextlib import closing

import pytest

from sbasd.service.storage import database
from sbasd.simulator.scenario import Scenario
from tests.storage.helpers import alert, in_loop, opened, query, solution, take
from tests.support.commands import replay_rows
from tests.support.simulated import stream

SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA user_version = 1;
CREATE TABLE stations (station TEXT PRIMARY KEY, last_gps_s REAL NOT NULL) WITHOUT ROWID;
CREATE TABLE solutions (
    gps_s REAL NOT NULL, station TEXT NOT NULL, geo INTEGER NOT NULL, mode TEXT NOT NULL,
    x REAL, y REAL, z REAL, north REAL, east REAL, up REAL, hpe REAL, vpe REAL, hpl REAL, vpl REAL,
    satellites TEXT NOT NULL, safety_index REAL, reason TEXT, pa_reason TEXT,
    PRIMARY KEY (gps_s, station, geo)
) WITHOUT ROWID;
CREATE TABLE solution_hours (hour INTEGER PRIMARY KEY, rows INTEGER NOT NULL, stored_unix_s REAL NOT NULL);
CREATE TABLE alerts (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, id TEXT NOT NULL, state TEXT NOT NULL,
    kind TEXT NOT NULL, gps_s REAL NOT NULL, stored_unix_s REAL NOT NULL, payload TEXT NOT NULL,
    UNIQUE (station, id, state)
);
CREATE TABLE undelivered (
    consumer TEXT NOT NULL, station TEXT NOT NULL, sequence INTEGER NOT NULL,
    PRIMARY KEY (consumer, station, sequence)
) WITHOUT ROWID;
CREATE TABLE unbundled (sequence INTEGER PRIMARY KEY);
INSERT INTO stations VALUES ('site', 1425204999.0);
INSERT INTO alerts VALUES (7, 'site', 'a', 'raised', 'mi', 1425204990.0, 1741169772.0,
    '{"id": "a", "state": "raised", "kind": "mi", "geo": 136, "week": 2356, "tow": 296190.0}');
INSERT INTO undelivered VALUES ('mqtt', 'site', 7);
INSERT INTO unbundled VALUES (7);
"""
XYZ_M = [4315616.673, 606520.369, 4642130.466]
SETTINGS = {
    "mode": "auto",
    "smoothing_s": 0.0,
    "settle_s": 0.0,
    "mask_deg": 5.0,
    "test_mode": False,
    "geos": [136],
    "exclude": [5],
}
DESCRIPTION = {"settings": SETTINGS, "position": {"xyz_m": XYZ_M, "origin": "given"}, "alerts": {"hold_s": 60.0}}


@pytest.fixture
def released(tmp_path):
    root, raw = tmp_path / "released", b"".join(stream(Scenario(1425204600, tuple(XYZ_M)), 400))
    station = {"station": "site", "history": [{"since": "2025-03-05T10:10:00", **DESCRIPTION, "simulated": True}]}
    files = {
        "archive.json": b'{"layout": 1}',
        "stations/site/station.json": json.dumps(station).encode(),
        "stations/site/rx/source.json": b'{"use": ["ephemerides", "measurements", "sbas"], "geo_prn": null}',
        "stations/site/rx/2025-03-05/20250305T101000_0a1b2c.ubx.gz": gzip.compress(raw[:100_001]),
        "stations/site/rx/2025-03-05/20250305T101200_0a1b2c.ubx": raw[100_001:],
    }
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    with closing(sqlite3.connect(root / "sbasd.sqlite")) as connection:
        connection.executescript(SCHEMA)
    (tmp_path / "whole.ubx").write_bytes(raw)
    return root


def schema_of(data_dir):
    rows = query(data_dir, "SELECT name, sql FROM sqlite_master ORDER BY name")
    return [(name, (text or "").split()) for name, text in rows], query(data_dir, "PRAGMA user_version")


@in_loop
async def test_it_opens_and_ends_up_with_the_schema_of_a_new_one(released, tmp_path):
    async with opened(released) as storage, opened(tmp_path / "new"):
        assert storage.problem is None
        assert storage.last_epoch_s("site") == 1425204999
        assert [active["id"] for active in storage.active_alerts("site")] == ["a"]
        assert sum(map(len, storage.warm_events("site", 100))) > 200
        storage.add_solutions("site", [solution(1425205000)])
        await storage.add_alerts("site", [alert(1)])
        assert [taken["id"] for taken in await take(storage, 2)] == ["a", "alert-1"]
    assert schema_of(released) == schema_of(tmp_path / "new")
    assert query(tmp_path / "new", "PRAGMA journal_mode") == [("wal",)]
    bundle = released / "incidents" / "20250305T101630_site"
    assert sorted(str(path.relative_to(bundle)) for path in bundle.rglob("*.json")) == [
        *("archive.json", "incident.json"),
        *(f"stations/site/{name}.json" for name in ("navigation", "rx/source", "station")),
    ]


def test_it_replays_with_its_settings(released, tmp_path):
    options = ("--position", ",".join(map(str, XYZ_M)), "--smoothing", 0, "--geo", 136, "--exclude", "G05", "--as-live")
    assert replay_rows(released) == replay_rows(tmp_path / "whole.ubx", *options)


@in_loop
async def test_a_migration_runs_once_and_whole_or_not_at_all(released, monkeypatch):
    released_ones, adding = database.MIGRATIONS, "ALTER TABLE alerts ADD COLUMN note TEXT;"
    monkeypatch.setattr(database, "MIGRATIONS", (*released_ones, adding + "DROP TABLE absent;"))
    async with opened(released) as storage:
        assert "absent" in storage.problem
    monkeypatch.setattr(database, "MIGRATIONS", (*released_ones, adding))
    for _ in range(2):
        async with opened(released) as storage:
            assert storage.problem is None
    assert query(released, "SELECT id, note FROM alerts") == [("a", None)]
