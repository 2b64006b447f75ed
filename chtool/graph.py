"""`Graph` and `extract`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from chtool.engine.build import store
from chtool.engine.inputs.arguments import flag
from chtool.files.text import PathLike
from chtool.network.interface import Network
from chtool.runtime.jit import Array
from chtool.runtime.parallel import thread_count


class Graph:
    """A road network or a plain graph, ready for `contract`.

    Get one from `extract`, `load` or one of the `from_` methods.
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
    ) -> Graph:
        """A plain graph with an arc from each `tail[i]` to `head[i]`. Ids count from 0.

        Whole weights give exact costs. Others are rounded to a millionth, or to the finest
        coarser power of ten, up to 1, at which every path fits. A weight of inf closes its arc.
        `coordinates` has a (lat, lon) row for each vertex, and lets places be coordinates.
        """
        from chtool.engine.build.extract import from_arcs

        return cls(from_arcs(tail, head, weight, coordinates))

    @classmethod
    def from_edges(
        cls, edges: Any, nodes: Any = None, *, weight: str | None = None, undirected: bool = False
    ) -> Graph:
        """A plain graph from frames, dicts of columns or files. Ids may be of any size, or text.

        Args:
            edges: With the columns from, to and weight, and perhaps a geometry of lines.
            nodes: With a column node or id, and lat and lon or a geometry.
            weight: Another column to take the weights from.
            undirected: Whether edges go both ways, except where a column `oneway` says not.
        """
        from chtool.readers.edge_lists import read_edge_list
        from chtool.readers.options import Options
        from chtool.tables.headers import PAIR_NODES
        from chtool.tables.readers import as_table

        options = Options(
            coordinates=nodes, weight=weight, undirected=flag(undirected, "undirected")
        )
        return cls(read_edge_list(as_table(edges, "edges", [PAIR_NODES]), options))

    @classmethod
    def from_networkx(cls, G: Any, weight: str | None = "length") -> Graph:
        """A plain graph from any kind of NetworkX graph. One from OSMnx keeps its curves.

        `weight` names the edges' attribute. With None, every edge counts 1.
        """
        from chtool.readers.networkx_graphs import from_networkx

        return cls(from_networkx(G, weight))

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
    source: PathLike | Iterable[PathLike] | Any,
    profile: PathLike = "car",
    metric: str = "time",
    *,
    clip: Any = None,
    driving_side: Literal["right", "left"] | None = None,
    coordinates: PathLike | None = None,
    weight: str | None = None,
    speed: str | None = None,
    oneway: str | None = None,
    column: Mapping[str, str | None] | None = None,
    speed_unit: str | None = None,
    crs: Any = None,
    label: str | None = None,
    relationship: str | None = None,
    id_property: str | None = None,
    weight_property: str | None = None,
    database: str | None = None,
    undirected: bool = False,
    threads: int | None = None,
) -> Graph:
    """Read OSM files, another program's network, or a graph in Neo4j.

    Whatever is assumed of a table's columns, or not understood in them, is said in one warning.

    Args:
        source: A path or a list of them: OSM data, street lines, OSMnx's GraphML or exports, GMNS,
            TNTP, an edge list or DIMACS. The format is told from the content. Or a frame or a
            NetworkX graph. Or the bolt:// or neo4j:// address of a server, with any login in
            NEO4J_USERNAME and NEO4J_PASSWORD.
        profile: "car", "truck", "bike", "foot" or the path of a TOML file. For roads.
        metric: What routes minimise, "time" or "distance". For roads.
        clip: The area to keep of OSM data: (west, south, east, north) in degrees, or polygons, as
            a path, a frame or Shapely shapes. A way with a node in it is kept whole.
        driving_side: "right" or "left", in place of the profile's. For roads.
        coordinates: The table or file of the nodes, or the .co file of a DIMACS graph.
        weight: The column of weights. The result is then a plain graph.
        speed: The column of speeds.
        oneway: The column that says which lines or edges are one-way.
        column: The columns for any of the roles name, class, speed, oneway, id, from, to and
            level, such as {"class": "ROAD_TYPE"}. None or "" ignores the usual column.
        speed_unit: "kmh" or "mph", where the file does not say.
        crs: The coordinate system, such as "EPSG:2249", where the file does not say.
        label: The Neo4j nodes to read. An address needs this and the next three.
        relationship: The type of the relationships to read between them.
        id_property: The nodes' property that holds a unique integer or string.
        weight_property: The relationships' property that holds their weight.
        database: The Neo4j database, if not the user's home database.
        undirected: Whether a relationship or an edge can be travelled both ways.
        threads: For OSM data. By default, the cores this process may use.
    """
    from chtool.engine.build.extract import extract as read_network
    from chtool.readers.options import Options, chosen_columns

    columns = chosen_columns(column, speed=speed, oneway=oneway)
    options = Options(
        profile,
        metric,
        coordinates,
        weight,
        columns,
        speed_unit,
        crs,
        flag(undirected, "undirected"),
        driving_side,
        clip,
    )
    selection = {
        "label": label,
        "relationship": relationship,
        "id_property": id_property,
        "weight_property": weight_property,
        "database": database,
    }
    return Graph(read_network(source, options, selection, thread_count(threads)))


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _unpickle(data: bytes) -> Graph:
    network = store.from_bytes(data)
    assert isinstance(network, Network)
    return Graph(network)
