"""A tour: the user's stops in visiting order, each with the leg that leads to it."""

import numpy as np

from chtool.cli.reports.formatting import costs, extended_header
from chtool.engine.inputs.places import Locator
from chtool.engine.queries.tour import tour
from chtool.engine.router import Router
from chtool.files.output import open_output, write_text
from chtool.files.text import quoted
from chtool.formats.geojson import line_shapes
from chtool.network.interface import Network
from chtool.network.route import Route
from chtool.runtime.progress import notice
from chtool.tables.columns import Column, Shapes
from chtool.tables.place_files import input_columns, row_names
from chtool.tables.writers import WITH_GEOMETRY, table_writer


def report_tour(
    router: Router, locator: Locator, path: str, output: str | None, format: str, *, roundtrip: bool
) -> None:
    """Order the stops in the file at `path`, write the tour, and print its totals."""
    network = router.network
    ((stops, table),) = locator.tables_in(path)
    names = row_names(table, locator.id_column).tolist()

    def name_of_stop(row: int) -> str:
        return f"{quoted(names[row])} ({table.where(row)})"

    order, route = tour(router, stops, name_of_stop, locator.threads, roundtrip=roundtrip)
    visits = np.append(order, 0)[: len(route.legs) + 1]  # a round trip ends at the first stop
    if format == "html":
        from chtool.maps.drawings import route_page

        notes = [f"{number}. {names[row]}" for number, row in enumerate(visits[1:-1], 1)]
        write_text(output, route_page(network, [route], names[0], names[visits[-1]], notes))
    else:
        added = {"visit": np.arange(len(visits)), **_leg_columns(network, route.legs, format)}
        user_columns = input_columns(table, text_ids=network.has_text_ids)
        in_order = [column.take(visits) for column in user_columns]
        with (
            open_output(output) as out,
            table_writer(out, format, extended_header(table, list(added))) as write,
        ):
            write([*in_order, *added.values()])
    totals = (f"{name} {getattr(route, name):,.10g}" for name in network.reported)
    notice(f"Stops: {len(order):,}. In all: {', '.join(totals)}.")


def _leg_columns(network: Network, legs: list[Route], format: str) -> dict[str, Column]:
    """Return columns that describe the leg to each visit. The first has costs of 0, and no line."""
    columns: dict[str, Column] = {}
    for name in network.reported:
        values = [0.0] + [getattr(leg, name) for leg in legs]
        columns[name] = costs(network, np.array(values))
    if format in WITH_GEOMETRY:
        network.require_geography(WITH_GEOMETRY[format], ", or choose CSV")
        lines = [np.asarray(leg.geometry) for leg in legs]
        point_counts = [0] + [len(line) for line in lines]
        first_point = np.cumsum([0, *point_counts])
        columns["geometry"] = Shapes(line_shapes(np.concatenate(lines), first_point))
    return columns
