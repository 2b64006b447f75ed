"""A network's costs and nodes as columns of a table."""

from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.runtime.jit import Array
from chtool.tables.columns import Column, Decimals, Text

_DEGREE_PLACES = 7


def costs(network: Network, values: Array) -> Decimals:
    """With as many places as the network resolves."""
    return Decimals(values, len(str(network.ticks)) - 1)


def node_columns(network: Network, format: str) -> dict[str, Column]:
    """What a row per junction begins with."""
    columns: dict[str, Column] = {
        "node": Text.of(network.nodes) if network.has_text_ids else network.nodes
    }
    if not network.nodes_are_vertices or format == "geojson":
        geography = network.require_geography("GeoJSON", ", or choose CSV")
        lat, lon = geography.degrees(network.node_places().position).T.copy()
        columns |= {"lat": Decimals(lat, _DEGREE_PLACES), "lon": Decimals(lon, _DEGREE_PLACES)}
    return columns


def names_or_blanks(names: Text, rows: Array) -> Text:
    """`names[rows]`, with an empty cell for -1."""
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
