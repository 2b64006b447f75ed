"""`Graph` and `extract`."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from chtool.engine import store
from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.runtime.jit import Array
from chtool.runtime.parallel import thread_count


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
        from chtool.engine.extracting import from_arcs

        return cls(from_arcs(tail, head, weight, coordinates))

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
        profile: "car", "truck", "bike", "foot" or the path of a TOML file. For OSM data.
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
    database_options = {
        "label": label,
        "relationship": relationship,
        "id_property": id_property,
        "weight_property": weight_property,
        "database": database,
        "undirected": undirected,
    }
    from chtool.engine.extracting import extract_network

    threads = thread_count(threads)
    return Graph(extract_network(source, profile, metric, coordinates, database_options, threads))


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _unpickle(data: bytes) -> Graph:
    network = store.from_bytes(data)
    assert isinstance(network, Network)
    return Graph(network)
