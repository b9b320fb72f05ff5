"""Compresses finished hours, and applies retention. Only files that the archive named are ever deleted."""

import gzip
import math
import os
import shutil
import threading
from collections import Counter, defaultdict
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sbasd.files import archive
from sbasd.files.archive import HOUR_S, RawFile
from sbasd.gnss.time import DAY_S, UNIX_TIME_OF_GPS_EPOCH_S, gps_iso
from sbasd.service.storage.retention import GB, RetentionConfig


@dataclass
class Stock:
    """The raw files, by the GPS hour in which they start."""

    sources: list[Path]
    size_bytes: Counter[int] = field(default_factory=Counter)
    written_unix_s: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    uncompressed: list[RawFile] = field(default_factory=list)


def take_stock(root: Path, stopping: threading.Event) -> Stock:
    stock = Stock(list(archive.source_directories(root)))
    for source in stock.sources:
        for file in () if stopping.is_set() else archive.raw_files(source):
            with suppress(FileNotFoundError):
                status, hour = file.path.stat(), int(file.start_s // HOUR_S)
                stock.size_bytes[hour] += status.st_size
                stock.written_unix_s[hour] = max(stock.written_unix_s[hour], status.st_mtime)
                if file.path.suffix != ".gz":
                    stock.uncompressed.append(file)
                else:  # left by a daemon that died between compressing and deleting
                    file.path.with_suffix("").unlink()
    return stock


def compress_finished(stock: Stock, growing: Container[Path], stopping: threading.Event) -> None:
    for file in stock.uncompressed:
        if file.path not in growing and not stopping.is_set():
            with suppress(FileNotFoundError):
                stock.size_bytes[int(file.start_s // HOUR_S)] -= _compress(file.path)


def _compress(path: Path) -> int:
    """Returns the bytes saved."""
    status, partial = path.stat(), path.with_name(f".{path.name}.gz.partial")
    try:
        with path.open("rb") as plain, partial.open("wb") as out:
            with gzip.GzipFile("", "wb", 6, out, mtime=0) as packed:
                shutil.copyfileobj(plain, packed)
            size_bytes = out.tell()
        archive.sync(partial)
        os.utime(partial, ns=(status.st_atime_ns, status.st_mtime_ns))
        partial.replace(path.with_name(path.name + ".gz"))
        path.unlink()
    finally:
        partial.unlink(missing_ok=True)
    return status.st_size - size_bytes


def hours_to_delete(
    stock: Stock,
    solutions: dict[int, tuple[int, float]],
    retention: RetentionConfig,
    needed: Container[int],
    now_unix_s: float,
) -> list[int]:
    """An hour is as young as the later of its own time and its writing, since either clock may be wrong."""
    hours = []
    for hour in {*stock.size_bytes, *solutions}:
        solution_bytes, stored_unix_s = solutions.get(hour, (0, 0.0))
        times_s = (stock.written_unix_s[hour], stored_unix_s, hour * HOUR_S + UNIX_TIME_OF_GPS_EPOCH_S)
        unix_s = max((time_s for time_s in times_s if 0 < time_s <= now_unix_s + DAY_S), default=math.inf)
        hours.append((unix_s, hour, stock.size_bytes[hour] + solution_bytes))
    excess_bytes = sum(size_bytes for _, _, size_bytes in hours) - retention.size_gb * GB
    doomed = []
    for place, (unix_s, hour, size_bytes) in enumerate(sorted(hours), 1):
        is_old = now_unix_s - unix_s > retention.days * DAY_S
        if hour not in needed and (is_old or (excess_bytes > 0 and place < len(hours))):
            doomed.append(hour)
            excess_bytes -= size_bytes
    return doomed


def delete_hour(stock: Stock, hour: int, growing: Container[Path]) -> None:
    for source in stock.sources:
        day = source / gps_iso(hour * HOUR_S)[:10]
        for file in archive.files_of_day(day):
            if file.start_s // HOUR_S == hour and file.path not in growing:
                file.path.unlink(missing_ok=True)
                with suppress(OSError):
                    day.rmdir()


def delete_old_incidents(root: Path, retention: RetentionConfig, now_unix_s: float) -> None:
    """The newest bundle is kept whatever its size."""
    bundles = [
        ((bundle / archive.INCIDENT_FILE).stat().st_mtime, bundle)
        for bundle in archive.subdirectories(root / "incidents")
        if (bundle / archive.INCIDENT_FILE).is_file()
    ]
    kept_bytes = 0
    for place, (written_unix_s, bundle) in enumerate(sorted(bundles, reverse=True)):
        kept_bytes += sum(path.stat().st_size for path in bundle.rglob("*") if path.is_file())
        is_old = now_unix_s - written_unix_s > retention.incident_days * DAY_S
        if is_old or (place and kept_bytes > retention.incident_size_gb * GB):
            shutil.rmtree(bundle)
