"""Runs sbasd as a user would."""

import csv
import gzip
import subprocess
import sys

from tests.support.needs import PROJECT

SBASD = [sys.executable, "-W", "error::RuntimeWarning", "-m", "sbasd"]


def sbasd(*arguments, expect=0, timeout=300):
    result = subprocess.run(
        [*SBASD, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, cwd=PROJECT
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == expect, result.stderr
    return result


def read_csv(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
        return list(csv.DictReader(file))


def replay_rows(*arguments):
    return list(csv.DictReader(sbasd("replay", *arguments, "--csv", "-").stdout.splitlines()))
