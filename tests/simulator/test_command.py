import re
import socket
import subprocess

import pytest

from sbasd.simulator.scenario import Scenario
from tests.support import simulated
from tests.support.commands import SBASD, sbasd


def test_a_file_replays_at_the_printed_position(tmp_path):
    path = tmp_path / "sim.ubx"
    fault = "bias,start=310,duration=7"
    printed = sbasd("simulate", "--out", path, "--duration", 330, "--llh", "-33.9,151.2,40", "--fault", fault).stdout
    assert re.search(r"Fault: bias of G\d\d at 2025-03-05T10:15:10", printed)
    summary = sbasd("replay", path, *re.search(r"--position \S+", printed)[0].split()).stdout
    assert "7 MI epochs, from 2025-03-05T10:15:10" in summary


def test_standard_output_carries_only_the_stream():
    result = subprocess.run([*SBASD, "simulate", "--out", "-", "--duration", "20"], capture_output=True, check=True)
    assert result.stdout == b"".join(simulated.stream(Scenario(), 20))
    assert b"True position" in result.stderr


def test_the_first_client_gets_it_all_though_another_leaves():
    options = ["--listen", "0", "--speed", "100", "--duration", "100", "--start", "2025-03-05T10:10"]
    with subprocess.Popen([*SBASD, "simulate", *options], stdout=subprocess.PIPE, text=True) as server:
        try:
            port = next(int(found[1]) for line in server.stdout if (found := re.search(r"127.0.0.1:(\d+)", line)))
            with socket.create_connection(("127.0.0.1", port), timeout=120) as client:
                socket.create_connection(("127.0.0.1", port)).close()
                received = client.makefile("rb").read()
            assert server.wait(120) == 0
        finally:
            server.kill()
    assert received == b"".join(simulated.stream(Scenario(), 100))


def test_a_taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in sbasd("simulate", "--listen", taken.getsockname()[1], expect=1).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "either --out FILE or --listen PORT"),
        ("--out - --fault bias,begin=3", "'begin=3' is not one of start="),
        ("--out - --fault bias,start=4000", "Raise --duration"),
        ("--out - --position 47,8,500", "not near the Earth's surface"),
        ("--out - --llh 151,-33,0", "latitude"),
    ],
)
def test_mistakes_are_named(arguments, words):
    assert words in sbasd("simulate", *arguments.split(), expect=2).stderr
