import re
from pathlib import Path
from typing import Any

import click

from sbasd import __version__
from sbasd.cli.options import PATH, geo_option, input_options, period_options
from sbasd.cli.outputs import FileCommand

_SUFFIXES = {"ems": r"\.ems", "rinex-b": r"\.\d\db", "sbs": r"\.sbs"}


@click.command("convert", cls=FileCommand)
@input_options
@click.option("--out", required=True, type=PATH, metavar="OUT", help="The file to write; - for standard output.")
@click.option(
    "--to",
    type=click.Choice(list(_SUFFIXES), case_sensitive=False),
    help="[default: by OUT's ending: .ems, .YYb or .sbs]",
)
@period_options
@geo_option
def command(out: Path, to: str | None, **options: Any) -> None:
    """Write SBAS messages as EMS, RINEX-B or RTKLIB .sbs.

    They are taken from all inputs, in order of time and each once.
    """
    ending = Path(out.name.lower().removesuffix(".gz")).suffix
    to = to or next((name for name, suffix in _SUFFIXES.items() if re.fullmatch(suffix, ending)), None)
    if to is None:
        raise click.UsageError(f"the name {out} does not tell the format. Give --to {'|'.join(_SUFFIXES)}.")

    from sbasd.cli.reading import open_messages
    from sbasd.files.output import open_output
    from sbasd.formats.message_lines import ems_line, sbs_line
    from sbasd.formats.rinex_sbas import rinex_b_header, rinex_b_record

    record = {"ems": ems_line, "rinex-b": rinex_b_record, "sbs": sbs_line}[to]
    header = rinex_b_header(f"sbasd {__version__}") if to == "rinex-b" else ""
    count, prns = 0, set()
    with (
        open_messages(options, progress=str(out) != "-") as (recording, frames),
        open_output(out, recording.paths) as file,
    ):
        for frame in frames:
            file.write(record(frame) if count else header + record(frame))
            count += 1
            prns.add(frame.prn)
    click.echo(f"{count} messages of PRN {', '.join(map(str, sorted(prns)))}", err=True)
