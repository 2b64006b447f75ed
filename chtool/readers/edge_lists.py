"""Plain graphs from edge lists, with an optional table of node coordinates."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chtool.core.csr import offsets
from chtool.core.limits import require_graph_size
from chtool.files.text import quoted
from chtool.network.link_attributes import LinkAttributes
from chtool.network.plain import Plain
from chtool.network.vertex_map import Curves
from chtool.readers.columns import Columns
from chtool.readers.lines import Lines, lines_of, shapes_of
from chtool.readers.link_attributes import read_attributes
from chtool.readers.nodes import (
    Ends,
    from_tail_to_head,
    has_coordinates,
    open_nodes,
    read_ends,
    required_degrees,
)
from chtool.readers.options import Options
from chtool.readers.report import Report
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.checks import chosen_role, require_no_problems
from chtool.tables.headers import EDGE_WEIGHT, ONEWAY
from chtool.tables.oneways import AGAINST, ALONG, BOTH, NEITHER, directions
from chtool.tables.readers import Table


@dataclass
class Edges:
    """What any reader of a plain graph has found. Arrays have an entry for each edge."""

    ends: Ends
    cost: Array  # float64
    direction: Array  # ALONG, AGAINST, BOTH or NEITHER
    degrees: Array | None = None  # of each node
    lines: Lines | None = None
    attributes: dict[str, Array] = field(default_factory=dict)
    zones: int = 0  # see `Plain`

    def graph(self, about: dict[str, Any]) -> Plain:
        """The arcs are the edges in order, and then the way back of those that are two-way."""
        ends, count = self.ends, len(self.cost)
        row = np.concatenate([np.arange(count), np.flatnonzero(self.direction == BOTH)])
        backward = (self.direction[row] == AGAINST) | (np.arange(len(row)) >= count)
        tail = np.where(backward, ends.head[row], ends.tail[row])
        head = np.where(backward, ends.tail[row], ends.head[row])
        require_graph_size(len(ends.ids), len(tail))
        cost = np.where(self.direction == NEITHER, np.inf, self.cost)[row]

        curves = None
        if self.degrees is not None and self.lines is not None and len(self.lines.points):
            curves = _inner_points(
                from_tail_to_head(self.lines, ends, self.degrees).take(row, backward)
            )
        if ends.are_text:
            about = about | {"numbers_as_text": True}
        links = LinkAttributes.of(self.attributes, row)
        return Plain.make(
            ends.ids, tail, head, cost, self.degrees, about, curves, links, self.zones
        )


def read_edge_list(table: Table, options: Options) -> Plain:
    """Read a table whose form has the two columns of ends.

    Each row is one arc, unless the graph is undirected or a column of one-ways is chosen. Then that
    column sets each row's directions, and without one every row is two-way.
    """
    options.require_no_profile("an edge list")
    allowed = "coordinates", "weight", "crs", "undirected", "from", "to", "oneway"
    options.allow_only("an edge list", *allowed)
    report = Report()
    nodes = None if options.coordinates is None else open_nodes(options.coordinates)
    cost = read_weights(table, options.weight, report)
    ends = read_ends(table, table.form.roles[:2], nodes, report)
    edges = Edges(ends, cost, _directions(table, ends, options, report))
    edges.attributes = read_attributes(Columns(table, options, report))
    if nodes is not None and has_coordinates(nodes):
        edges.degrees = required_degrees(nodes, ends, options.crs)
        edges.lines = lines_of(*shapes_of(table, options.crs, report), table.name)
    return edges.graph(report.finish(table.name))


def read_weights(table: Table, column: str | None, report: Report) -> Array:
    """Read the named column of weights, or else the usual one. Any bad row is an error."""
    role = chosen_role(table, column, EDGE_WEIGHT)
    if role is None:
        raise Error(
            f"{table.name} has no column weight, only {quoted(','.join(table.header))}. Name one."
        )
    table.require_unambiguous_decimals(role)
    problems = table.new_problems()
    weights = table.numbers(role, problems)
    table.add_problems(weights < 0, role, problems, lambda cell: "is negative")
    require_no_problems(table, problems)
    report.column("weight", table.title(role))
    return weights


def _has_row_back(ends: Ends) -> Array:
    """Flag the rows for which another leads from their head to their tail."""
    tail, head = ends.tail.astype(np.int64), ends.head.astype(np.int64)
    return np.isin((head << 32) | tail, (tail << 32) | head)


def _directions(table: Table, ends: Ends, options: Options, report: Report) -> Array:
    chosen = options.columns.get("oneway")
    if chosen or (options.undirected and chosen is None and table.has(ONEWAY)):
        role = chosen_role(table, chosen, ONEWAY)
        assert role
        report.column("oneway", table.title(role))
        return directions(table, role)
    if not options.undirected and chosen is None:
        with suppress(Error):
            if (
                table.has(ONEWAY)
                and ((directions(table, ONEWAY) != ALONG) & ~_has_row_back(ends)).any()
            ):
                report.note(
                    "The column oneway of the edges is not used, so each row is one arc. To use "
                    "it, add --undirected, or in Python undirected=True."
                )
    return np.full(len(table), BOTH if options.undirected else ALONG)


def _inner_points(lines: Lines) -> Curves:
    """Drop the two ends of each line, which are at its vertices."""
    is_inner = np.ones(len(lines.points), np.bool_)
    has_points = lines.sizes > 0
    is_inner[lines.first[:-1][has_points]] = is_inner[lines.first[1:][has_points] - 1] = False
    return Curves(offsets(np.maximum(lines.sizes - 2, 0)), lines.points[is_inner])
