"""Starts what is measured, and reads its time and memory from the kernel."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click

SBASD = str(Path(sys.executable).with_name("sbasd"))
_CORES = sorted(os.sched_getaffinity(0))
# An installed program has its bytecode compiled.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    memory_mb: float


def need(program: str) -> str:
    if path := shutil.which(program, path=os.environ.get("PATH", "") + ":/usr/sbin"):
        return path
    raise click.ClickException(f"{program} is not installed")


def leave_one_core_free() -> None:
    """For what is measured. Feeds, broker and subscriber share the others."""
    os.sched_setaffinity(0, _CORES[1:] or _CORES)


@contextmanager
def started(*command: object, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """On one core."""
    with log.open("wb") as output:
        pinned = [need("taskset"), "-c", str(_CORES[0]), *map(str, command)]
        process = subprocess.Popen(pinned, stdout=output, stderr=output, env=_ENVIRONMENT)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def cost_of(*command: object, log: Path) -> Cost:
    """Memory is sampled, since the kernel's own figure for a child counts the parent that forked it."""
    start_s, peak_mb = time.perf_counter(), 0.0
    with started(*command, log=log) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak_mb = memory_mb(process.pid, "VmHWM") or peak_mb
            time.sleep(0.002)
        wall_s = time.perf_counter() - start_s
    if ended[1]:
        raise click.ClickException(f"{command[0]} failed: {log.read_text()[-500:]}")
    return Cost(wall_s, ended[2].ru_utime + ended[2].ru_stime, peak_mb)


def memory_mb(pid: int, field: str = "VmRSS") -> float:
    found = re.search(rf"{field}:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
