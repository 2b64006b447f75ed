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

_DEGREE_DECIMALS = 7


def costs(network: Network, values: Array) -> Decimals:
    """Return costs as a column, with as many decimals as it takes to show one tick."""
    decimals = len(str(network.ticks)) - 1  # `ticks` is a power of ten
    return Decimals(values, decimals)


def node_columns(network: Network, format: str) -> dict[str, Column]:
    """Return the first columns of a table with a row per junction: node, and perhaps lat, lon."""
    columns: dict[str, Column] = {
        "node": Text.of(network.nodes) if network.has_text_ids else network.nodes
    }
    if network.has_roads or format in WITH_GEOMETRY:
        geography = network.require_geography(WITH_GEOMETRY.get(format, ""), ", or choose CSV")
        lat, lon = geography.degrees(network.node_places().position).T.copy()
        columns |= {"lat": Decimals(lat, _DEGREE_DECIMALS), "lon": Decimals(lon, _DEGREE_DECIMALS)}
    return columns


def names_or_blanks(names: Names, rows: Array) -> Names:
    """Return `names[rows]`, with an empty cell where the row is -1."""
    if isinstance(names, ArrowColumn):
        return names.take(rows)
    picked = names.take(rows) if len(names) else Text.of([""]).take(rows)
    picked.ends[rows < 0] = picked.starts[rows < 0]
    return picked


def snap_columns(network: Network, places: Places) -> list[Decimals]:
    """Return the snapped latitudes and longitudes, and the metres that each place moved."""
    lat, lon = network.require_geography("--snaps").degrees(places.position).T.copy()
    return [
        Decimals(lat, _DEGREE_DECIMALS),
        Decimals(lon, _DEGREE_DECIMALS),
        Decimals(places.snap_m, 2),
    ]


def write_collection(
    output: str | None, format: str, collection: dict[str, Any], *, compact: bool = False
) -> None:
    """Write a small GeoJSON FeatureCollection, in any format that has geometry."""
    if format == "geojson":
        write_text(output, json.dumps(collection, separators=(",", ":") if compact else None))
        return
    with open_output(output) as out:
        write_features(out, format, collection["features"])


def extended_header(table: "Table", added: list[str]) -> list[str]:
    """Return the header of the user's table with the `added` names after it.

    A column of the user's that has one of those names is renamed, with a warning.
    """
    if taken := [name for name in added if name in table.header]:
        warn(f"{table.name} has its own {', '.join(taken)}: kept, with input_ before the name.")
    return [f"input_{name}" if name in added else name for name in table.header] + added


def rows_of(column: Column, block: slice) -> Column:
    """Return a slice of any kind of column."""
    if isinstance(column, Decimals | Shapes):
        return column._replace(values=column.values[block])
    if isinstance(column, Text | ArrowColumn):
        return column.take(block)
    return column[block]
