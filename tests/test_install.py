"""Installs sbasd as a user would, with the newest dependencies, and runs it outside the checkout."""

import shutil
import subprocess
import sys
from urllib.request import urlopen

import pytest

from tests.support.daemon import Daemon
from tests.support.mqtt import Subscriber
from tests.support.needs import PROJECT, program
from tests.support.waiting import free_port


def run(*command, cwd):
    result = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.timeout(800)
def test_a_wheel_and_a_git_url_give_a_working_program(tmp_path):
    git, source, bin_dir = program("git"), tmp_path / "source", tmp_path / "venv/bin"
    shutil.copytree(PROJECT, source, ignore=shutil.ignore_patterns(".*cache", ".git", ".venv", "__pycache__"))
    run(git, "init", "-q", cwd=source)
    run(git, "add", ".", cwd=source)
    run(git, "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-qm", "Copy", cwd=source)
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", source, cwd=tmp_path)
    run(sys.executable, "-m", "venv", tmp_path / "venv", cwd=tmp_path)
    sbasd = bin_dir / "sbasd"

    for requirement, whole_episode in ((next(tmp_path.glob("dist/*.whl")), True), (f"git+{source.as_uri()}", False)):
        run(bin_dir / "pip", "install", "-q", "--no-compile", requirement, cwd=tmp_path)
        run(sbasd, "simulate", "--out", "simulated.ubx", "--duration", 400, cwd=tmp_path)
        assert " PA" in run(sbasd, "replay", "simulated.ubx", "--csv", "out.csv", cwd=tmp_path)
        assert ",PA," in (tmp_path / "out.csv").read_text()
        report = subprocess.run([sbasd, "report", "simulated.ubx", "--out", "r"], cwd=tmp_path, capture_output=True)
        assert b'pip install ".[plot]"' in report.stderr

        port, http = free_port(), free_port()
        with Daemon("demo", "--listen", port, "--http", http, command=[sbasd], cwd=tmp_path) as demo:
            demo.wait_for_log(f"mosquitto_sub -h 127.0.0.1 -p {port}")
            assert "SIMULATED" in demo.log
            with Subscriber(port) as subscriber:
                subscriber.wait("solution", mode="PA")
                assert subscriber.wait("status")["simulated"]
                assert b"<html" in fetch(http)
                if whole_episode:
                    raised = subscriber.wait("alerts", kind="mi", state="raised")
                    subscriber.wait("alerts", id=raised["id"], state="cleared")
            demo.stop()
        run(bin_dir / "pip", "uninstall", "-qy", "sbasd", cwd=tmp_path)


def fetch(port):
    with urlopen(f"http://127.0.0.1:{port}/") as answer:
        return answer.read()
