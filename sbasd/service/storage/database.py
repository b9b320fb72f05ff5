"""Solutions, alerts and their delivery, in SQLite. One thread uses a connection."""

import logging
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from sbasd.errors import ConfigError
from sbasd.files.archive import HOUR_S, Json
from sbasd.gnss.time import WEEK_S

logger = logging.getLogger(__name__)

FILE_NAME = "sbasd.sqlite"

# MIGRATIONS[n] takes version n to n + 1. Released ones never change.
MIGRATIONS = (
    """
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
    """,
)

_SOLUTION_FIELDS = itemgetter(
    *("geo", "mode", "x", "y", "z", "north", "east", "up", "hpe", "vpe", "hpl", "vpl"),
    *("satellites", "safety_index", "reason", "pa_reason"),
)
_SOLUTION_WIDTH = 18
_ROWS_A_STATEMENT = 50  # each statement lets go of the interpreter lock, and may wait long to get it back
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_IS_CLEARED = "EXISTS (SELECT 1 FROM alerts c WHERE c.station = a.station AND c.id = a.id AND c.state = 'cleared')"

SolutionRow = tuple[Any, ...]  # the columns of the solutions table


def time_of(payload: Json) -> float:
    return float(payload["week"] * WEEK_S + payload["tow"])


def solution_row(station: str, payload: Json) -> SolutionRow:
    return (time_of(payload), station, *_SOLUTION_FIELDS(payload))


@dataclass(eq=False)
class Alert:
    station: str
    payload: Json
    sequence: int | None = None  # once stored
    is_repeat: bool = False

    @property
    def key(self) -> tuple[str, str, str]:
        return self.station, self.payload["id"], self.payload["state"]

    @property
    def is_incident(self) -> bool:
        return (self.payload.get("kind"), self.payload["state"]) == ("mi", "raised")


@dataclass
class Batch:
    """Written as one transaction, so no solution is ever stored without the alerts before it."""

    consumers: Sequence[str]
    alerts: list[Alert]
    delivered: list[tuple[str, Alert]]
    solutions: list[SolutionRow]


@dataclass
class Remembered:
    last_epochs_s: dict[str, float] = field(default_factory=dict)
    active: dict[str, list[Json]] = field(default_factory=dict)
    undelivered: dict[tuple[str, str], int] = field(default_factory=dict)  # by consumer and station


class Unbundled(NamedTuple):
    alert: Alert
    stored_unix_s: float


def is_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGED


def set_aside(path: Path) -> None:
    """Keeps a damaged database for whoever wants to salvage it, and makes room for a new one."""
    aside = f"{path.name}.damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
    for ending in ("-wal", "-shm", ""):
        if (part := path.with_name(path.name + ending)).exists():
            part.rename(path.with_name(aside + ending))
    logger.error("%s is damaged. It was renamed to %s, and a new one begun.", path, aside)


class Database:
    def __init__(self, path: Path, access: str = "mode=rwc") -> None:
        self.writable = access == "mode=rwc"
        self._connection = sqlite3.connect(f"{path.absolute().as_uri()}?{access}", 2.0, isolation_level=None, uri=True)
        self._run = self._connection.execute
        try:
            version = self._run("PRAGMA user_version").fetchone()[0]
            if version > len(MIGRATIONS):
                raise ConfigError(
                    f"{path} has schema version {version}, and this sbasd knows up to {len(MIGRATIONS)}. "
                    "Upgrade sbasd, or choose another data directory."
                )
            if self.writable:
                self._prepare(version)
        except BaseException:
            self.close()
            raise

    def _prepare(self, version: int) -> None:
        if version == 0:
            self._run("PRAGMA auto_vacuum = INCREMENTAL")
        self._run("PRAGMA journal_mode = WAL")
        self._run("PRAGMA cache_size = -512")  # KiB; rows are only appended
        self._run(f"PRAGMA journal_size_limit = {4 << 20}")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            self._connection.executescript(f"BEGIN IMMEDIATE; {script} PRAGMA user_version = {number}; COMMIT;")

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _transaction(self, synced: bool = False) -> Iterator[None]:
        """Any transaction survives the daemon's death; a synced one survives a power cut too."""
        self._run(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
        self._run("BEGIN IMMEDIATE")
        try:
            yield
            self._run("COMMIT")
        finally:
            if self._connection.in_transaction:
                self._run("ROLLBACK")

    def check_writable(self) -> None:
        with self._transaction():
            self._run(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def remembered(self) -> Remembered:
        found = Remembered(dict(self._run("SELECT station, last_gps_s FROM stations")))
        for station, payload in self._run(
            f"SELECT station, payload FROM alerts a WHERE state = 'raised' AND NOT {_IS_CLEARED} ORDER BY sequence"
        ):
            found.active.setdefault(station, []).append(orjson.loads(payload))
        for consumer, station, waiting in self._run(
            "SELECT consumer, station, count(*) FROM undelivered GROUP BY 1, 2"
        ):
            found.undelivered[consumer, station] = waiting
        return found

    def write(self, batch: Batch) -> None:
        with self._transaction(synced=bool(batch.alerts)):
            sequences = [self._insert_alert(alert, batch.consumers) for alert in batch.alerts]
            self._connection.executemany(
                "DELETE FROM undelivered WHERE consumer = ?1 AND station = ?2 "
                "AND sequence = (SELECT sequence FROM alerts WHERE station = ?2 AND id = ?3 AND state = ?4)",
                [(consumer, *alert.key) for consumer, alert in batch.delivered],
            )
            if batch.solutions:
                self._insert_solutions(batch.solutions)
        for alert, sequence in zip(batch.alerts, sequences, strict=True):
            alert.sequence, alert.is_repeat = sequence, sequence is None

    def _insert_alert(self, alert: Alert, consumers: Sequence[str]) -> int | None:
        payload = orjson.dumps(alert.payload, option=orjson.OPT_SERIALIZE_NUMPY).decode()
        cursor = self._run(
            "INSERT OR IGNORE INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            (*alert.key, alert.payload.get("kind", ""), time_of(alert.payload), time.time(), payload),
        )
        if not cursor.rowcount:
            return None
        for consumer in consumers:
            self._run("INSERT INTO undelivered VALUES (?, ?, ?)", (consumer, alert.station, cursor.lastrowid))
        if alert.is_incident:
            self._run("INSERT INTO unbundled VALUES (?)", (cursor.lastrowid,))
        return cursor.lastrowid

    def _insert_solutions(self, rows: list[SolutionRow]) -> None:
        hours: dict[int, list[SolutionRow]] = {}
        for row in rows:
            hours.setdefault(int(row[0] // HOUR_S), []).append(row)
        for hour, rows_of_hour in hours.items():
            added = self._insert_many("INSERT OR IGNORE INTO solutions", _SOLUTION_WIDTH, rows_of_hour)
            self._run(
                "INSERT INTO solution_hours VALUES (?1, ?2, ?3) "
                "ON CONFLICT (hour) DO UPDATE SET rows = rows + ?2, stored_unix_s = ?3",
                (hour, added, time.time()),
            )
        self._insert_many("REPLACE INTO stations", 2, list({row[1]: row[0] for row in rows}.items()))

    def _insert_many(self, command: str, width: int, rows: Sequence[Sequence[object]]) -> int:
        marks = f"({','.join('?' * width)})"
        whole = len(rows) - len(rows) % _ROWS_A_STATEMENT
        groups = [list(chain(*rows[at : at + _ROWS_A_STATEMENT])) for at in range(0, whole, _ROWS_A_STATEMENT)]
        run_many = self._connection.executemany
        added = run_many(f"{command} VALUES {','.join([marks] * _ROWS_A_STATEMENT)}", groups).rowcount if groups else 0
        return added + run_many(f"{command} VALUES {marks}", rows[whole:]).rowcount

    def undelivered(self, consumer: str, station: str, after: int, most: int) -> list[Alert]:
        rows = self._run(
            "SELECT sequence, payload FROM undelivered u JOIN alerts USING (sequence) "
            "WHERE consumer = ? AND u.station = ? AND sequence > ? ORDER BY sequence LIMIT ?",
            (consumer, station, after, most),
        )
        return [Alert(station, orjson.loads(payload), sequence) for sequence, payload in rows]

    def unbundled(self) -> list[Unbundled]:
        rows = self._run(
            "SELECT station, payload, sequence, stored_unix_s FROM unbundled CROSS JOIN alerts USING (sequence) "
            "ORDER BY sequence LIMIT 5000"
        )
        return [Unbundled(Alert(name, orjson.loads(text), sequence), unix_s) for name, text, sequence, unix_s in rows]

    def mark_bundled(self, alerts: Sequence[Alert]) -> None:
        with self._transaction():
            self._connection.executemany("DELETE FROM unbundled WHERE sequence = ?", [(a.sequence,) for a in alerts])

    def solution_hours(self) -> dict[int, tuple[int, float]]:
        """For each hour, its share of the database in bytes, and when it was last added to."""
        hours = self._run("SELECT hour, rows, stored_unix_s FROM solution_hours").fetchall()
        pages, free, page_bytes = (
            self._run(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
        row_bytes = (pages - free) * page_bytes / max(1, sum(rows for _, rows, _ in hours))
        return {hour: (round(rows * row_bytes), unix_s) for hour, rows, unix_s in hours}

    def delete_solutions(self, hour: int, most: int = 20_000) -> bool:
        """Whether the hour is gone. A few at a time, so that no alert waits long behind this."""
        start_s, end_s = hour * HOUR_S, (hour + 1) * HOUR_S
        with self._transaction():
            stop = self._run(
                "SELECT gps_s FROM solutions WHERE gps_s >= ? AND gps_s < ? ORDER BY gps_s LIMIT 1 OFFSET ?",
                (start_s, end_s, most),
            ).fetchone()
            if stop:
                self._run("DELETE FROM solutions WHERE gps_s >= ? AND gps_s <= ?", (start_s, stop[0]))
            else:
                self._run("DELETE FROM solutions WHERE gps_s >= ? AND gps_s < ?", (start_s, end_s))
                self._run("DELETE FROM solution_hours WHERE hour = ?", (hour,))
        self._connection.executescript("PRAGMA incremental_vacuum")
        return stop is None

    def delete_alerts(self, before_unix_s: float, before_gps_s: float, consumers: Sequence[str]) -> None:
        """Only alerts that were cleared that long ago, and that every consumer has had."""
        with self._transaction():
            self._run(
                "DELETE FROM alerts WHERE (station, id) IN (SELECT station, id FROM alerts a WHERE state = 'cleared' "
                "AND stored_unix_s < ? AND gps_s < ? AND NOT EXISTS (SELECT 1 FROM undelivered u WHERE consumer IN "
                f"({','.join('?' * len(consumers))}) AND u.station = a.station AND u.sequence = a.sequence))",
                (before_unix_s, before_gps_s, *consumers),
            )
            for table in ("undelivered", "unbundled"):
                self._run(f"DELETE FROM {table} WHERE sequence NOT IN (SELECT sequence FROM alerts)")
