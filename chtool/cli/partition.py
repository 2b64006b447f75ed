"""chtool partition"""

import click

from chtool.cli import options
from chtool.runtime.progress import notice


@click.command()
@options.index_argument
@click.option(
    "--cell-size",
    type=click.IntRange(1, 2**31 - 1),
    required=True,
    metavar="N",
    help="The most junctions in a cell.",
)
@options.result("csv", "parquet", *options.GEO, "html")
@options.threads
@options.quiet
def partition(
    index: str, cell_size: int, output: str | None, format: str | None, threads: int | None
) -> None:
    """Divide the network into natural districts.

    Every junction gets a cell. Cells are connected, with few roads between them.

    \b
    Example:
      chtool partition porto.ch --cell-size 4096 -o cells.csv
      chtool partition porto.ch --cell-size 1000 -o cells.html
    """
    format = options.pick_format(format, output, ["csv", "parquet", *options.GEO, "html"])
    options.check_output(output, index, binary=format in options.BINARY)

    import numpy as np

    from chtool.cli.reports.formatting import node_columns
    from chtool.engine.build import store
    from chtool.engine.queries.partition import cut_edges, partition
    from chtool.files.output import open_output, write_text
    from chtool.runtime.parallel import thread_count
    from chtool.tables.writers import table_writer

    network = store.load_index(index).network
    threads = thread_count(threads)
    columns = node_columns(network, format)
    if format == "html":
        network.require_geography("a map", ", or choose CSV")
    cell = partition(network, cell_size, threads)
    if format == "html":
        from chtool.engine.queries.map import partition_page

        write_text(output, partition_page(network, cell))
    else:
        with open_output(output) as out, table_writer(out, format, [*columns, "cell"]) as write:
            write([*columns.values(), cell.astype(np.int64)])
    sizes = np.bincount(cell)
    cut = len(cut_edges(network, cell))
    notice(f"Cells: {len(sizes):,}, the largest of {sizes.max(initial=0):,}. Edges cut: {cut:,}.")
