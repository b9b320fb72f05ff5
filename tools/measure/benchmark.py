"""The figures of docs/performance.md."""

import tempfile
from pathlib import Path

import click

from tools.measure import live, replay
from tools.measure.processes import leave_one_core_free

PARTS = ("replay", "help", "length", "station", "network")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--runs", type=click.IntRange(1), default=5, show_default=True, help="Of each replay.")
@click.option("--seconds", type=click.IntRange(1), default=200, show_default=True, help="Of each live run.")
@click.option("--stations", type=click.IntRange(2), default=100, show_default=True)
@click.option("--geos", type=click.IntRange(1, len(live.GEOS)), default=3, show_default=True, help="In the network.")
@click.option("--lean", is_flag=True, help="The network publishes only status, solutions and alerts.")
def main(parts: tuple[str, ...], runs: int, seconds: int, stations: int, geos: int, lean: bool) -> None:
    """Measures whole processes, each on one core. By default: replay and help."""
    leave_one_core_free()
    with tempfile.TemporaryDirectory() as directory:
        work = Path(directory)
        jobs = {
            "replay": lambda: replay.beside_rtklib(work, runs),
            "help": lambda: replay.start_up(work, runs),
            "length": lambda: replay.ten_times_as_long(work),
            "station": lambda: live.one_station(work, seconds),
            "network": lambda: live.network(work, seconds, stations, geos, lean),
        }
        for part in parts or PARTS[:2]:
            jobs[part]()


if __name__ == "__main__":
    main(prog_name="tools/benchmark")
