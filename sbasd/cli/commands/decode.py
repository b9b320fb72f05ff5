import sys
from typing import Any

import click

from sbasd.cli.options import geo_option, input_options


@click.command("decode")
@input_options
@geo_option
@click.option("--type", "types", multiple=True, type=click.IntRange(0, 63), help="Only this message type; repeatable.")
def command(types: tuple[int, ...], **options: Any) -> None:
    """Print each SBAS message as one JSON object, in order of time."""
    import orjson

    from sbasd.cli.reading import open_recording
    from sbasd.engine.payloads import message_payload
    from sbasd.files.messages import for_messages_only, ordered_frames

    with open_recording(for_messages_only(options), progress=not sys.stdout.isatty()) as recording:
        for frame in ordered_frames(recording, options["geo"]):
            if not types or frame.type in types:
                sys.stdout.buffer.write(orjson.dumps(message_payload(frame), option=orjson.OPT_APPEND_NEWLINE))
        sys.stdout.buffer.flush()
