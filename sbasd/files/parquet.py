"""Solutions and SBAS messages as Parquet, by station and GPS day. docs/reprocess.md describes the layout."""

import math
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import orjson

from sbasd.engine.solutions import MODE_LABELS, SatelliteTerms, Solutions
from sbasd.errors import InputError
from sbasd.files import archive
from sbasd.files.archive import Json
from sbasd.gnss.arrays import Floats, Ints
from sbasd.gnss.observations import satellite_name
from sbasd.gnss.time import DAY_S, WEEK_S, gps_iso, parse_iso
from sbasd.sbas.frame import SbasFrame
from sbasd.sbas.reasons import Reason

FORMAT_VERSION = 1
MARKER = "reprocess.json"
# What statistics need of each satellite. Keeping all its terms would make the files five times as large.
KEPT_TERMS = ("elevation_deg", "azimuth_deg", "cn0_dbhz", "udrei", "sigma_m", "residual_m", "fit_residual_m")
_GROUP_ROWS = 8192
_REASONS = list(Reason)
_REASON_LABELS = ["" if reason == Reason.NONE else reason.label for reason in _REASONS]
_REASON_PLACE = np.zeros(max(Reason) + 1, np.int8)
_REASON_PLACE[_REASONS] = np.arange(len(_REASONS))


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
                yield StoredBlock(epochs_s, _solutions_of(rows) if len(rows) else None, frames[given:until])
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

        tables = [] if solutions is None or not len(solutions) else [_table_of(solutions)]
        bare_s = epochs_s if solutions is None else np.setdiff1d(epochs_s, solutions.time_s)
        if len(bare_s):
            blank = _table_of(_blank_solutions(bare_s, 1))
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


def _table_of(solutions: Solutions) -> Any:
    import pyarrow as pa

    def labels(places: Ints, names: Sequence[str]) -> Any:
        return pa.array([name or None for name in names], pa.string()).take(pa.array(places))

    s, terms = solutions, solutions.satellites
    week, tow_ms = np.divmod(np.rint(s.time_s * 1000).astype(np.int64), WEEK_S * 1000)
    east_m, north_m, up_m = s.error_enu_m.T
    numbers = {
        **dict(zip("xyz", s.xyz_m.T, strict=True)),
        "north": north_m,
        "east": east_m,
        "up": up_m,
        "hpe": s.hpe_m,
        "vpe": s.vpe_m,
        "hpl": s.hpl_m,
        "vpl": s.vpl_m,
        "safety_index": s.safety_index,
        "latitude": s.latitude_deg,
        "longitude": s.longitude_deg,
        "height": s.height_m,
    }
    _, first, which_set = np.unique((s.used.astype(np.int64) << terms.prn).sum(axis=1), True, True)
    used_sets = (terms.prn * s.used)[first].tolist()
    tracked = terms.prn > 0
    offsets = pa.array(np.concatenate([[0], np.cumsum(np.count_nonzero(tracked, axis=1))]), pa.int32())
    of_satellites = {
        "prn": pa.array(terms.prn[tracked], pa.int8()),
        "reason": labels(_REASON_PLACE[terms.reason[tracked]], _REASON_LABELS),
        **{term: pa.array(getattr(terms, term)[tracked].astype(np.float32), from_pandas=True) for term in KEPT_TERMS},
    }
    return pa.table(
        {
            "gps_s": s.time_s,
            "week": week.astype(np.int16),
            "tow": tow_ms / 1000,
            "geo": s.geo.astype(np.int16),
            "mode": labels(s.mode, MODE_LABELS),
            **{name: pa.array(np.ascontiguousarray(values), from_pandas=True) for name, values in numbers.items()},
            "satellites": labels(which_set, [" ".join(map(satellite_name, filter(None, prns))) for prns in used_sets]),
            "reason": labels(_REASON_PLACE[s.reason], _REASON_LABELS),
            "pa_reason": labels(_REASON_PLACE[s.pa_reason], _REASON_LABELS),
            **{f"satellite_{name}": pa.ListArray.from_arrays(offsets, flat) for name, flat in of_satellites.items()},
        }
    )


def _blank_solutions(time_s: Floats, width: int) -> Solutions:
    rows = len(time_s)
    terms: dict[str, Any] = {field.name: np.full((rows, width), np.nan) for field in fields(SatelliteTerms)}
    terms["prn"], terms["reason"] = np.zeros((rows, width), int), np.full((rows, width), Reason.NOT_TRACKED.value)
    terms["ionosphere_from_grid"] = np.zeros((rows, width), bool)
    values: dict[str, Any] = {field.name: np.full(rows, np.nan) for field in fields(Solutions)}
    values |= {name: np.zeros(rows, int) for name in ("geo", "mode")}
    values |= {name: np.full(rows, Reason.NO_MESSAGES.value) for name in ("reason", "pa_reason")}
    values |= {name: np.full((rows, 3), np.nan) for name in ("xyz_m", "error_enu_m")}
    values |= {"time_s": time_s, "covariance_enu_m2": np.full((rows, 3, 3), np.nan)}
    values["satellites"] = SatelliteTerms(**terms)
    return Solutions(**values)


def _solutions_of(table: Any) -> Solutions:
    import pyarrow as pa
    import pyarrow.compute as pc

    def numbers(*names: str) -> Floats:
        return np.stack([table[name].to_numpy() for name in names], axis=1)

    def places(column: Any, names: Sequence[str]) -> Ints:
        found = pc.index_in(column.fill_null(""), value_set=pa.array(names, pa.string()))
        if found.null_count:
            raise ValueError("it has a mode or reason that this version does not know")
        return np.asarray(found).astype(int)

    def reasons(column: Any) -> Ints:
        codes: Ints = np.array(_REASONS, int)[places(column, _REASON_LABELS)]
        return codes

    counts = np.asarray(pc.list_value_length(table["satellite_prn"]))
    s = _blank_solutions(table["gps_s"].to_numpy(), max(1, counts.max()))
    s.geo, s.mode = table["geo"].to_numpy().astype(int), places(table["mode"], MODE_LABELS)
    s.reason, s.pa_reason = reasons(table["reason"]), reasons(table["pa_reason"])
    s.xyz_m, s.error_enu_m = numbers("x", "y", "z"), numbers("east", "north", "up")
    s.latitude_deg, s.longitude_deg, s.height_m = numbers("latitude", "longitude", "height").T
    s.hpl_m, s.vpl_m = numbers("hpl", "vpl").T
    tracked = np.arange(s.satellites.prn.shape[1]) < counts[:, None]
    s.satellites.reason[tracked] = reasons(pc.list_flatten(table["satellite_reason"]))
    for term in ("prn", *KEPT_TERMS):
        getattr(s.satellites, term)[tracked] = pc.list_flatten(table[f"satellite_{term}"]).to_numpy()
    return s
