"""The command line: a module per command. They import NumPy and Numba only once they run."""

import gc
import os
import sys
from collections import Counter
from contextlib import suppress
from typing import Any

import click

from chtool import __version__
from chtool.cli.access import access
from chtool.cli.contract import contract
from chtool.cli.customize import customize
from chtool.cli.extract import extract
from chtool.cli.flows import flows
from chtool.cli.info import info
from chtool.cli.isochrone import isochrone
from chtool.cli.label import label
from chtool.cli.match import match
from chtool.cli.matrix import matrix
from chtool.cli.partition import partition
from chtool.cli.phast import phast
from chtool.cli.query import query
from chtool.cli.serve import serve
from chtool.cli.tour import tour
from chtool.runtime.errors import Error
from chtool.runtime.interrupts import stop_on_signals

_SECTIONS = {
    "Make an index": [extract, contract, customize, label, info],
    "Ask about trips": [query, tour, flows, match],
    "Ask about places": [matrix, access, isochrone, phast, partition],
    "Answer other programs": [serve],
}


class _Commands(click.Group):
    """The group of commands. It lists them by section, and prints chtool's errors as messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of use

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                rows = [(f"{each.name:9}", each.get_short_help_str(80)) for each in commands]
                formatter.write_dl(rows)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _warn_of_repeats(command, click.Context(command, ctx, name), list(rest))
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Error as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            from chtool.runtime.memory import out_of_memory

            raise click.ClickException(str(out_of_memory())) from error
        except BrokenPipeError:
            return None  # the reader has all it wants, as with `| head`


def _warn_of_repeats(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    """Warn of each option that takes one value but is given several times."""
    with suppress(click.UsageError):  # the real parse reports it
        _, _, given_options = command.make_parser(context).parse_args(arguments)
        for option, count in Counter(given_options).items():
            if count > 1 and not option.multiple:
                message = f"{option.opts[0]} is given {count} times, and only the last one counts."
                click.echo(f"Warning: {message}", err=True)


@click.group(
    cls=_Commands,
    commands=[command for section in _SECTIONS.values() for command in section],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="chtool")
def chtool() -> None:
    """Exact, fast routing on road networks.

    \b
    Example:
      chtool extract porto.osm.pbf -o porto.graph
      chtool contract porto.graph -o porto.ch
      chtool query porto.ch --from 41.1876,-8.4896 --to 41.1782,-8.6343

    Exit status: 0 done, 1 bad input or failure, 2 usage, 3 a single query with no route.
    """


def main() -> None:
    # Nothing here multiplies matrices, and starting threads for that slows every start.
    """Set up the process, and run the command that `sys.argv` names."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # importing Numba would otherwise set off hundreds of collections
    # A stream that the caller closed reads as empty, refuses results, and swallows messages.
    sys.stdin = sys.stdin or open(os.devnull)  # noqa: SIM115
    sys.stdout = sys.stdout or open(os.open(os.devnull, os.O_RDONLY), "w")  # noqa: SIM115
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    stop_on_signals()
    try:
        chtool(prog_name="chtool")
    finally:
        try:
            sys.stdout.flush()
        except OSError:  # already dealt with; Python must not try again on its way out
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        gc.freeze()  # spares a last collection on the way out
