"""Reading a plain graph from NetworkX or OSMnx, by turning it into an edge list."""

from typing import Any

import numpy as np

from chtool.network.plain import Plain
from chtool.readers.edge_lists import from_edges
from chtool.runtime.errors import Error
from chtool.tables.frames import Frame
from chtool.tables.headers import PAIR_NODES


def from_networkx(graph: Any, weight: str | None) -> Plain:
    """Build a graph whose weights are the edge attribute `weight`, or all 1 if that is None."""
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed", "graph")):
        raise Error(f"from_networkx takes a NetworkX graph, not {type(graph).__name__}.")
    edges = list(graph.edges(data=True))
    crs = graph.graph.get("crs")
    for tail, head, data in edges:
        if weight is not None and data.get(weight) is None:
            raise Error(
                f"the edge from {tail!r} to {head!r} has no {weight!r}. Name the attribute with "
                "weight=, or count edges with weight=None."
            )
    columns = [
        ("from", [tail for tail, _, _ in edges]),
        ("to", [head for _, head, _ in edges]),
        ("weight", [1 if weight is None else data[weight] for _, _, data in edges]),
    ]
    shapes = [data.get("geometry") for _, _, data in edges]
    table = Frame("the graph", columns, shapes, crs, row_noun="edge").require([PAIR_NODES])
    nodes = _node_columns(graph, crs)
    return from_edges(table, nodes, weight=None, oneway=None, undirected=not graph.is_directed())


def _node_columns(graph: Any, crs: Any) -> dict[str, Any]:
    """Return the column `node`, and also `lat` and `lon` if every node has valid coordinates.

    Those are the attributes `x` and `y` in `crs`, as in OSMnx, or else `lon` and `lat` in degrees.
    """
    from chtool.tables.shapes import degrees_transformer

    attributes = [data for _, data in graph.nodes(data=True)]
    for x, y, source_crs in (("x", "y", crs), ("lon", "lat", None)):
        if attributes and all(x in data and y in data for data in attributes):
            points = np.array([[data[x], data[y]] for data in attributes], np.float64)
            lon, lat = degrees_transformer(source_crs, "the graph")(points).T
            if (np.abs(lon) <= 180).all() and (np.abs(lat) <= 90).all():
                return {"node": list(graph), "lat": lat, "lon": lon}
    return {"node": list(graph)}
