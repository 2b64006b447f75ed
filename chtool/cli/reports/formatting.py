"""A network's costs and nodes as columns of a table."""

import json
from typing import TYPE_CHECKING, Any

from chtool.files.output import open_output, write_text
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables.columns import ArrowColumn, Column, Decimals, Names, Shapes, Text
from chtool.tables.writers import WITH_GEOMETRY, write_features

if TYPE_CHECKING:
    from chtool.tables.readers import Table

_DEGREE_PLACES = 7


def costs(network: Network, values: Array) -> Decimals:
    """With as many places as the network resolves."""
    return Decimals(values, len(str(network.ticks)) - 1)


def node_columns(network: Network, format: str) -> dict[str, Column]:
    """What a row per junction begins with."""
    columns: dict[str, Column] = {
        "node": Text.of(network.nodes) if network.has_text_ids else network.nodes
    }
    if not network.nodes_are_vertices or format in WITH_GEOMETRY:
        geography = network.require_geography(WITH_GEOMETRY.get(format, ""), ", or choose CSV")
        lat, lon = geography.degrees(network.node_places().position).T.copy()
        columns |= {"lat": Decimals(lat, _DEGREE_PLACES), "lon": Decimals(lon, _DEGREE_PLACES)}
    return columns


def names_or_blanks(names: Names, rows: Array) -> Names:
    """`names[rows]`, with an empty cell for -1."""
    if isinstance(names, ArrowColumn):
        return names.take(rows)
    picked = names.take(rows) if len(names) else Text.of([""]).take(rows)
    picked.ends[rows < 0] = picked.starts[rows < 0]
    return picked


def snap_columns(network: Network, places: Places) -> list[Decimals]:
    """Latitude, longitude, and how far each place moved."""
    lat, lon = network.require_geography("--snaps").degrees(places.position).T.copy()
    return [
        Decimals(lat, _DEGREE_PLACES),
        Decimals(lon, _DEGREE_PLACES),
        Decimals(places.snap_m, 2),
    ]


def write_collection(
    output: str | None, format: str, collection: dict[str, Any], *, compact: bool = False
) -> None:
    """A few GeoJSON features, in any format that has geometry."""
    if format == "geojson":
        write_text(output, json.dumps(collection, separators=(",", ":") if compact else None))
        return
    with open_output(output) as out:
        write_features(out, format, collection["features"])


def beside(table: "Table", added: list[str]) -> list[str]:
    """The header of the user's table with new columns after it."""
    if taken := [name for name in added if name in table.header]:
        warn(f"{table.name} has its own {', '.join(taken)}: kept, with input_ before the name.")
    return [f"input_{name}" if name in added else name for name in table.header] + added


def rows_of(column: Column, block: slice) -> Column:
    if isinstance(column, Decimals | Shapes):
        return column._replace(values=column.values[block])
    return column.take(block) if isinstance(column, Text | ArrowColumn) else column[block]
