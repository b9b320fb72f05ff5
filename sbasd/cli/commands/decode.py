import sys
from typing import Any

import click

from sbasd.cli.options import geo_option, input_options, period_options
from sbasd.cli.outputs import FileCommand


@click.command("decode", cls=FileCommand)
@input_options
@period_options
@geo_option
@click.option("--type", "types", multiple=True, type=click.IntRange(0, 63), help="Only this message type; repeatable.")
def command(types: tuple[int, ...], **options: Any) -> None:
    """Print each SBAS message as JSON, in order of time."""
    import orjson

    from sbasd.cli.reading import open_messages
    from sbasd.engine.payloads import message_payload

    with open_messages(options, progress=not sys.stdout.isatty()) as (_, frames):
        for frame in frames:
            if not types or frame.type in types:
                sys.stdout.buffer.write(orjson.dumps(message_payload(frame), option=orjson.OPT_APPEND_NEWLINE))
