import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sbasd.cli.options import PATH, numbers_option
from sbasd.cli.outputs import FileCommand
from sbasd.cli.parameters import Number, Prn, gps_time

if TYPE_CHECKING:
    from sbasd.simulator.scenario import Fault, Scenario
    from sbasd.simulator.simulator import Simulator

_FILE_DURATION_S = 3600
_LONGEST_S = 31 * 86_400


def fault(text: str) -> "Fault":
    from sbasd.gnss.observations import parse_satellite
    from sbasd.simulator.scenario import Fault

    readers: dict[str, tuple[str, Any]] = {
        "start": ("start_s", float),
        "duration": ("duration_s", float),
        "satellite": ("satellite", parse_satellite),
        "geo": ("geo", int),
        "size": ("size", float),
    }
    kind, *settings = (part.strip() for part in text.lower().split(","))
    given = {}
    for setting in settings:
        key, _, value = setting.partition("=")
        try:
            name, read = readers[key.strip()]
            given[name] = read(value)
        except (KeyError, ValueError):
            raise ValueError(
                f"{setting!r} is not one of start=SECONDS, duration=SECONDS, satellite=G05, geo=PRN, size=NUMBER"
            ) from None
    return Fault(kind, **given)


@click.command("simulate", cls=FileCommand)
@click.option("--out", type=PATH, metavar="FILE", help="Write UBX to a file; - for standard output.")
@click.option("--listen", type=click.IntRange(0, 65535), metavar="PORT", help="Serve UBX on 127.0.0.1; 0 is any port.")
@click.option(
    "--duration",
    type=click.IntRange(1, _LONGEST_S),
    metavar="SECONDS",
    help=f"[default: {_FILE_DURATION_S} for a file, else endless]",
)
@click.option("--start", type=gps_time, metavar="TIME", help="[default: 2025-03-05T10:10 for a file, else now]")
@numbers_option("--position", "X,Y,Z", "The antenna, ECEF metres.")
@numbers_option("--llh", "LAT,LON,H", "[default: 47,8,500]")
@click.option("--geo", multiple=True, type=Prn(), metavar="PRN", help="Repeatable. [default: 136]")
@click.option("--rate", type=int, default=1, metavar="HZ", help="Measurements a second. [default: 1]")
@click.option("--seed", type=int, default=0, metavar="N", help="Of noise and orbit errors. [default: 0]")
@click.option("--speed", type=Number(0.01, 10_000), default=1, metavar="FACTOR", help="Of serving. [default: 1]")
@click.option("--fault", "faults", multiple=True, type=fault, metavar="KIND,KEY=VALUE,...", help="Repeatable.")
def command(out: Path | None, listen: int | None, duration: int | None, speed: float, **options: Any) -> None:
    """Simulate a receiver and an SBAS, with faults to order.

    The kinds of fault are bias, alarm, mt0, lost, storm, slip and clock-jump. Their keys are start and
    duration in seconds, satellite, geo and size. PA takes up to 300 s, so start them after that:

    \b
        sbasd simulate --out sim.ubx --fault bias,start=600,duration=20
    """
    from sbasd.simulator import server
    from sbasd.simulator.simulator import Simulator

    if (out is None) == (listen is None):
        raise click.UsageError("Give either --out FILE or --listen PORT.")
    simulator = Simulator(_scenario(options, live=out is None))
    if out is not None:
        duration = duration or _FILE_DURATION_S
    for late in simulator.faults:
        if duration and late.start_s >= duration:
            raise click.UsageError(f"The {late.kind} starts after the {duration} s have ended. Raise --duration.")
    seconds = (data for _, data in islice(simulator.seconds(), duration))
    click.echo("\n".join(_description(simulator)), err=out == Path("-"))
    if out is not None:
        _write(out, seconds, duration)
    elif listen is not None:
        with server.listen(listen) as listener, suppress(KeyboardInterrupt):
            click.echo(f"Serving tcp://{server.HOST}:{listener.getsockname()[1]}; time runs from the first connection")
            server.serve(listener, seconds, speed)


def _scenario(options: dict[str, Any], live: bool) -> "Scenario":
    from sbasd.gnss.geodesy import to_ecef
    from sbasd.gnss.time import from_unix
    from sbasd.simulator.scenario import Scenario

    position, llh = options["position"], options["llh"]
    if position and llh:
        raise click.UsageError("Give either --position or --llh.")
    if llh and not (abs(llh[0]) <= 90 and -180 <= llh[1] <= 360):
        raise click.UsageError("--llh takes a latitude from -90 to 90, then a longitude from -180 to 360.")
    given = {
        "start_s": from_unix(time.time()) if live and options["start"] is None else options["start"],
        "position_xyz_m": tuple(to_ecef(*llh).round(3).tolist()) if llh else position,
        "geos": tuple(sorted(set(options["geo"]))) or None,
        "seed": options["seed"],
        "faults": options["faults"],
        "rate_hz": options["rate"],
    }
    try:
        return Scenario(**{name: value for name, value in given.items() if value is not None})
    except ValueError as error:
        raise click.UsageError(str(error)) from None


def _description(simulator: "Simulator") -> Iterator[str]:
    from sbasd.gnss.observations import satellite_name
    from sbasd.gnss.time import gps_iso

    scenario = simulator.scenario
    yield f"Simulated data from {gps_iso(scenario.start_s)} GPS time, GEO {', '.join(map(str, scenario.geos))}"
    yield f"True position: --position {','.join(f'{metres:.3f}' for metres in scenario.position_xyz_m)}"
    for planned in simulator.faults:
        victim = f" of {satellite_name(planned.satellite)}" if planned.satellite else ""
        yield f"Fault: {planned.kind}{victim} at {gps_iso(scenario.start_s + planned.start_s)}"


def _write(path: Path, seconds: Iterator[bytes], duration_s: int | None) -> None:
    from tqdm import tqdm

    from sbasd.files.output import open_output

    with open_output(path) as out:
        out.buffer.writelines(tqdm(seconds, total=duration_s, unit="s", delay=1, leave=False, disable=None))
