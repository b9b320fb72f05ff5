"""A simulated station. Its bytes reach the daemon over a TCP connection, as a receiver's would."""

import asyncio
import itertools
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sbasd.engine.payloads import Payload
from sbasd.service.address import LOOPBACK, Address
from sbasd.service.clock import host_time_s
from sbasd.service.config import Config
from sbasd.service.config_loading import load_config
from sbasd.service.mqtt_config import DEFAULT_LISTEN
from sbasd.service.supervisor import Supervisor
from sbasd.service.tasks import run_until_one_ends
from sbasd.simulator.scenario import Fault, Scenario
from sbasd.simulator.simulator import Simulator

_DEFAULT_HTTP = Address(LOOPBACK, 8080)
_ACQUISITION_S = 300  # sent at once, to spare the user the wait
_FIRST_FAULT_S, _FAULT_S, _CYCLE_S, _CYCLES = 20, 10, 300, 288


def _scenario() -> Scenario:
    starts_s = [_ACQUISITION_S + _FIRST_FAULT_S + cycle * _CYCLE_S for cycle in range(_CYCLES)]
    faults = tuple(Fault("bias", start_s, _FAULT_S) for start_s in starts_s)
    return Scenario(start_s=host_time_s() - _ACQUISITION_S, geos=(123, 136), faults=faults)


async def run_demo(flags: dict[str, Any], duration_s: float | None, say: Callable[[str], None]) -> None:
    scenario = _scenario()
    seconds = enumerate(Simulator(scenario).seconds())
    loop = asyncio.get_running_loop()
    connections: asyncio.Queue[asyncio.StreamWriter] = asyncio.Queue()

    async def transmit() -> None:
        writer, started_s = await connections.get(), loop.time()
        for second, (_, data) in seconds:
            await asyncio.sleep(started_s + second - _ACQUISITION_S - loop.time())
            while not connections.empty():
                writer = connections.get_nowait()
            if not writer.is_closing():
                writer.write(data)

    server = await asyncio.start_server(lambda _, writer: connections.put_nowait(writer), LOOPBACK, 0)
    source = {"url": f"tcp://{LOOPBACK}:{server.sockets[0].getsockname()[1]}", "name": "simulator"}
    values = {"station": "demo", "sources": [source], "position": list(scenario.position_xyz_m), "map": True, **flags}
    if "http" not in values:
        values["http"] = _free(_DEFAULT_HTTP, say)
    if not values.setdefault("broker", {}).keys() & {"url", "listen"}:
        values["broker"]["listen"] = _free(DEFAULT_LISTEN, say)
    config = load_config(None, values)
    supervisor = Supervisor(config, lambda: config, simulated=True)
    try:
        await run_until_one_ends(supervisor.run(), transmit(), _narrate(supervisor, config, duration_s, say))
    finally:
        server.close()


def _free(address: Address, say: Callable[[str], None]) -> Address:
    """A demo should start whatever else is running, so a usual port that is taken gives way to any other."""
    with suppress(OSError), socket.create_server(address):
        return address
    with socket.create_server((address.host, 0)) as probe:
        other = Address(address.host, probe.getsockname()[1])
    say(f"Port {address.port} is already in use, so {other.port} is used instead.")
    return other


async def _narrate(
    supervisor: Supervisor, config: Config, duration_s: float | None, say: Callable[[str], None]
) -> None:
    await supervisor.ready.wait()
    broker = config.broker.address
    say(
        "SIMULATED DATA: no receiver or real SBAS signal is involved.\n"
        f"  Dashboard:  http://{config.http}/\n"
        f"  Subscribe:  mosquitto_sub -h {broker.host} -p {broker.port} -v "
        f"-t '{config.broker.prefix}/+/geo/+/solution' -t '{config.broker.prefix}/+/alerts'\n"
        f"In {_FIRST_FAULT_S} s, and every {_CYCLE_S // 60} minutes for a day, one satellite's range goes wrong for "
        f"{_FAULT_S} s and SBAS misses it.\nCtrl-C stops the demo.\n"
    )
    shown = None
    for tick in itertools.count():
        await asyncio.sleep(0.5)
        if duration_s is not None and tick == round(2 * duration_s):
            supervisor.quit()
        newest = next(iter(supervisor.daemon.stations[0].newest.values()), None)
        if newest is not None and newest is not shown:
            say(_line(shown := newest))


def _line(solution: Payload) -> str:
    def metres(key: str) -> str:
        value = solution[key]
        return f"{key.upper()} " + ("     -  " if value != value else f"{value:6.2f} m")

    verdict = "  MISLEADING" if solution["safety_index"] > 1 else ""
    numbers = "  ".join(map(metres, ("hpe", "hpl", "vpe", "vpl")))
    return f"{solution['time'][11:19]}Z  PRN {solution['geo']}  {solution['mode']:4}  {numbers}{verdict}"
