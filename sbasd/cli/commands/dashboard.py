from typing import Any

import click

from sbasd.cli.broker_options import broker_options, mqtt_config_from


@click.command("dashboard")
@broker_options
@click.option("--http", default="127.0.0.1:8080", show_default=True, metavar="HOST:PORT", help="Where to serve it.")
def command(http: str, **options: Any) -> None:
    """Serve the dashboard for every station on an MQTT broker.

    The default broker is mqtt://127.0.0.1:1883, where a daemon's embedded one listens.
    """
    import asyncio

    from sbasd.service.address import Address
    from sbasd.service.dashboard_only import run_dashboard
    from sbasd.service.logs import set_up_logging

    try:
        address = Address.parse(http)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--http") from None
    config = mqtt_config_from(options)
    set_up_logging()
    asyncio.run(run_dashboard(config, address, lambda: click.echo(f"Dashboard: http://{address}/")))
