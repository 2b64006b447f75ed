"""NetworkX graphs, as objects or as GraphML. Those that OSMnx made can become roads."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from chtool.files.text import PathLike, read_bytes
from chtool.network.interface import Network
from chtool.network.plain import Plain, node_text
from chtool.readers.columns import Columns
from chtool.readers.edge_lists import Edges, read_weights
from chtool.readers.lines import lines_of, shapes_of, to_degrees
from chtool.readers.link_attributes import read_attributes
from chtool.readers.nodes import Ends
from chtool.readers.options import Options
from chtool.readers.report import Report
from chtool.runtime.errors import Error, import_extra
from chtool.runtime.jit import Array
from chtool.runtime.memory import require_memory
from chtool.tables.frames import Frame
from chtool.tables.oneways import ALONG, BOTH

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_MEMORY_PER_BYTE = 12  # of a GraphML file, while NetworkX reads it


def is_networkx(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed", "graph"))


def read_graphml(path: PathLike, name: str, options: Options) -> Network:
    """GraphML's ids are text. If all are written as plain integers, they are taken as those."""
    networkx = import_extra("networkx", "geo", f"reading {name}")
    data = read_bytes(path)
    require_memory(_MEMORY_PER_BYTE * len(data), f"reading {name}")
    try:
        with warnings.catch_warnings(action="ignore"):  # of keys that have no type
            graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (ParseError, networkx.NetworkXError, LookupError, TypeError, ValueError) as error:
        raise Error(f"{name} cannot be read as GraphML: {error}") from None
    for items, kind in ((graph.nodes(data=True), "node"), (graph.edges(data=True), "edge")):
        defaults = graph.graph.get(f"{kind}_default")
        for *_, attributes in items if isinstance(defaults, dict) and defaults else ():
            attributes.update(defaults | attributes)
    if all(_INTEGER.fullmatch(str(node)) for node in graph):
        graph = networkx.relabel_nodes(graph, int)
    return read_networkx(graph, name, options)


def read_networkx(graph: Any, name: str, options: Options) -> Network:
    """Make roads of an OSMnx graph, unless a weight is chosen. Any other is a plain graph."""
    edges = list(graph.edges(data=True))
    graph_crs = graph.graph.get("crs") if options.crs is None else options.crs
    if options.weight is None and any("highway" in data for *_, data in edges):
        return _roads(graph, edges, name, graph_crs, options)

    options.require_no_profile("a plain graph")
    options.allow_only("a NetworkX graph", "weight", "crs", "undirected")
    weight = options.weight or next(
        (key for key in ("weight", "length") if all(key in data for *_, data in edges)), None
    )
    if weight is None:
        known = ", ".join(sorted({str(key) for *_, data in edges for key in data})) or "none"
        raise Error(f"{name} needs --weight. The attributes of its edges are: {known}.")
    return _plain(graph, edges, name, graph_crs, weight, undirected=options.undirected)


def from_networkx(graph: Any, weight: Any) -> Plain:
    """Make a plain graph whose weights are the edge attribute `weight`, or all 1 for None."""
    if not is_networkx(graph):
        raise Error(f"from_networkx takes a NetworkX graph, not {type(graph).__name__}.")
    if not isinstance(weight, str | int | None):
        raise Error(f"weight must be the name of an attribute, not {type(weight).__name__}.")
    edges = list(graph.edges(data=True))
    return _plain(graph, edges, "the graph", graph.graph.get("crs"), weight, undirected=False)


def _plain(
    graph: Any, edges: list[Any], name: str, crs: Any, weight: Any, *, undirected: bool
) -> Plain:
    for tail, head, data in edges:
        if weight is not None and data.get(weight) is None:
            raise Error(
                f"the edge from {tail!r} to {head!r} has no {weight!r}. Name the attribute with "
                "weight=, or count edges with weight=None."
            )
    report, title = Report(), "1" if weight is None else str(weight)
    weights = [1 if weight is None else data[weight] for *_, data in edges]
    cost = read_weights(Frame(name, [(title, weights)], row_noun="edge"), title, report)
    ends = _ends(graph, edges)
    is_two_way = undirected or not graph.is_directed()
    found = Edges(ends, cost, np.full(len(edges), BOTH if is_two_way else ALONG))

    table = _edge_table(edges, name, crs, [])
    found.attributes = read_attributes(Columns(table, Options(), report))
    if (degrees := _degrees(graph, name, crs, report)) is not None:
        found.degrees = np.empty_like(degrees)
        found.degrees[ends.listed] = degrees
        found.lines = lines_of(*shapes_of(table, None, report), name)
    about = report.finish(name)
    if ends.are_text and not all(isinstance(node, str) for node in graph):
        about["objects_as_text"] = True
    return found.graph(about)


def _roads(graph: Any, edges: list[Any], name: str, crs: Any, options: Options) -> Network:
    from chtool.readers.osmnx_graphs import read_osmnx

    options.allow_only(
        "an OSMnx graph", "speed_unit", "crs", "name", "class", "speed", "oneway", "id"
    )
    degrees = _degrees(graph, name, crs, Report())
    if degrees is None:
        raise Error(
            f"roads need the coordinates of all nodes, which {name} lacks or does not have in "
            "degrees. Give its system with --crs, or make a plain graph with --weight."
        )
    ends = _ends(graph, edges)
    own: list[tuple[str, Any]] = [("u", ends.ids[ends.tail]), ("v", ends.ids[ends.head])]
    if not graph.is_directed() and not any("oneway" in data for *_, data in edges):
        own.append(("oneway", ["no"] * len(edges)))
    nodes: dict[str, Any] = {
        "node": ends.ids[ends.listed],
        "lat": degrees[:, 0],
        "lon": degrees[:, 1],
    }
    for key in ("highway", "barrier", "access"):
        nodes[key] = [data.get(key) for _, data in graph.nodes(data=True)]
    table = _edge_table(edges, name, crs, own)
    options = replace(options, coordinates=nodes, crs=None)
    return read_osmnx(table, options, is_directed=graph.is_directed())


def _edge_table(edges: list[Any], name: str, crs: Any, own: list[tuple[str, Any]]) -> Frame:
    """Make a table of the edges' attributes, after columns of the caller's own."""
    keys = dict.fromkeys(key for *_, data in edges for key in data if isinstance(key, str))
    taken = {"geometry", *(title for title, _ in own)}
    columns = [(key, [data.get(key) for *_, data in edges]) for key in keys if key not in taken]
    shapes = [data.get("geometry") for *_, data in edges]
    return Frame(name, [*own, *columns], shapes, crs, row_noun="edge")


def _ends(graph: Any, edges: list[Any]) -> Ends:
    """Ids are integers if all nodes are whole numbers, and otherwise text."""
    nodes = list(graph)
    if all(map(_is_whole, nodes)):
        given = np.array([int(node) for node in nodes], np.int64)
    else:
        given = np.array([node_text(node) for node in nodes], str)
    ids, listed = np.unique(given, return_inverse=True)
    if len(ids) < len(nodes):
        one, other, *_ = (nodes[i] for i in np.flatnonzero(listed == np.bincount(listed).argmax()))
        raise Error(
            f"the nodes {one!r} and {other!r} would both have the id {node_text(one)!r}. "
            "Relabel one."
        )
    number = dict(zip(nodes, listed.tolist(), strict=True))
    tail = np.array([number[tail] for tail, _, _ in edges], np.uint32)
    head = np.array([number[head] for _, head, _ in edges], np.uint32)
    return Ends(ids, tail, head, listed.astype(np.uint32))


def _is_whole(node: Any) -> bool:
    if isinstance(node, float | np.floating):
        return float(node).is_integer() and abs(float(node)) <= 2**53
    return isinstance(node, int | np.integer) and -(2**63) <= int(node) < 2**63


def _degrees(graph: Any, name: str, crs: Any, report: Report) -> Array | None:
    """Return the (lat, lon) of each node, if all have `x` and `y` in `crs`, or `lon` and `lat`."""
    attributes = [data for _, data in graph.nodes(data=True)]
    has_some = False
    for x, y, system in (("x", "y", crs), ("lon", "lat", None)):
        has_some |= any(x in data for data in attributes)
        try:
            xy = np.array([(data[x], data[y]) for data in attributes], np.float64)
        except (KeyError, OverflowError, TypeError, ValueError):
            continue
        if xy.ndim == 2 and (degrees := to_degrees(xy, system, name)) is not None:
            report.column("coordinates", f"{x},{y}", "degrees" if system is None else str(system))
            return degrees
    if has_some:
        report.note(
            "The graph has no coordinates, as some nodes lack them or they are not degrees."
        )
    return None
