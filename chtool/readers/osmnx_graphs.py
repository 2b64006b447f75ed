"""OSMnx's edges, as a graph has them or as it exports them.

Their columns are OSM's tags, so the profile applies as it does to an extract. An edge that OSMnx
merged from several ways has a list wherever those differ.
"""

from itertools import product

import numpy as np

from chtool.core.csr import join_unsorted
from chtool.network.interface import Network
from chtool.osm.extraction import CREDIT
from chtool.osm.profile import Profile, load_profile
from chtool.osm.rules import NodeRule, WayRule, node_key_roots, read_node, way_key_roots
from chtool.osm.values import parse_speed
from chtool.readers.columns import Column, Columns, distinct, items, role_of, to_number
from chtool.readers.edge_lists import Edges, read_weights
from chtool.readers.lines import Lines, lines_of, shapes_of
from chtool.readers.link_attributes import read_attributes
from chtool.readers.nodes import (
    Ends,
    degrees_from_lines,
    has_coordinates,
    open_nodes,
    read_ends,
    required_degrees,
)
from chtool.readers.options import ROLES, Options
from chtool.readers.report import Report
from chtool.readers.street_lines import (
    NAME,
    chosen_way_ids,
    integer_ids,
    per_direction,
    street_names,
)
from chtool.readers.streets import Streets, joined_by_id
from chtool.readers.way_rules import (
    DIRECTION_TAGS,
    classes_in,
    read_directions,
    rule_of_parts,
    with_speeds,
)
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.tables.headers import ONEWAY, SPEED, Role
from chtool.tables.oneways import ALONG, BOTH
from chtool.tables.readers import Table

_CLASS = role_of("class", "highway")
_LENGTH = role_of("length", "length")
_REF = role_of("ref", "ref")
_OSM_ID = role_of("id", "osmid")
_OWN_SPEED = SPEED._replace(fallbacks=frozenset())  # such as speed_kph, but not the tag maxspeed
_SAME_LENGTH_M = 0.01
_MOST_PARTS = 64  # combinations of one edge's lists


def is_osmnx(header: list[str]) -> bool:
    return {"u", "v", "highway"} <= set(header) and not {"osmid", "key"}.isdisjoint(header)


def read_osmnx(table: Table, options: Options, *, is_directed: bool | None = None) -> Network:
    """Make roads of the edges or, if a weight is chosen, a plain graph.

    `is_directed` is known for the edges of a graph, whose ways also keep their OSM ids. Those of a
    table are numbered by row, as other street lines are.
    """
    report = Report()
    columns = Columns(table, options, report)
    nodes = None if options.coordinates is None else open_nodes(options.coordinates)
    ends = read_ends(table, _end_roles(columns), nodes, report)
    lines = lines_of(*shapes_of(table, options.crs, report), table.name)
    if nodes is not None and has_coordinates(nodes):
        degrees: Array | None = required_degrees(nodes, ends, options.crs)
    else:
        degrees = degrees_from_lines(ends, lines)
    if options.weight is not None:
        return _plain_graph(columns, ends, lines, degrees)

    options.allow_only("OSMnx's edges as roads", "coordinates", "speed_unit", "crs", *ROLES[:-1])
    if degrees is None:
        raise Error(
            f"{table.name} lacks lines, so its nodes have no places. Give them with --coordinates, "
            "or make a plain graph with --weight."
        )
    profile = load_profile(options.profile, options.driving_side)
    street_direction = _directions(columns)
    direction = _as_listed(columns, ends, street_direction, is_directed)
    rules, rule = _rules(columns, direction, profile)
    names, refs = (street_names(columns.texts(role)) for role in (NAME, _REF))
    streets = Streets(
        table.name,
        profile,
        options.metric,
        report,
        *with_speeds(rules, rule, columns.speeds(_OWN_SPEED), profile),
        names=list(zip(names, refs, strict=True)),
        way_ids=chosen_way_ids(columns),
        attributes=per_direction(read_attributes(columns), street_direction),
    )
    if is_directed is not None and "id" not in options.columns and (column := columns.use(_OSM_ID)):
        streets.way_ids = integer_ids(column)
    node_rules = None if nodes is None else _node_rules(nodes, ends, profile)
    roads = joined_by_id(streets, lines, ends, degrees, np.ones(len(table), np.bool_), node_rules)
    roads.about["credit"] = CREDIT
    return roads


def _end_roles(columns: Columns) -> tuple[Role, ...]:
    """In an undirected graph `u` and `v` may be swapped, and `from` and `to` have the direction."""
    usual = ("from", "to") if _has_own_ends(columns) else ("u", "v")
    chosen = columns.options.columns
    titles = (chosen.get(end) or own for end, own in zip(("from", "to"), usual, strict=True))
    return tuple(columns.named(title).role for title in titles)


def _directions(columns: Columns) -> Array:
    """Without a column that says more, each edge is for its own direction."""
    if column := columns.use(ONEWAY):
        return read_directions(columns, column)
    is_ignored = columns.options.columns.get("oneway") == ""
    return np.full(len(columns.table), BOTH if is_ignored else ALONG)


def _as_listed(columns: Columns, ends: Ends, direction: Array, is_directed: bool | None) -> Array:
    """Correct the streets' directions by what the graph's edges allow."""
    report = columns.report
    if is_directed is False and not _has_own_ends(columns):
        if lost := np.count_nonzero(direction != BOTH):
            report.note(
                f"One-way edges that are taken as two-way, as an undirected graph has lost their "
                f"direction: {lost:,}. Use the directed graph."
            )
        return np.full(len(direction), BOTH)
    if _is_chosen(columns):
        return direction
    is_paired = _has_own_row_back(columns, ends, direction)
    if is_directed is None:
        is_directed = _lists_each_direction(columns, direction, is_paired)
    if not is_directed:
        return direction
    return np.where(_note_unpaired(report, direction, is_paired), ALONG, direction)


def _has_own_ends(columns: Columns) -> bool:
    return {"from", "to"} <= set(columns.table.header)


def _is_chosen(columns: Columns) -> bool:
    """Return whether the user has said how to take the rows' directions."""
    return columns.options.undirected or "oneway" in columns.options.columns


def _has_own_row_back(columns: Columns, ends: Ends, direction: Array) -> Array:
    """Flag the two-way rows for which an equally long one leads from their head to their tail."""
    lengths = np.zeros(len(direction))
    if column := columns.find(_LENGTH):
        lengths = np.nan_to_num([to_number(text) for text in column.texts])
    two_way = np.flatnonzero(direction == BOTH)
    tail, head = ends.tail[two_way].astype(np.int64), ends.head[two_way].astype(np.int64)
    row, back = join_unsorted((tail << 32) | head, (head << 32) | tail)
    is_as_long = np.abs(lengths[two_way[row]] - lengths[two_way[back]]) < _SAME_LENGTH_M
    is_paired = np.zeros(len(direction), np.bool_)
    is_paired[two_way[row[is_as_long]]] = True
    return is_paired


def _lists_each_direction(columns: Columns, direction: Array, is_paired: Array) -> bool:
    """Return whether a table is that of a directed graph, with two rows for a two-way street."""
    most_are_paired = 2 * np.count_nonzero(is_paired) > np.count_nonzero(direction == BOTH)
    return bool(most_are_paired) and not _has_own_ends(columns)


def _note_unpaired(report: Report, direction: Array, is_paired: Array) -> Array:
    """Count and flag the two-way rows whose way back was removed from a directed graph."""
    is_unpaired = (direction == BOTH) & ~is_paired
    if count := np.count_nonzero(is_unpaired):
        report.note(f"Two-way edges with no edge back, which are taken as one-way: {count:,}.")
    return is_unpaired


def _plain_graph(columns: Columns, ends: Ends, lines: Lines, degrees: Array | None) -> Network:
    table, options, report = columns.table, columns.options, columns.report
    options.require_no_profile("a graph with a chosen weight")
    allowed = "coordinates", "weight", "crs", "undirected", "from", "to", "oneway"
    options.allow_only("a plain graph", *allowed)
    cost = read_weights(table, options.weight, report)
    direction = _directions(columns)
    if not _is_chosen(columns):
        is_paired = _has_own_row_back(columns, ends, direction)
        if _lists_each_direction(columns, direction, is_paired):
            direction[is_paired | _note_unpaired(report, direction, is_paired)] = ALONG
        elif added := np.count_nonzero(direction == BOTH):
            report.note(f"Two-way edges with no row for the way back, which is added: {added:,}.")
    edges = Edges(ends, cost, direction, degrees, lines)
    edges.attributes = read_attributes(columns)
    return edges.graph(report.finish(table.name) | {"credit": CREDIT})


def _rules(columns: Columns, direction: Array, profile: Profile) -> tuple[list[WayRule], Array]:
    """Return the distinct rules, and each row's."""
    report = columns.report
    classes = columns.texts(_CLASS)
    tags = _tag_columns(columns, way_key_roots(profile) - {"highway", "oneway"})
    if columns.options.columns.get("speed") == "":
        tags = [column for column in tags if column.title != "maxspeed"]
    if tags:
        report.column("tags", ",".join(column.title for column in tags), "as in OSM")
    cells = zip(classes, direction.tolist(), *(column.texts for column in tags), strict=True)
    kinds, kind = distinct(cells)

    rules = []
    for (highway, flow, *texts), rows in zip(kinds, np.bincount(kind).tolist(), strict=True):
        given = {
            column.title: items(text) for column, text in zip(tags, texts, strict=True) if text
        }
        unknown = (text for text in given.get("maxspeed", ()) if not _is_speed_limit(text))
        report.values("Speed limits not understood", "left to the profile", unknown, rows)
        choices = [
            classes_in(highway, rows, report),
            *([{key: value} for value in values] for key, values in given.items() if values),
        ]
        parts = _combinations(choices, DIRECTION_TAGS[flow])
        if len(parts) > 1:
            example = next(text for text in (highway, *texts) if len(items(text)) > 1)
            outcome = "open only if all their ways are, at the mean of their speeds"
            report.values("Edges merged from ways that differ", outcome, [example], rows)
        rules.append(rule_of_parts(profile, parts))
    return rules, kind


def _combinations(
    choices: list[list[dict[str, str]]], common: dict[str, str]
) -> list[dict[str, str]]:
    """Return the sets of tags that an edge's ways may have had. A list does not say whose is which.

    If there are too many combinations, each value occurs in at least one of those returned.
    """
    if np.prod([float(len(each)) for each in choices]) <= _MOST_PARTS:
        picks = list(product(*choices))
    else:
        longest = max(map(len, choices))
        picks = [tuple(each[i % len(each)] for each in choices) for i in range(longest)]
    return [{key: value for tags in pick for key, value in tags.items()} | common for pick in picks]


def _is_speed_limit(text: str) -> bool:
    return text in ("signals", "variable") or parse_speed(text) is not None


def _tag_columns(columns: Columns, roots: frozenset[str]) -> list[Column]:
    titles = dict.fromkeys(columns.table.header)
    return [columns.named(title) for title in titles if title.partition(":")[0] in roots]


def _node_rules(nodes: Table, ends: Ends, profile: Profile) -> list[NodeRule]:
    """Return each node's rule, from its tags for signals and barriers."""
    columns = _tag_columns(Columns(nodes, Options(), Report()), node_key_roots(profile))
    titles = [column.title for column in columns]
    rules = [read_node(profile, {})] * len(ends.ids)
    for node, *texts in zip(ends.listed.tolist(), *(each.texts for each in columns), strict=True):
        if tags := {key: text for key, text in zip(titles, texts, strict=True) if text}:
            rules[node] = read_node(profile, tags)
    return rules
