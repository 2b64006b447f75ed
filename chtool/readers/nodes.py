"""The nodes at the ends of a table's rows: their ids, and where they lie."""

import re
from typing import Any, NamedTuple

import numpy as np

from chtool.network.geometry import PER_DEGREE
from chtool.readers.lines import Lines, not_degrees, spot_keys, stored, to_degrees
from chtool.readers.report import Report
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables import headers
from chtool.tables.checks import require_no_problems
from chtool.tables.frames import Frame
from chtool.tables.headers import LAT, LON, VERTEX, Form, Role, normalized_name
from chtool.tables.place_files import read_places
from chtool.tables.readers import Table, as_table

_ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d+")  # as a spreadsheet saves it: 1.23457E+11
_NODE_FORMS = (
    headers.PLACE_COORDINATES,
    headers.PLACE_ANY_PAIR,
    headers.PLACE_SHAPES,
    Form((VERTEX,)),
)


class Ends(NamedTuple):
    """The nodes of a network, and those at which each of its rows starts and ends."""

    ids: Array  # int64[n] or str[n], ascending
    tail: Array  # uint32[rows]
    head: Array  # uint32[rows]
    listed: Array  # uint32, the node of each row of a table of nodes

    @property
    def are_text(self) -> bool:
        return self.ids.dtype.kind == "U"


def open_nodes(nodes: Any, id_role: Role = VERTEX) -> Table:
    """Open a table of nodes, which needs a column of ids and may have coordinates."""
    table = as_table(nodes, "nodes", _NODE_FORMS)
    if not table.has(id_role):
        raise Error(f"{table.name} needs a column node or id, to say whose coordinates these are.")
    if not has_coordinates(table) and (table.has(LAT) or table.has(LON)):
        raise Error(f"{table.name} has only one of the columns lat and lon.")
    return table


def has_coordinates(nodes: Table) -> bool:
    return nodes.form.roles != (VERTEX,)


def read_ends(
    edges: Table,
    roles: tuple[Role, ...],
    nodes: Table | None,
    report: Report,
    id_role: Role = VERTEX,
) -> Ends:
    """Read the two columns of `edges` that have these roles, and the ids of any table of nodes."""
    for name, role in zip(("from", "to"), roles, strict=True):
        report.column(name, edges.title(role))
    columns = [(edges, role) for role in roles]
    if nodes is not None:
        columns.append((nodes, id_role))
    ids, node = np.unique(np.concatenate(_read_ids(columns)), return_inverse=True)
    ends = Ends(ids, *np.split(node.astype(np.uint32), [len(edges), 2 * len(edges)]))
    if ends.are_text and len(floats := np.intersect1d(ids, np.char.add(ids, ".0"))):
        report.note(
            f"Ids here are text, so {floats[0]} and {floats[0][:-2]} are two different nodes."
        )
    return ends


def listed_degrees(nodes: Table, ends: Ends, crs: Any) -> Array | None:
    """Return the (lat, lon) of each node, or None if its table is not in degrees, nor in `crs`."""
    values = _degrees_of_rows(nodes, crs)
    if values is None:
        return None
    degrees = np.full((len(ends.ids), 2), np.nan)
    degrees[ends.listed] = values
    if len(conflicting := np.flatnonzero((degrees[ends.listed] != values).any(axis=1))):
        where = nodes.where(int(conflicting[0]))
        raise Error(f"{where}: this node is listed again, at another place.")
    if len(missing := np.flatnonzero(np.isnan(degrees[:, 0]))):
        raise Error(
            f"{nodes.name} lacks {len(missing):,} of the edges' nodes, such as "
            f"{ends.ids[missing[0]].item()!r}."
        )
    return degrees


def required_degrees(nodes: Table, ends: Ends, crs: Any) -> Array:
    """As `listed_degrees`, but coordinates that cannot be used are an error."""
    degrees = listed_degrees(nodes, ends, crs)
    if degrees is None:
        raise not_degrees(nodes.name, crs)
    return degrees


def degrees_from_lines(ends: Ends, lines: Lines) -> Array | None:
    """Put each node at an end of its rows' lines. Returns None if some node has no line.

    A line may run either way, so each offers both its ends to both its nodes. It is taken the way
    round on which the other lines of those nodes agree most.
    """
    rows = np.flatnonzero(lines.sizes)
    tail, head = ends.tail[rows].astype(np.int64), ends.head[rows].astype(np.int64)
    start, end = lines.points[lines.first[rows]], lines.points[lines.first[rows + 1] - 1]
    _, spot = np.unique(spot_keys(np.concatenate([start, end])), return_inverse=True)
    at_start, at_end = spot.reshape(2, -1)
    pairs = [(tail, at_start), (head, at_end), (tail, at_end), (head, at_start)]
    offers = np.concatenate([(node << 32) | spot for node, spot in pairs])
    _, which, count = np.unique(offers, return_inverse=True, return_counts=True)
    as_given, turned = count[which].reshape(2, 2, -1).sum(axis=1)
    is_backward = (turned > as_given)[:, None]

    degrees = np.full((len(ends.ids), 2), np.nan)
    degrees[head] = np.where(is_backward, start, end) / PER_DEGREE
    degrees[tail] = np.where(is_backward, end, start) / PER_DEGREE
    return None if np.isnan(degrees).any() else degrees


def from_tail_to_head(lines: Lines, ends: Ends, degrees: Array) -> Lines:
    """Turn round each row's line if its ends then lie nearer to their nodes."""
    rows = np.flatnonzero(lines.sizes)
    nodes = stored(degrees).astype(np.int64)
    tail, head = nodes[ends.tail[rows]], nodes[ends.head[rows]]
    start, end = lines.points[lines.first[rows]], lines.points[lines.first[rows + 1] - 1]
    as_given = np.abs(start - tail) + np.abs(end - head)
    turned = np.abs(start - head) + np.abs(end - tail)
    backward = np.zeros(len(ends.tail), np.bool_)
    backward[rows] = turned.sum(axis=1) < as_given.sum(axis=1)
    return lines.take(np.arange(len(backward)), backward)


def _degrees_of_rows(nodes: Table, crs: Any) -> Array | None:
    if nodes.form is headers.PLACE_SHAPES:
        from chtool.tables.shapes import representative_points

        shapes, own_crs = nodes.shapes()
        degrees, problems = representative_points(shapes, own_crs or crs, nodes.name)
        require_no_problems(nodes, problems)
        return degrees if (np.abs(degrees) <= (90, 180)).all() else None
    if _has_latitude(nodes):
        degrees, problems = read_places(nodes)
        require_no_problems(nodes, problems)
        return degrees
    problems = nodes.new_problems()
    y, x = (nodes.numbers(role, problems) for role in nodes.form.roles)
    require_no_problems(nodes, problems)
    return to_degrees(np.column_stack([x, y]), crs, nodes.name)


def _has_latitude(nodes: Table) -> bool:
    """Return whether the coordinates are named as degrees, and not as x and y."""
    return "lat" in normalized_name(nodes.title(nodes.form.roles[0]))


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
