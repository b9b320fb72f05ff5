from typing import Any

import click

from sbasd.cli.broker_options import broker_keys, broker_options, listen_option
from sbasd.cli.early_signals import guard_start_up
from sbasd.cli.options import PATH
from sbasd.cli.parameters import Number


@click.command("demo")
@click.option("--station", metavar="NAME", help="Its name in topics. [default: demo]")
@broker_options
@listen_option
@click.option("--http", metavar="HOST:PORT", help="For the dashboard. [default: 127.0.0.1:8080]")
@click.option("--data-dir", type=PATH, metavar="DIR", help="Keep raw data, solutions and alerts here.")
@click.option("--duration", type=Number(0, 1e9), metavar="SECONDS", help="Stop after this long.")
def command(duration: float | None, **options: Any) -> None:
    """Watch a simulated station, with a broker and the dashboard."""
    guard_start_up()
    import asyncio

    from sbasd.service.demo import run_demo
    from sbasd.service.logs import set_up_logging

    flags = {key: options[key] for key in ("station", "http", "data_dir") if options[key] is not None}
    set_up_logging()
    asyncio.run(run_demo({**flags, "broker": broker_keys(options)}, duration, click.echo))
