"""Accessibility: the sources' own rows with their sums, or a map of those."""

from collections.abc import Iterator

import numpy as np

from chtool.cli.reports.formatting import extended_header, node_columns, rows_of
from chtool.engine import jobs
from chtool.engine.queries.access import Accessibility
from chtool.engine.router import Router
from chtool.files.output import open_output, write_text
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.jit import Array
from chtool.tables.columns import Column, Decimals, Shapes
from chtool.tables.place_files import input_columns, input_shapes
from chtool.tables.readers import Table
from chtool.tables.writers import WITH_GEOMETRY, table_writer

_DECIMALS = 6


def report_access(
    router: Router,
    job: Accessibility,
    sources: tuple[Places, Table] | None,
    names: list[str],
    output: str | None,
    format: str,
    threads: int,
    scheduler: str | None,
) -> None:
    """Run the job and write its sums, in columns with these `names`.

    Without `sources`, every junction is one. A source that was not found gets empty cells.
    """
    network = router.network
    places, table = sources or (network.node_places(), None)

    def sums_by_block() -> Iterator[tuple[slice, Array]]:
        for block, found in jobs.stream(router, job, places, threads, scheduler):
            sums = found["sums"].reshape(-1, len(names))
            yield block, np.where(places.found[block, None], sums, np.nan)

    if format == "html":
        from chtool.maps.background import geography_of
        from chtool.maps.themes import values_page

        degrees = geography_of(network).degrees(places.position)
        values = np.concatenate([sums[:, 0] for _, sums in sums_by_block()])
        page = values_page(network, names[0], degrees[places.found], values[places.found])
        write_text(output, page)
        return

    source_columns: list[Column]
    shapes = None
    if table is None:
        nodes = node_columns(network, format)
        header = [*nodes, *names]
        source_columns = list(nodes.values())
    else:
        added = list(names)
        if format in WITH_GEOMETRY:
            shapes = _shapes(network, places, table)
            added.append("geometry")
        header = extended_header(table, added)
        source_columns = list(input_columns(table, text_ids=network.has_text_ids))
    with open_output(output) as out, table_writer(out, format, header, threads) as write:
        for block, sums in sums_by_block():
            columns = [rows_of(column, block) for column in source_columns]
            columns.append(Decimals(sums, _DECIMALS))
            if shapes is not None:
                columns.append(Shapes(shapes[block]))
            write(columns)


def _shapes(network: Network, places: Places, table: Table) -> Array:
    """Return each source's geometry as the user gave it, or for a node id that node's point."""
    return input_shapes(table, network.require_geography("this format").degrees(places.position))
