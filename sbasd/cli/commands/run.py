from pathlib import Path
from typing import Any

import click

from sbasd.cli.broker_options import broker_keys, broker_options, listen_option
from sbasd.cli.early_signals import guard_start_up
from sbasd.cli.options import PATH, solver_options
from sbasd.cli.position_options import position_options, survey_from

_SAME_NAME = ("station", "http", "nmea", "data_dir", "hold", "geo", "mode", "smoothing", "settle", "mask", "test_mode")


@click.command("run")
@click.argument("sources", nargs=-1, metavar="[SOURCE]...")
@click.option("--config", "path", type=PATH, metavar="FILE", help="A YAML file. Flags go before it.")
@click.option("--station", metavar="NAME", help="Its name in topics. [default: station]")
@click.option("--configure", is_flag=True, help="Switch on the messages needed, in a receiver on serial or TCP.")
@broker_options
@listen_option
@click.option("--http", metavar="HOST:PORT", help="Serve the dashboard, /metrics and /healthz.")
@click.option("--nmea", metavar="HOST:PORT", help="Serve the corrected fix as NMEA.")
@click.option("--data-dir", type=PATH, metavar="DIR", help="Keep raw data, solutions and alerts here.")
@click.option("--hold", type=float, metavar="SECONDS", help="How long an epoch may await late messages. [default: 5]")
@position_options
@solver_options
def command(path: Path | None, **options: Any) -> None:
    """Monitor live, and publish over MQTT.

    \b
    SOURCE is a file, or one of
      serial:///dev/ttyACM0?baud=115200     tcp://host:port
      ntrip[s]://user:password@host/MOUNT   sisnet://user:password@host:port?prn=136

    With no --broker, an embedded one listens on this machine only.
    """
    guard_start_up()
    import asyncio

    from sbasd.service.config_loading import load_config
    from sbasd.service.logs import set_up_logging
    from sbasd.service.supervisor import Supervisor

    if not (path or options["sources"]):
        raise click.UsageError("give a SOURCE, or --config FILE")
    flags = _flags(options)
    config = load_config(path, flags)
    set_up_logging()
    asyncio.run(Supervisor(config, lambda: load_config(path, flags)).run())


def _flags(options: dict[str, Any]) -> dict[str, Any]:
    """Those that were given, in the shape of the file."""
    survey = survey_from(options)
    position = {
        "xyz": survey.xyz_m,
        "llh": survey.llh,
        "from_data": survey.from_data,
        "antenna_height_m": survey.antenna_height_m,
        "frame": survey.frame,
        "epoch": survey.epoch_year,
        "velocity_m_yr": survey.velocity_m_yr,
    }
    receivers = [url for url in options["sources"] if url.lower().startswith(("serial:", "tcp:"))]
    if options["configure"] and not receivers:
        raise click.UsageError("--configure is for a serial:// or tcp:// SOURCE given with it")
    flags = {
        **{name: options[name] for name in _SAME_NAME},
        "sources": [{"url": url, "configure": options["configure"] and url in receivers} for url in options["sources"]],
        "position": {key: value for key, value in position.items() if value},
        "broker": broker_keys(options),
        "exclude": [prn for group in options["exclude"] for prn in group],
    }
    return {key: value for key, value in flags.items() if value not in (None, (), [], {})}
