"""Archives made without a daemon, and looks into them."""

import asyncio
import sqlite3
import subprocess
from contextlib import asynccontextmanager, closing, contextmanager
from dataclasses import asdict
from functools import wraps
from itertools import islice
from pathlib import Path

import pytest

from sbasd.engine.payloads import stamp
from sbasd.engine.settings import Settings
from sbasd.files.inputs import ALL_USES
from sbasd.service.storage.retention import RetentionConfig
from sbasd.service.storage.storage import Storage
from sbasd.simulator.scenario import Scenario
from sbasd.simulator.simulator import Simulator
from tests.support.needs import program
from tests.support.waiting import DEADLINE_S

START_S = Scenario().start_s
NUMBERS = ("x", "y", "z", "north", "east", "up", "hpe", "vpe", "hpl", "vpl", "safety_index")


def in_loop(test):
    return wraps(test)(lambda **arguments: asyncio.run(test(**arguments)))


@asynccontextmanager
async def opened(data_dir, consumers=("mqtt",), **retention):
    storage = Storage(data_dir, RetentionConfig(**retention))
    await storage.open(list(consumers))
    try:
        yield storage
    finally:
        await storage.close()


async def until(condition):
    async with asyncio.timeout(DEADLINE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


def alert(number, state="raised", kind="mt0", time_s=START_S):
    return {**stamp(time_s), "id": f"alert-{number}", "kind": kind, "state": state, "geo": 136}


def solution(time_s, geo=136):
    words = {"mode": "PA", "satellites": "G01 G02 G03 G04", "reason": None, "pa_reason": None}
    return {**stamp(time_s), "geo": geo, **dict.fromkeys(NUMBERS, 0.5), **words}


async def take(storage, count, consumer="mqtt"):
    """Acknowledges and returns so many of the site's alerts."""
    taken = []
    while len(taken) < count:
        sequence, payload = (await asyncio.wait_for(storage.next_alerts(consumer, "site"), DEADLINE_S))[0]
        await storage.acknowledge(consumer, "site", sequence)
        taken.append(payload)
    return taken


def query(data_dir, text, *values):
    with closing(sqlite3.connect(f"{(data_dir / 'sbasd.sqlite').as_uri()}?mode=ro", uri=True)) as connection:
        return connection.execute(text, values).fetchall()


def seconds(scenario, duration_s):
    return list(islice(Simulator(scenario).seconds(), duration_s))


def description(xyz_m=None, **settings):
    position = {"xyz_m": xyz_m, "origin": "given"} if xyz_m else None
    return {"settings": asdict(Settings(**settings)), "position": position, "alerts": {}, "simulated": True}


def record(data_dir, timed, station="site", described=None, suffix=".ubx", key="rx", use=ALL_USES, geo_prn=None):
    """timed is pairs of a time and bytes."""

    async def write():
        async with opened(data_dir) as storage:
            if described:
                storage.describe_station(station, described)
                storage.add_solutions(station, [solution(timed[0][0])])
            recorder = storage.recorder(station, key, use, geo_prn)
            for time_s, data in timed:
                recorder.write(data, time_s, suffix)

    asyncio.run(write())
    return data_dir


def raw_paths(data_dir):
    return sorted((path for path in data_dir.glob("s*/**/2*/2*")), key=lambda path: path.name)


class SmallDisk:
    """A real file system of a few megabytes, in a mount namespace of its own."""

    def __init__(self, path, holder):
        self.path = path
        self.enter = [program("nsenter"), "-t", str(holder.pid), "-U", "-m", "--preserve-credentials"]
        self._outside = Path(f"/proc/{holder.pid}/root{path}")

    def remount(self, options):
        subprocess.run([*self.enter, "mount", "-o", f"remount,{options}", self.path], check=True)

    def fill(self):
        with (self._outside / "filler").open("wb", buffering=0) as filler, pytest.raises(OSError, match="No space"):
            while True:
                filler.write(bytes(4096))

    def empty(self):
        (self._outside / "filler").unlink()

    def copy_out(self, name, target):
        subprocess.run([*self.enter, "cp", "-r", self.path / name, target], check=True)
        return target


@contextmanager
def small_disk(path):
    path.mkdir()
    script = 'mount -t tmpfs -o size=8m small "$0" && echo mounted && cat'
    pipe = subprocess.PIPE
    with subprocess.Popen([program("unshare"), "-rm", "sh", "-c", script, path], stdin=pipe, stdout=pipe) as holder:
        if holder.stdout.readline() != b"mounted\n":
            pytest.skip("this system does not let a user mount a tmpfs in a namespace")
        yield SmallDisk(path, holder)
