"""chtool contract"""

import time

import click

from chtool.backends.neo4j.address import check_address
from chtool.cli import options
from chtool.cli.precompile import precompile_if_compiling
from chtool.runtime.errors import Error
from chtool.runtime.progress import notice


@click.command()
@click.argument("graph", type=options.FILE)
@options.saved_to("index")
@click.option("--customizable", is_flag=True, help="Allow new speeds or weights later.")
@click.option(
    "--order",
    type=click.Choice(["greedy", "path-greedy"]),
    default="greedy",
    show_default=True,
    help="path-greedy takes longer to build, and gives smaller, faster hub labels.",
)
@click.option(
    "--write-ranks",
    metavar="ADDRESS",
    help="Also set chtool_rank on the nodes in the Neo4j server that the graph came from.",
)
@options.threads
@options.quiet
def contract(
    graph: str,
    output: str,
    customizable: bool,
    order: str,
    write_ranks: str | None,
    threads: int | None,
) -> None:
    """Build the index that all searches use.

    \b
    Example:
      chtool contract porto.graph -o porto.ch
      chtool contract porto.graph -o porto.ch --customizable
    """
    options.check_output(output, graph, binary=True)
    if write_ranks is not None:
        check_address(write_ranks)
    precompile_if_compiling("contract", threads)
    began = time.perf_counter()
    import chtool
    from chtool.runtime.spill import spilling_beside

    loaded = chtool.load(graph)
    if not isinstance(loaded, chtool.Graph):
        raise Error(f"{graph} is already an index. Give the graph that `chtool extract` wrote.")
    if write_ranks:
        from chtool.backends.neo4j import graphs

        graphs.stored_selection(loaded._network)  # refuse before the work, not after it
    with spilling_beside(output):
        index = chtool.contract(loaded, customizable, order=order, threads=threads)
    index.save(output)
    hierarchy = index._router.hierarchy
    vertex_count = len(hierarchy.number)
    arc_count = len(hierarchy.up.head) + len(hierarchy.down.head)
    notice(
        f"Wrote {output} in {time.perf_counter() - began:.1f} s: {vertex_count:,} vertices, "
        f"{arc_count:,} arcs with shortcuts."
    )
    if write_ranks:
        try:
            graphs.write_ranks(write_ranks, loaded._network, hierarchy)
        except Error as error:
            raise Error(f"{output} is saved, but writing the ranks failed: {error}") from None
        notice(f"Set chtool_rank on {vertex_count:,} nodes.")
