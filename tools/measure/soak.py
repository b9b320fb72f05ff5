"""A simulated week through the real daemon, as fast as it will take it."""

import json
import tempfile
import time
from collections import Counter
from itertools import islice
from pathlib import Path
from urllib.request import urlopen

import click

from sbasd.gnss.time import DAY_S, WEEK_S, gps_iso
from sbasd.simulator.scenario import FAULT_KINDS, Fault, Scenario
from sbasd.simulator.simulator import Simulator
from tests.support.daemon import TcpFeed
from tests.support.mqtt import Mosquitto, Subscriber
from tests.support.waiting import free_port, wait_for
from tools.measure.processes import SBASD, leave_one_core_free, memory_mb, need, started

_HOUR_S = 3600
_PIECE_S = 60
_REST_S = 2.5  # for queues to empty, as they are between epochs in real time; the peak counts them full
_MOST_GROWTH, _MOST_MB = 0.05, 150


def _scenario(days: int) -> Scenario:
    """Every kind of fault in the first hour, then one every three hours, and the week's end half way."""
    starts_s = [*range(600, 600 + 400 * len(FAULT_KINDS), 400), *range(3 * _HOUR_S, days * DAY_S, 3 * _HOUR_S)]
    faults = tuple(Fault(FAULT_KINDS[n % len(FAULT_KINDS)], start_s) for n, start_s in enumerate(starts_s))
    return Scenario(start_s=Scenario.start_s // WEEK_S * WEEK_S - days * DAY_S // 2, geos=(123, 136), faults=faults)


@click.command()
@click.option("--days", type=click.IntRange(1, 365), default=7, show_default=True)
def main(days: int) -> None:
    """With the archive, its retention, the dashboard, the map and the outlook all at work."""
    need("mosquitto")
    leave_one_core_free()
    scenario, http, memories_mb = _scenario(days), free_port(), []
    seconds = Simulator(scenario).seconds()
    with (
        tempfile.TemporaryDirectory() as directory,
        Mosquitto(work := Path(directory)) as broker,
        Subscriber(broker.port, ["sbasd/+/alerts", "sbasd/+/status"]) as subscriber,
        TcpFeed() as receiver,
    ):
        config = {"sources": receiver.url, "position": scenario.position_xyz_m, "broker": broker.url, "http": http}
        config |= {"data_dir": str(work / "data"), "retention": {"days": 2}, "map": True}
        (work / "sbasd.yaml").write_text(json.dumps(config))

        def solved() -> int:
            with urlopen(f"http://127.0.0.1:{http}/metrics") as answer:
                return next(
                    int(float(line.split()[-1])) for line in answer if b'sbasd_events_total{event="epochs"' in line
                )

        with started(SBASD, "run", "--config", work / "sbasd.yaml", log=work / "log") as daemon:
            for hour in range(1, 24 * days + 1):
                for _ in range(_HOUR_S // _PIECE_S):
                    receiver.write(b"".join(data for _, data in islice(seconds, _PIECE_S)))
                wait_for(lambda due=hour * _HOUR_S: solved() == due, "the hour's epochs", 600)
                urlopen(f"http://127.0.0.1:{http}/api/state").close()
                if hour == 1 or hour % 3 == 0:
                    time.sleep(_REST_S)
                    memories_mb.append(memory_mb(daemon.pid))
                if hour == 1 or hour % 12 == 0:
                    print(f"{gps_iso(scenario.start_s + hour * _HOUR_S)}  hour {hour:4}  {memories_mb[-1]:6.1f} MB")
            peak_mb = memory_mb(daemon.pid, "VmHWM")
        failed = "Traceback" in (work / "log").read_text()
        raised = Counter(alert["kind"] for alert in subscriber.payloads("alerts", state="raised"))

    growth = max(memories_mb) / memories_mb[0] - 1
    print(f"Faults injected: {dict(Counter(fault.kind for fault in scenario.faults))}\nAlerts raised: {dict(raised)}")
    print(f"{days * DAY_S} epochs; greatest growth after the first hour {100 * growth:.1f} %; peak {peak_mb:.0f} MB")
    if failed or growth >= _MOST_GROWTH or peak_mb >= _MOST_MB:
        raise click.ClickException("the daemon logged a traceback" if failed else "memory is over its limit")


if __name__ == "__main__":
    main(prog_name="tools/soak")
