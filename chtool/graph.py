"""`Graph` and `extract`."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chtool.core.errors import Error
from chtool.core.jit import Array
from chtool.core.limits import require_graph_size
from chtool.core.parallel import thread_count
from chtool.engine import arrays, places, store
from chtool.formats.bolt import selection_for
from chtool.formats.inputs import InputFile, open_input
from chtool.formats.text import PathLike
from chtool.roads.network import Network
from chtool.roads.plain import Plain


class Graph:
    """A road network or a plain graph, ready for `contract`.

    Get one from `extract`, `Graph.from_arcs` or `load`.
    """

    def __init__(self, _network: Network) -> None:
        self._network = _network

    @classmethod
    def from_arcs(
        cls,
        tail: ArrayLike,
        head: ArrayLike,
        weight: ArrayLike,
        coordinates: ArrayLike | None = None,
    ) -> "Graph":
        """A plain graph with an arc from each `tail[i]` to `head[i]`. Ids count from 0.

        Whole weights give exact costs. Others are rounded to a millionth, or to the finest
        coarser power of ten, up to 1, at which every path fits. A weight of inf closes its arc.
        `coordinates` has a (lat, lon) row for each vertex, and lets places be coordinates.
        """
        tail, head = arrays.vertex_ids(tail, "tail"), arrays.vertex_ids(head, "head")
        if len(head) != len(tail):
            raise Error(f"tail has {len(tail):,} entries and head has {len(head):,}.")
        weight = arrays.weights(weight, len(tail), "weight")
        count = int(max(tail.max(), head.max())) + 1 if len(tail) else 0
        if coordinates is not None:
            coordinates = places.many_places(coordinates, "coordinates")
            if len(coordinates) < count or (len(coordinates) and coordinates.ndim != 2):
                raise Error(f"coordinates needs a (lat, lon) row for each of {count:,} vertices.")
            count = len(coordinates)
        require_graph_size(count, len(tail))
        return cls(Plain.make(np.arange(count), tail, head, weight, coordinates, {}))

    @property
    def nodes(self) -> Array:
        """The ids of the junctions, or of a plain graph's vertices, in ascending order."""
        return read_only(self._network.nodes)

    def save(self, path: PathLike) -> None:
        """Write a file for `load`. An existing file is replaced only by a whole new one."""
        store.save(path, self._network)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (store.to_bytes(self._network),)

    def __repr__(self) -> str:
        return f"<chtool.Graph of {len(self.nodes):,} nodes>"


def extract(
    source: PathLike | Iterable[PathLike],
    profile: PathLike = "car",
    metric: str = "time",
    *,
    coordinates: PathLike | None = None,
    label: str | None = None,
    relationship: str | None = None,
    id_property: str | None = None,
    weight_property: str | None = None,
    database: str | None = None,
    undirected: bool = False,
    threads: int | None = None,
) -> Graph:
    """Read one or more OSM files, one DIMACS graph, or a graph in Neo4j.

    Args:
        source: A path or a list of them. The format is told from the content. Or the bolt:// or
            neo4j:// address of a server, with any login in NEO4J_USERNAME and NEO4J_PASSWORD.
        profile: "car", "bike", "foot" or the path of a TOML file. For OSM data.
        metric: What routes minimise, "time" or "distance". For OSM data.
        coordinates: The .co file of a DIMACS graph.
        label: The Neo4j nodes to read. An address needs this and the next three.
        relationship: The type of the relationships to read between them.
        id_property: The nodes' property that holds a unique integer or string.
        weight_property: The relationships' property that holds their weight.
        database: The Neo4j database, if not the user's home database.
        undirected: Whether a relationship can be travelled both ways.
        threads: For decoding OSM data. By default, the cores this process may use.
    """
    threads = thread_count(threads)
    if metric not in ("time", "distance"):
        raise Error(f"metric must be time or distance, not {metric!r}.")
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | os.PathLike)
    given: Any = source if several else [source]
    paths = list(given)
    options = {
        "label": label,
        "relationship": relationship,
        "id_property": id_property,
        "weight_property": weight_property,
        "database": database,
        "undirected": undirected,
    }
    if selection := selection_for(paths, options):
        if (profile, metric, coordinates) != ("car", "time", None):
            raise Error("a graph in Neo4j takes no profile, metric or coordinates.")
        from chtool.engine.databases import read_graph

        return Graph(read_graph(paths[0], selection))

    with ExitStack() as cleanup:
        files = [open_input(path, cleanup) for path in paths]
        if not files:
            raise Error("there is no file to extract from.")
        if any(file.is_dimacs() for file in files):
            if (profile, metric) != ("car", "time"):
                raise Error("a DIMACS graph has its own weights, so it takes no profile or metric.")
            return Graph(_read_dimacs(files, coordinates))
        if coordinates is not None:
            raise Error("coordinates are for a DIMACS graph. OSM data has its own.")

        from chtool.osm.extraction import extract_roads
        from chtool.osm.profile import load_profile

        return Graph(extract_roads(files, load_profile(profile), metric, threads))


def _read_dimacs(files: list[InputFile], coordinates: PathLike | None) -> Plain:
    from chtool.formats import dimacs

    if len(files) > 1:
        raise Error("a DIMACS graph is read alone. Give its .co file as the coordinates.")
    count, tail, head, weight = dimacs.read_arcs(files[0].path)
    degrees = None if coordinates is None else dimacs.read_coordinates(coordinates, count)
    return Plain.make(np.arange(1, count + 1), tail, head, weight, degrees, {})


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _unpickle(data: bytes) -> Graph:
    network = store.from_bytes(data)
    assert isinstance(network, Network)
    return Graph(network)
