"""Writes each station's report for the day before, in a process of its own at the lowest priority."""

import asyncio
import logging
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import orjson

from sbasd.engine.payloads import stamp
from sbasd.gnss.time import DAY_S, gps_iso
from sbasd.service.station import LiveStation

logger = logging.getLogger(__name__)

_AFTER_MIDNIGHT_S = 120  # the day's last bytes are on the disk by then
_LONGEST_RUN_S = 4 * 3600
_CHECK_S = 2.0


async def write_daily_reports(stations: list[LiveStation], data_dir: Path) -> None:
    """Days are GPS days of the stream's time. A report that exists is announced, and not written again."""
    done: dict[str, float] = {}
    while True:
        await asyncio.sleep(_CHECK_S)
        for station in stations:
            now_s = station.now_s(asyncio.get_running_loop().time())
            if now_s is None or not station.config.daily_report:
                continue
            start_s = (now_s - _AFTER_MIDNIGHT_S) // DAY_S * DAY_S - DAY_S
            if done.get(station.name) != start_s:
                done[station.name] = start_s
                try:
                    await _report(station, data_dir, start_s)
                except (OSError, ValueError, KeyError) as error:
                    logger.warning("%s: no report for %s: %s", station.name, gps_iso(start_s)[:10], error)


async def _report(station: LiveStation, data_dir: Path, start_s: float) -> None:
    day = gps_iso(start_s)[:10]
    directory = data_dir / "reports" / station.name / day
    if not directory.exists():
        unfinished = directory.with_name(f"{day}.unfinished")
        period = ("--start", gps_iso(start_s), "--end", gps_iso(start_s + DAY_S))
        try:
            await _run("report", str(data_dir), "--station", station.name, *period, "--out", str(unfinished))
            unfinished.rename(directory)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)
        logger.info("%s: the report for %s is in %s", station.name, day, directory)
    verdicts = orjson.loads(await asyncio.to_thread((directory / "report.json").read_bytes))["verdicts"]
    announcement = {"station": station.name, "day": day, "directory": str(directory), "verdicts": verdicts}
    station.outlet.retain("report", {**stamp(start_s + DAY_S), **announcement}, qos=1)


async def _run(*arguments: str) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    quiet, pipe = asyncio.subprocess.DEVNULL, asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", "sbasd", *arguments, stdin=quiet, stdout=quiet, stderr=pipe, env=environment
    )
    try:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        _, complaint = await asyncio.wait_for(process.communicate(), _LONGEST_RUN_S)
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if process.returncode:
        lines = complaint.decode(errors="replace").strip().splitlines() or [f"exit status {process.returncode}"]
        raise ValueError(lines[-1].removeprefix("sbasd: "))
