"""Plain graphs from users' own edge lists, and from NetworkX."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.core.limits import require_graph_size
from chtool.files.text import shown
from chtool.network.geometry import PER_DEGREE
from chtool.network.plain import Plain
from chtool.network.vertex_map import Curves
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables import headers
from chtool.tables.demands import chosen_role, require_clean
from chtool.tables.frames import Frame
from chtool.tables.headers import EDGE_ENDS, EDGE_WEIGHT, LAT, LON, ONEWAY, VERTEX, Form, Role
from chtool.tables.oneways import AGAINST, ALONG, BOTH, NEITHER, directions
from chtool.tables.opening import Table, table_of
from chtool.tables.place_files import read_places

_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d+")
_NODE_FORMS = (
    headers.PLACE_COORDINATES,
    headers.PLACE_ANY_PAIR,
    headers.PLACE_SHAPES,
    Form((VERTEX,)),
)


def from_edges(
    edges: Table, nodes: Any, weight: str | None, oneway: str | None, undirected: bool
) -> Plain:
    """The arcs are the rows in order, and then the way back of those that are two-way."""
    if (role := chosen_role(edges, weight, EDGE_WEIGHT)) is None:
        raise Error(
            f"{edges.name} has no column weight, only {shown(','.join(edges.header))}. Name one."
        )
    edges.require_clear_marks(role)
    problems = edges.new_problems()
    cost = edges.numbers(role, problems)
    edges.mark(cost < 0, role, problems, lambda cell: "is negative")
    require_clean(edges, problems)

    table = None if nodes is None else table_of(nodes, "nodes", _NODE_FORMS)
    if table is not None and not table.has(VERTEX):
        raise Error(f"{table.name} needs a column node or id, to say whose coordinates these are.")
    if table is not None and table.form.roles == (VERTEX,) and any(map(table.has, (LAT, LON))):
        raise Error(f"{table.name} has only one of the columns lat and lon.")
    columns = [(edges, role) for role in EDGE_ENDS] + ([] if table is None else [(table, VERTEX)])
    tails, heads, *listed = _ids(columns)
    ids, vertex = np.unique(np.concatenate([tails, heads, *listed]), return_inverse=True)
    tail, head, own = np.split(vertex.astype(np.uint32), [len(tails), 2 * len(tails)])
    degrees = None if table is None or table.form.roles == (VERTEX,) else _degrees(table, ids, own)

    direction = np.full(len(tail), BOTH if undirected else ALONG)
    if not (oneway or undirected):
        _warn_if_two_way(edges, tail, head)
    elif role := chosen_role(edges, oneway, ONEWAY):
        direction = directions(edges, role)
    cost[direction == NEITHER] = np.inf
    row = np.concatenate([np.arange(len(tail)), np.flatnonzero(direction == BOTH)])
    turned = np.concatenate([direction == AGAINST, np.ones(len(row) - len(tail), np.bool_)])
    tail, head = np.where(turned, head[row], tail[row]), np.where(turned, tail[row], head[row])
    require_graph_size(len(ids), len(tail))
    curves = None
    if degrees is not None and isinstance(edges, Frame):
        curves = _curves(edges, row, degrees[tail], degrees[head])
    if ids.dtype.kind == "U" and len(twice := np.intersect1d(ids, np.char.add(ids, ".0"))):
        warn(f"ids here are text, so {twice[0]} and {twice[0][:-2]} are two different nodes.")
    about = {"numbers_as_text": True} if ids.dtype.kind == "U" else {}
    return Plain.make(ids, tail, head, cost[row], degrees, about, curves)


def from_networkx(graph: Any, weight: str | None) -> Plain:
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed", "graph")):
        raise Error(f"from_networkx takes a NetworkX graph, not {type(graph).__name__}.")
    edges, system = list(graph.edges(data=True)), graph.graph.get("crs")
    for tail, head, data in edges:
        if weight is not None and data.get(weight) is None:
            raise Error(
                f"the edge from {tail!r} to {head!r} has no {weight!r}. Name the attribute with "
                "weight=, or count edges with weight=None."
            )
    columns = [
        ("from", [edge[0] for edge in edges]),
        ("to", [edge[1] for edge in edges]),
        ("weight", [1 if weight is None else edge[2][weight] for edge in edges]),
    ]
    shapes = [edge[2].get("geometry") for edge in edges]
    table = Frame("the graph", columns, shapes, system, unit="edge").require([headers.PAIR_NODES])
    return from_edges(table, _networkx_nodes(graph, system), None, None, not graph.is_directed())


def _warn_if_two_way(edges: Table, tail: Array, head: Array) -> None:
    """A list may have a column oneway and still a row for each direction, as OSMnx's has."""
    with suppress(Error):
        if edges.has(ONEWAY):
            there, back = (a.astype(np.int64) << 32 | b for a, b in ((tail, head), (head, tail)))
            if ((directions(edges, ONEWAY) != ALONG) & ~np.isin(back, there)).any():
                warn(
                    f"the column oneway of {edges.name} is not used, so each row is one arc. To "
                    "use "
                    "it, add --undirected, or in Python undirected=True."
                )


def _networkx_nodes(graph: Any, system: Any) -> dict[str, Any]:
    """With coordinates if all have them: `x` and `y`, as OSMnx has, or `lon` and `lat`."""
    from chtool.tables.shapes import to_degrees

    data = [data for _, data in graph.nodes(data=True)]
    for keys, their_system in ((("x", "y"), system), (("lon", "lat"), None)):
        if data and all(key in each for each in data for key in keys):
            points = np.array([[each[key] for key in keys] for each in data], np.float64)
            lon, lat = to_degrees(their_system, "the graph")(points).T
            if (np.abs(lon) <= 180).all() and (np.abs(lat) <= 90).all():
                return {"node": list(graph), "lat": lat, "lon": lon}
    return {"node": list(graph)}


def _ids(columns: list[tuple[Table, Role]]) -> list[Array]:
    """As integers if all are simply that, and else as text: 007 is not 7."""
    for as_text in (False, True):
        problems = [table.new_problems() for table, _ in columns]
        found = [
            t.ids(role, bad, as_text=as_text)
            for (t, role), bad in zip(columns, problems, strict=True)
        ]
        for (table, role), ids, bad in (
            zip(columns, found, problems, strict=True) if as_text else ()
        ):
            rounded = np.array(
                [_ROUNDED.fullmatch(text) is not None for text in ids.tolist()], bool
            )
            table.mark(rounded, role, bad, lambda cell: "is an id that a spreadsheet has rounded")
        if not any(problems) and (as_text or not any(map(_loses_its_form, columns))):
            return found
    for (table, _), bad in zip(columns, problems, strict=True):
        require_clean(table, bad)
    raise AssertionError


def _loses_its_form(column: tuple[Table, Role]) -> bool:
    table, role = column
    if isinstance(table, Frame) and table.values(role).dtype.kind in "iuf":
        return False
    return re.search(r"(?m)^(0\d|\+)", "\n".join(table.texts(role))) is not None


def _degrees(table: Table, ids: Array, vertex: Array) -> Array:
    values, problems = read_places(table)
    require_clean(table, problems)
    degrees = np.full((len(ids), 2), np.nan)
    degrees[vertex] = values
    if len(twice := np.flatnonzero((degrees[vertex] != values).any(axis=1))):
        raise Error(f"{table.where(int(twice[0]))}: this node is listed again, at another place.")
    if len(missing := np.flatnonzero(np.isnan(degrees[:, 0]))):
        raise Error(
            f"{table.name} lacks {len(missing):,} of the edges' nodes, such as "
            f"{ids[missing[0]].item()!r}."
        )
    return degrees


def _curves(edges: Frame, row: Array, start: Array, end: Array) -> Curves | None:
    """Each arc's line, turned to run from its tail, without its ends."""
    import shapely

    from chtool.tables.shapes import to_degrees

    shapes, system = edges.shapes()
    points, whose = shapely.get_coordinates(shapes, return_index=True)
    if not len(points):
        return None
    points = to_degrees(system, edges.name)(points)[:, ::-1]
    first = offsets(np.bincount(whose, minlength=len(shapes)))
    if not (np.abs(points) <= (90, 180)).all():
        raise Error(
            f"the geometry of {edges.name} is not in degrees, and does not say what it is in."
        )
    point, arc = entries(first, row)
    low, high = first[row[arc]].astype(np.int64), first[row[arc] + 1].astype(np.int64) - 1
    turned = np.abs(points[low] - start[arc]).sum(axis=1) > np.abs(points[low] - end[arc]).sum(
        axis=1
    )
    inner = (point > low) & (point < high)
    point = np.where(turned, low + high - point, point)[inner]
    count = np.bincount(arc[inner], minlength=len(row))
    return Curves(offsets(count), np.rint(points[point] * PER_DEGREE).astype(np.int32, order="C"))
