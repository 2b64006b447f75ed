"""Accessibility: the sources' own rows with their sums, or a map of those."""

import numpy as np

from chtool.cli.reports.formatting import beside, node_columns, rows_of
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

_PLACES = 6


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
    """Without sources, for every junction. A source that was not found has empty cells."""
    network = router.network
    places, table = sources or (network.node_places(), None)
    results = (
        (block, np.where(places.found[block, None], found["sums"].reshape(-1, len(names)), np.nan))
        for block, found in jobs.stream(router, job, places, threads, scheduler)
    )
    if format == "html":
        from chtool.maps.drawings import geography_of
        from chtool.maps.themes import values_page

        degrees = geography_of(network).degrees(places.position)
        values = np.concatenate([sums[:, 0] for _, sums in results])
        write_text(
            output, values_page(network, names[0], degrees[places.found], values[places.found])
        )
        return
    own: list[Column]
    shapes = None
    if table is None:
        known = node_columns(network, format)
        header, own = [*known, *names], list(known.values())
    else:
        shapes = _shapes(network, places, table) if format in WITH_GEOMETRY else None
        header = beside(table, names + ["geometry"] * (shapes is not None))
        own = list(input_columns(table, text_ids=network.has_text_ids))
    with open_output(output) as out, table_writer(out, format, header, threads) as write:
        for block, sums in results:
            geometry = [] if shapes is None else [Shapes(shapes[block])]
            write([*(rows_of(column, block) for column in own), Decimals(sums, _PLACES), *geometry])


def _shapes(network: Network, places: Places, table: Table) -> Array:
    """As the user gave them. Places that are ids have their nodes' points."""
    return input_shapes(table, network.require_geography("this format").degrees(places.position))
