"""Reading a plain graph from a user's edge list, with an optional table of node coordinates."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.core.limits import require_graph_size
from chtool.files.text import quoted
from chtool.network.geometry import PER_DEGREE
from chtool.network.plain import Plain
from chtool.network.vertex_map import Curves
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables import headers
from chtool.tables.checks import chosen_role, require_no_problems
from chtool.tables.frames import Frame
from chtool.tables.headers import EDGE_ENDS, EDGE_WEIGHT, LAT, LON, ONEWAY, VERTEX, Form, Role
from chtool.tables.oneways import AGAINST, ALONG, BOTH, NEITHER, directions
from chtool.tables.place_files import read_places
from chtool.tables.readers import Table, as_table

_ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d+")  # as a spreadsheet saves it: 1.23457E+11
_NODE_FORMS = (
    headers.PLACE_COORDINATES,
    headers.PLACE_ANY_PAIR,
    headers.PLACE_SHAPES,
    Form((VERTEX,)),
)


def from_edges(
    edges: Table, nodes: Any, weight: str | None, oneway: str | None, undirected: bool
) -> Plain:
    """Build a graph from a table of edges and, unless `nodes` is None, a table of nodes.

    `weight` and `oneway` name columns of `edges` to use in place of the usual ones. Each row is one
    arc, unless `oneway` or `undirected` is given: then a oneway column sets each row's directions,
    and without one every row is two-way. The arcs are the rows in order, followed by the reverse
    arcs of the two-way rows.
    """
    cost = _read_weights(edges, weight)
    node_table = None if nodes is None else _open_nodes(nodes)

    id_columns = [(edges, role) for role in EDGE_ENDS]
    if node_table is not None:
        id_columns.append((node_table, VERTEX))
    ids, vertices = np.unique(np.concatenate(_read_ids(id_columns)), return_inverse=True)
    edge_count = len(edges)
    tail, head, listed = np.split(vertices.astype(np.uint32), [edge_count, 2 * edge_count])
    degrees = None
    if node_table is not None and _has_coordinates(node_table):
        degrees = _read_coordinates(node_table, ids, listed)

    direction = np.full(edge_count, BOTH if undirected else ALONG)
    if not (oneway or undirected):
        _warn_if_two_way(edges, tail, head)
    elif role := chosen_role(edges, oneway, ONEWAY):
        direction = directions(edges, role)
    cost[direction == NEITHER] = np.inf
    two_way_rows = np.flatnonzero(direction == BOTH)
    row = np.concatenate([np.arange(edge_count), two_way_rows])  # of each arc
    reverse = np.concatenate([direction == AGAINST, np.ones(len(two_way_rows), np.bool_)])
    tail, head = np.where(reverse, head[row], tail[row]), np.where(reverse, tail[row], head[row])
    require_graph_size(len(ids), len(tail))

    curves = None
    if degrees is not None and isinstance(edges, Frame):
        curves = _read_curves(edges, row, degrees[tail], degrees[head])
    about = {}
    if ids.dtype.kind == "U":
        _warn_of_float_ids(ids)
        about["numbers_as_text"] = True
    return Plain.make(ids, tail, head, cost[row], degrees, about, curves)


def _read_weights(edges: Table, column: str | None) -> Array:
    """Read the named column of weights, or else the usual one. Any bad row is an error."""
    role = chosen_role(edges, column, EDGE_WEIGHT)
    if role is None:
        raise Error(
            f"{edges.name} has no column weight, only {quoted(','.join(edges.header))}. Name one."
        )
    edges.require_unambiguous_decimals(role)
    problems = edges.new_problems()
    weights = edges.numbers(role, problems)
    edges.add_problems(weights < 0, role, problems, lambda cell: "is negative")
    require_no_problems(edges, problems)
    return weights


def _open_nodes(nodes: Any) -> Table:
    """Open a table of nodes, which needs a column of ids and may have coordinates."""
    table = as_table(nodes, "nodes", _NODE_FORMS)
    if not table.has(VERTEX):
        raise Error(f"{table.name} needs a column node or id, to say whose coordinates these are.")
    if not _has_coordinates(table) and (table.has(LAT) or table.has(LON)):
        raise Error(f"{table.name} has only one of the columns lat and lon.")
    return table


def _has_coordinates(node_table: Table) -> bool:
    return node_table.form.roles != (VERTEX,)


def _warn_of_float_ids(ids: Array) -> None:
    """Warn if text ids include both, say, 7 and 7.0, which were probably meant as one node."""
    floats = np.intersect1d(ids, np.char.add(ids, ".0"))
    if len(floats):
        example = floats[0]
        warn(f"ids here are text, so {example} and {example[:-2]} are two different nodes.")


def _warn_if_two_way(edges: Table, tail: Array, head: Array) -> None:
    """Warn if an unused oneway column allows a direction for which the list has no row.

    A list may have that column and still a row for each direction, as OSMnx's has.
    """
    with suppress(Error):
        if not edges.has(ONEWAY):
            return
        arc_keys = (tail.astype(np.int64) << 32) | head
        reverse_keys = (head.astype(np.int64) << 32) | tail
        needs_reverse = directions(edges, ONEWAY) != ALONG
        if (needs_reverse & ~np.isin(reverse_keys, arc_keys)).any():
            warn(
                f"the column oneway of {edges.name} is not used, so each row is one arc. "
                "To use it, add --undirected, or in Python undirected=True."
            )


def _read_ids(columns: list[tuple[Table, Role]]) -> list[Array]:
    """Read the columns as integers if every id is a plain integer, and otherwise all as text.

    So 007 and 7 stay different nodes. An id that is not valid even as text is an error.
    """
    ids, problems = _read_id_columns(columns, as_text=False)
    if not any(problems) and not any(_has_leading_zero_or_plus(*column) for column in columns):
        return ids
    ids, problems = _read_id_columns(columns, as_text=True)
    for (table, role), texts, bad in zip(columns, ids, problems, strict=True):
        rounded = np.array([bool(_ROUNDED_ID.fullmatch(text)) for text in texts.tolist()], bool)
        table.add_problems(
            rounded, role, bad, lambda cell: "is an id that a spreadsheet has rounded"
        )
        require_no_problems(table, bad)
    return ids


def _read_id_columns(
    columns: list[tuple[Table, Role]], *, as_text: bool
) -> tuple[list[Array], list[dict[int, str]]]:
    """Return the ids of each column, and the problems of each column by row."""
    ids, problems = [], []
    for table, role in columns:
        bad = table.new_problems()
        ids.append(table.ids(role, bad, as_text=as_text))
        problems.append(bad)
    return ids, problems


def _has_leading_zero_or_plus(table: Table, role: Role) -> bool:
    """Return whether a column has an id, such as 007 or +7, that an integer would not preserve."""
    if isinstance(table, Frame) and table.values(role).dtype.kind in "iuf":
        return False
    return re.search(r"(?m)^(0\d|\+)", "\n".join(table.texts(role))) is not None


def _read_coordinates(table: Table, ids: Array, vertex: Array) -> Array:
    """Return a (lat, lon) row for each of `ids`. `vertex` is the vertex of each row of `table`."""
    values, problems = read_places(table)
    require_no_problems(table, problems)
    degrees = np.full((len(ids), 2), np.nan)
    degrees[vertex] = values
    if len(conflicting := np.flatnonzero((degrees[vertex] != values).any(axis=1))):
        raise Error(
            f"{table.where(int(conflicting[0]))}: this node is listed again, at another place."
        )
    if len(missing := np.flatnonzero(np.isnan(degrees[:, 0]))):
        raise Error(
            f"{table.name} lacks {len(missing):,} of the edges' nodes, such as "
            f"{ids[missing[0]].item()!r}."
        )
    return degrees


def _read_curves(
    edges: Frame, row: Array, tail_degrees: Array, head_degrees: Array
) -> Curves | None:
    """Return the inner points of each arc's line, from tail to head, or None without geometry.

    `row` is each arc's row in `edges`. The other arrays hold the (lat, lon) of each arc's ends.
    """
    import shapely

    from chtool.tables.shapes import degrees_transformer

    shapes, crs = edges.shapes()
    points, row_of_point = shapely.get_coordinates(shapes, return_index=True)
    if not len(points):
        return None
    points = degrees_transformer(crs, edges.name)(points)[:, ::-1]
    first = offsets(np.bincount(row_of_point, minlength=len(shapes)))
    if not (np.abs(points) <= (90, 180)).all():
        raise Error(
            f"the geometry of {edges.name} is not in degrees, and does not say what it is in."
        )
    # From here on, arrays have an entry for each point of each arc.
    point, arc = entries(first, row)
    first_point = first[row[arc]].astype(np.int64)
    last_point = first[row[arc] + 1].astype(np.int64) - 1
    # A line that starts nearer to the arc's head than to its tail is read backwards.
    from_tail = np.abs(points[first_point] - tail_degrees[arc]).sum(axis=1)
    from_head = np.abs(points[first_point] - head_degrees[arc]).sum(axis=1)
    inner = (point > first_point) & (point < last_point)
    point = np.where(from_tail > from_head, first_point + last_point - point, point)[inner]
    count = np.bincount(arc[inner], minlength=len(row))
    return Curves(offsets(count), np.rint(points[point] * PER_DEGREE).astype(np.int32, order="C"))
