"""A network's costs and nodes as columns of a table."""

from chtool.core.jit import Array
from chtool.formats.columns import Column, Decimals, Text
from chtool.roads.network import Network

_DEGREE_PLACES = 7


def costs(network: Network, values: Array) -> Decimals:
    """With as many places as the network resolves."""
    return Decimals(values, len(str(network.ticks)) - 1)


def node_columns(network: Network, format: str) -> dict[str, Column]:
    """What a row per junction begins with."""
    columns: dict[str, Column] = {
        "node": Text.of(network.nodes) if network.has_text_ids else network.nodes
    }
    if not network.is_plain or format == "geojson":
        lat, lon = network.degrees(network.node_positions()).T.copy()
        columns |= {"lat": Decimals(lat, _DEGREE_PLACES), "lon": Decimals(lon, _DEGREE_PLACES)}
    return columns


def labels_or_blanks(labels: Text, rows: Array) -> Text:
    """`labels[rows]`, with an empty cell for -1."""
    picked = labels.take(rows) if len(labels) else Text.of([""]).take(rows)
    picked.ends[rows < 0] = picked.starts[rows < 0]
    return picked
