"""The ``sbasd`` program: finds its commands and turns errors into messages."""

import importlib
import os
import pkgutil
import sys

import click

from sbasd import __version__
from sbasd.cli import commands
from sbasd.errors import SbasdError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="sbasd")
@click.pass_context
def cli(context: click.Context) -> None:
    """Watch an SBAS from a fixed antenna: positions, protection levels and integrity alerts.

    A monitor, not certified for navigation. Times are GPS time unless they end in Z.
    """
    from sbasd import memory

    if context.invoked_subcommand in ("replay", "map", "compare", "survey"):
        memory.favour_speed()
    elif context.invoked_subcommand in ("run", "demo", "dashboard"):
        memory.favour_a_steady_size()


def main() -> None:
    # Our matrices are tiny; a thread pool would only cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        cli(prog_name="sbasd")
    except SbasdError as error:
        click.echo(f"sbasd: {error}", err=True)
        sys.exit(error.exit_code)
