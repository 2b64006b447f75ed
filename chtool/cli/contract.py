"""chtool contract"""

import time

import click

from chtool.cli import options
from chtool.core.errors import Error
from chtool.core.progress import notice


@click.command()
@click.argument("graph", type=options.FILE)
@options.saved_to("index")
@click.option("--customizable", is_flag=True, help="Allow new speeds or weights later.")
@click.option(
    "--order",
    type=click.Choice(["greedy", "path-greedy"]),
    default="greedy",
    show_default=True,
    help="path-greedy takes longer to build, and gives smaller searches and hub labels.",
)
@options.threads
@options.quiet
def contract(graph: str, output: str, customizable: bool, order: str, threads: int | None) -> None:
    """Build the index that all searches use.

    \b
    Example:
      chtool contract porto.graph -o porto.ch
      chtool contract porto.graph -o porto.ch --customizable
    """
    options.check_output(output, graph, binary=True)
    began = time.perf_counter()
    import chtool

    loaded = chtool.load(graph)
    if not isinstance(loaded, chtool.Graph):
        raise Error(f"{graph} is already an index. Give the graph that `chtool extract` wrote.")
    index = chtool.contract(loaded, customizable, order=order, threads=threads)
    index.save(output)
    up, down, number, _ = index._router.hierarchy
    notice(
        f"Wrote {output} in {time.perf_counter() - began:.1f} s: {len(number):,} vertices, "
        f"{len(up.head) + len(down.head):,} arcs with shortcuts."
    )
