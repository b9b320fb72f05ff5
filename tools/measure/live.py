"""The daemon in real time: simulated receivers on TCP, and a subscriber of a real Mosquitto."""

import json
import resource
import socket
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np

from sbasd.gnss.geodesy import to_ecef
from sbasd.gnss.time import WEEK_S
from sbasd.simulator.scenario import Scenario
from sbasd.simulator.simulator import Simulator
from tests.support.mqtt import Mosquitto, Subscriber
from tools.measure.processes import SBASD, cpu_s, memory_mb, need, started

GEOS = (123, 126, 136)
_ACQUISITION_S, _SETTLING_S = 300, 20
_PLACES = 10


def _seconds(scenario: Scenario, duration_s: int) -> list[bytes]:
    return [data for _, data in islice(Simulator(scenario).seconds(), _ACQUISITION_S + _SETTLING_S + duration_s)]


class _Rig:
    """Each feed is a port that the daemon connects to, and the bytes of each second."""

    def __init__(self, work: Path, stack: ExitStack) -> None:
        need("mosquitto")
        self._work, self._stack = work, stack
        self._feeds: list[tuple[socket.socket, list[bytes]]] = []

    def feed(self, seconds: list[bytes]) -> str:
        listener = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.settimeout(120)
        self._feeds.append((listener, seconds))
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"

    def run(self, config: dict[str, object], duration_s: int, solutions_a_second: int) -> None:
        stack, work, arrivals = self._stack, self._work, []
        broker = stack.enter_context(Mosquitto(work))

        def note_arrivals(client: object) -> None:
            client.on_message = lambda _, __, message: arrivals.append((time.perf_counter(), message.payload))

        stack.enter_context(Subscriber(broker.port, ["sbasd/+/geo/+/solution"], note_arrivals))
        data_dir = work / f"data-{broker.port}"
        (work / "sbasd.yaml").write_text(json.dumps({**config, "broker": broker.url, "data_dir": str(data_dir)}))
        daemon = stack.enter_context(started(SBASD, "run", "--config", work / "sbasd.yaml", log=work / "log"))
        links = [(stack.enter_context(listener.accept()[0]), seconds) for listener, seconds in self._feeds]
        for link, _ in links:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        links[0][0].sendall(b"".join(links[0][1][:_ACQUISITION_S]))  # the one with the messages
        time.sleep(5)

        sent_s, start_s = {}, time.perf_counter()
        for tick, second in enumerate(range(_ACQUISITION_S, _ACQUISITION_S + _SETTLING_S + duration_s + 1)):
            time.sleep(max(0, start_s + tick - time.perf_counter()))
            if tick == _SETTLING_S:
                cpu_before_s = cpu_s(daemon.pid)
            if tick == _SETTLING_S + duration_s:
                break
            if tick >= _SETTLING_S:
                sent_s[(Scenario.start_s + second) % WEEK_S] = time.perf_counter()
            for link, seconds in links:
                link.sendall(seconds[second])
        core_share, peak_mb = (cpu_s(daemon.pid) - cpu_before_s) / duration_s, memory_mb(daemon.pid, "VmHWM")
        time.sleep(3)

        solutions = [(arrived_s, json.loads(payload)) for arrived_s, payload in arrivals]
        timed = [
            (s["tow"], at_s - sent_s[round(s["tow"])], s["mode"]) for at_s, s in solutions if round(s["tow"]) in sent_s
        ]
        delays_ms = 1000 * np.array([delay_s for _, delay_s, _ in timed] or [np.inf])
        expected = duration_s * solutions_a_second
        print(f"  {len(timed)} of {expected} solutions came, {sum(mode == 'PA' for *_, mode in timed)} in PA")
        print(f"  later than the next epoch: {np.count_nonzero(delays_ms > 1000)}")
        print(
            "  delay: median {:.1f} ms, 99 % {:.1f} ms, most {:.1f} ms".format(*np.percentile(delays_ms, [50, 99, 100]))
        )
        print(f"  {100 * core_share:.2f} % of a core, {peak_mb:.0f} MB")


def one_station(work: Path, duration_s: int) -> None:
    scenario = Scenario(geos=GEOS)
    print(f"One station, {len(GEOS)} GEOs, {duration_s} s")
    with ExitStack() as stack:
        rig = _Rig(work, stack)
        config = {"sources": rig.feed(_seconds(scenario, duration_s)), "position": scenario.position_xyz_m}
        rig.run(config, duration_s, len(GEOS))


def network(work: Path, duration_s: int, stations: int, geos: int, lean: bool) -> None:
    """Every station's epoch is sent at the same moment, and delays count from the first."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    sky = Scenario(geos=GEOS[:geos], content="broadcast")
    places = [tuple(to_ecef(43 + place, 4 + place, 100).tolist()) for place in range(_PLACES)]
    streams = [_seconds(sky.seen_from(place), duration_s) for place in places]
    print(
        f"{stations} stations, {geos} GEO(s), {'solutions and alerts only' if lean else 'all topics'}, {duration_s} s"
    )
    with ExitStack() as stack:
        rig = _Rig(work, stack)
        config = {
            "sources": {"url": rig.feed(_seconds(sky, duration_s)), "use": ["sbas", "ephemerides"]},
            "stations": [
                {"name": f"s{n}", "sources": rig.feed(streams[n % _PLACES]), "position": places[n % _PLACES]}
                for n in range(stations)
            ],
            **({"publish": []} if lean else {}),
        }
        rig.run(config, duration_s, stations * geos)
