"""A tour: the user's stops in visiting order, each with the leg that leads to it."""

import numpy as np

from chtool.cli.reports.formatting import beside, costs
from chtool.engine.inputs.places import Locator
from chtool.engine.queries.tour import tour
from chtool.engine.router import Router
from chtool.files.output import open_output, write_text
from chtool.files.text import quoted
from chtool.formats.geojson import line_shapes
from chtool.runtime.progress import notice
from chtool.tables.columns import Column, Shapes
from chtool.tables.place_files import input_columns, row_names
from chtool.tables.writers import WITH_GEOMETRY, table_writer


def report_tour(
    router: Router, locator: Locator, path: str, output: str | None, format: str, *, roundtrip: bool
) -> None:
    network, ((stops, table),) = router.network, locator.tables_in(path)
    names = row_names(table, locator.id_column).tolist()
    order, route = tour(
        router,
        stops,
        lambda row: f"{quoted(names[row])} ({table.where(row)})",
        locator.threads,
        roundtrip=roundtrip,
    )
    visits = np.append(order, 0)[: len(route.legs) + 1]
    if format == "html":
        from chtool.maps.drawings import route_page

        notes = [f"{number}. {names[row]}" for number, row in enumerate(visits[1:-1], 1)]
        write_text(output, route_page(network, [route], names[0], names[visits[-1]], notes))
    else:
        added: dict[str, Column] = {"visit": np.arange(len(visits))}
        for name in network.reported:
            added[name] = costs(
                network, np.array([0.0, *(getattr(leg, name) for leg in route.legs)])
            )
        if format in WITH_GEOMETRY:
            network.require_geography(WITH_GEOMETRY[format], ", or choose CSV")
            lines = [np.asarray(leg.geometry) for leg in route.legs]
            added["geometry"] = Shapes(
                line_shapes(np.concatenate(lines), np.cumsum([0, 0, *map(len, lines)]))
            )
        own = [
            column.take(visits) for column in input_columns(table, text_ids=network.has_text_ids)
        ]
        with (
            open_output(output) as out,
            table_writer(out, format, beside(table, list(added))) as write,
        ):
            write([*own, *added.values()])
    totals = (f"{name} {getattr(route, name):,.10g}" for name in network.reported)
    notice(f"Stops: {len(order):,}. In all: {', '.join(totals)}.")
