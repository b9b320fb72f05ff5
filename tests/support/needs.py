"""Things outside the project that a test needs. Each skips the test, with the reason, where it is absent."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("SBASD_TEST_DATA", PROJECT.parent / "shared" / "data"))

PARIS_XYZ = (4202777.225, 171368.200, 4778660.322)
PARIS_POSITION = ",".join(map(str, PARIS_XYZ))


def data(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the recording {name} is not in {DATA} (set SBASD_TEST_DATA)")
    return path


def paris_sky(hours=range(12)):
    """The navigation file and these hours of EGNOS messages."""
    return [data("egnos-paris/brdc1610.16n"), *(data(f"egnos-paris/h{hour:02d}.ems") for hour in hours)]


def program(name):
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]))
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path
