"""Solutions and SBAS messages as Parquet, by station and GPS day. docs/reprocess.md describes the layout."""

import math
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import orjson

from sbasd.engine.solutions import Solutions
from sbasd.errors import InputError
from sbasd.files import archive
from sbasd.files.archive import Json
from sbasd.files.parquet_columns import KEPT_TERMS, blank_solutions, solutions_of, table_of
from sbasd.gnss.arrays import Floats
from sbasd.gnss.time import DAY_S, gps_iso, parse_iso
from sbasd.sbas.frame import SbasFrame

FORMAT_VERSION = 1
MARKER = "reprocess.json"
_GROUP_ROWS = 8192


class StoredBlock(NamedTuple):
    """Epochs in order of time, their solutions, and the frames up to the last of them."""

    epochs_s: Floats
    solutions: Solutions | None  # of each satellite only prn, reason and KEPT_TERMS; no covariance
    frames: list[SbasFrame]


class Day(NamedTuple):
    root: Path
    station: str
    start_s: int

    def path(self, table: str = "solutions") -> Path:
        name = f"{gps_iso(self.start_s)[:10]}.parquet"
        return self.root / table / f"station={archive.safe_name(self.station)}" / name

    def description(self) -> Json:
        """As a data directory stores it, with "inputs" and "warnings"."""
        import pyarrow.parquet as pq

        with _reading(self.path()):
            description: Json = orjson.loads(pq.read_metadata(self.path()).metadata[b"sbasd"])
            return description

    def blocks(self) -> Iterator[StoredBlock]:
        import pyarrow.parquet as pq

        with _reading(self.path("messages")), pq.ParquetFile(self.path("messages")) as file:
            table = file.read(["gps_s", "prn", "raw"], use_threads=False)
            frames = [
                SbasFrame(time_s, prn, int.from_bytes(raw) >> 6)
                for time_s, prn, raw in zip(*(column.to_pylist() for column in table.columns), strict=True)
            ]
            frames_s, given = table["gps_s"].to_numpy(), 0
        with _reading(self.path()), pq.ParquetFile(self.path()) as file:
            for group in range(file.num_row_groups):
                rows = file.read_row_group(group, use_threads=False)
                epochs_s = np.unique(rows["gps_s"].to_numpy())
                is_last = group == file.num_row_groups - 1
                until = len(frames) if is_last else int(np.searchsorted(frames_s, epochs_s[-1], "right"))
                rows = rows.filter(rows["geo"].is_valid()) if rows["geo"].null_count else rows
                yield StoredBlock(epochs_s, solutions_of(rows) if len(rows) else None, frames[given:until])
                given = until


def is_output(path: Path) -> bool:
    with suppress(OSError):
        return (path / MARKER).is_file()
    return False


def check_format(root: Path) -> None:
    version = archive.read_json(root / MARKER).get("format")
    if version != FORMAT_VERSION:
        raise InputError(f"{root}: its format is version {version}, and this sbasd knows {FORMAT_VERSION}")


def station_names(root: Path) -> list[str]:
    directories = archive.subdirectories(root / "solutions")
    return [unquote(path.name.removeprefix("station=")) for path in directories if any(path.glob("*.parquet"))]


def stored_days(root: Path, station: str | None, start_s: float = -math.inf, end_s: float = math.inf) -> list[Day]:
    """Those of one station that touch the span, in order. station may be None if there is only one."""
    check_format(root)
    names = station_names(root)
    if station is None and len(names) == 1:
        station = names[0]
    if station is None or station not in names:
        raise InputError(f"{root} has the stations {', '.join(names) or '(none)'}. Choose one with --station.")
    paths = sorted(Day(root, station, 0).path().parent.glob("[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9].parquet"))
    days = [Day(root, station, int(parse_iso(path.stem))) for path in paths]
    within = [day for day in days if day.start_s <= end_s and start_s < day.start_s + DAY_S]
    if not within:
        held = f"Its days run from {paths[0].stem} to {paths[-1].stem}." if paths else ""
        raise InputError(f"{root} has nothing of {station} for that period. {held}")
    return within


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError) as error:
        cause = "missing" if isinstance(error, FileNotFoundError) else f"damaged, or not written by sbasd ({error})"
        raise InputError(f"{path}: {cause}. Run sbasd reprocess again.") from None


class DayWriter:
    """The day appears whole, on ``commit``, or not at all."""

    def __init__(self, day: Day) -> None:
        self._day, self._token = day, secrets.token_hex(4)
        self._waiting: list[Any] = []
        self._writer: Any = None

    def __enter__(self) -> "DayWriter":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._writer:
                self._writer.close()
        finally:
            for table in ("solutions", "messages"):
                self._partial(table).unlink(missing_ok=True)

    def _partial(self, table: str) -> Path:
        path = self._day.path(table)
        return path.with_name(f".{path.name}.{self._token}.partial")

    def add(self, epochs_s: Floats, solutions: Solutions | None) -> None:
        """An epoch before any GEO was heard gets a row with no GEO, so that it still counts as measured."""
        import pyarrow as pa

        tables = [] if solutions is None or not len(solutions) else [table_of(solutions)]
        bare_s = epochs_s if solutions is None else np.setdiff1d(epochs_s, solutions.time_s)
        if len(bare_s):
            blank = table_of(blank_solutions(bare_s, 1))
            tables.insert(0, blank.set_column(blank.column_names.index("geo"), "geo", pa.nulls(len(blank), pa.int16())))
        self._waiting += tables
        if sum(map(len, self._waiting)) >= _GROUP_ROWS:
            self._write_group()

    def _write_group(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        table, self._waiting = pa.concat_tables(self._waiting).combine_chunks(), []
        if self._writer is None:
            self._day.path().parent.mkdir(parents=True, exist_ok=True)
            split = [field.name for field in table.schema if field.type == pa.float64()]
            split += [f"satellite_{term}.list.element" for term in KEPT_TERMS if term not in ("udrei", "cn0_dbhz")]
            self._writer = pq.ParquetWriter(
                self._partial("solutions"),
                table.schema,
                compression="zstd",
                use_byte_stream_split=split,
                use_dictionary=["mode", "satellites", "reason", "pa_reason", "satellite_reason.list.element"],
            )
        self._writer.write_table(table, row_group_size=len(table))  # so that no epoch is split between groups

    def commit(self, frames: Sequence[SbasFrame], description: Json) -> None:
        """There must have been an epoch. frames are in order of time."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        if self._waiting:
            self._write_group()
        self._writer.add_key_value_metadata({"sbasd": archive.to_json(description)})
        self._writer.close()
        messages = {
            "gps_s": pa.array([frame.time_s for frame in frames], pa.int64()),
            "prn": pa.array([frame.prn for frame in frames], pa.int16()),
            "type": pa.array([frame.type for frame in frames], pa.int8()),
            "raw": pa.array([frame.container for frame in frames], pa.binary(32)),
        }
        self._day.path("messages").parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(messages), self._partial("messages"), compression="zstd")
        for table in ("messages", "solutions"):
            self._partial(table).replace(self._day.path(table))
