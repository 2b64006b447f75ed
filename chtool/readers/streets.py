"""Roads from the rows of a table, each of which is taken for an OSM way."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from chtool.core.components import connected_components
from chtool.core.csr import offsets, owners
from chtool.core.packed import Packed
from chtool.network.geometry import metres
from chtool.network.link_attributes import LinkAttributes
from chtool.osm.elements import Nodes, Ways
from chtool.osm.extraction import build_roads
from chtool.osm.profile import Profile
from chtool.osm.rules import NodeRule, WayRule, read_node
from chtool.osm.summary import Summary
from chtool.readers.columns import distinct
from chtool.readers.joins import Levels, join_points
from chtool.readers.lines import Lines, stored
from chtool.readers.nodes import Ends, from_tail_to_head
from chtool.readers.report import Report
from chtool.roads.candidates import candidates
from chtool.roads.network import Roads
from chtool.roads.segments import start_points, travelled_segments
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_NEAR_MISS_M = 2.0
_AT_NODE_M = 0.5  # a line that ends so near to its node ends on it
_FAR_FROM_NODE_M = 50.0
_WELL_CONNECTED = 0.9  # of the segments, in the largest part


@dataclass
class Streets:
    """What a reader has found in a table. Arrays and lists have an entry for each row."""

    name: str  # of the table, for messages
    profile: Profile
    metric: str
    report: Report
    rules: list[WayRule]
    rule: Array  # into `rules`
    names: list[tuple[str, str]]  # the name and the ref
    way_ids: Array | None = None  # by default, the positions of the rows
    length_m: Array | None = None  # by default, those of the lines
    attributes: dict[str, Array] = field(default_factory=dict)  # as in `LinkAttributes`
    summary: Summary = field(default_factory=Summary)

    def usable_rows(self, has_line: Array) -> Array:
        """Return the rows that the profile can travel, and count the others in the summary."""
        counts = np.bincount(self.rule[has_line], minlength=len(self.rules))
        for rule, count in zip(self.rules, counts.tolist(), strict=True):
            self.summary.skip("ways", rule.skipped, count)
        is_usable = np.array([not rule.skipped for rule in self.rules], np.bool_)
        rows = np.flatnonzero(has_line & is_usable[self.rule])
        if not len(rows):
            raise Error(f"{self.name} has no roads for the {self.profile.name} profile.")
        return rows


def joined_by_position(streets: Streets, lines: Lines, row: Array, levels: Levels | None) -> Roads:
    """Join lines where they share a point. `row` is each line's. Nodes are numbered from 1."""
    node = join_points(lines, levels, streets.report)
    points = np.empty((int(node.max()) + 1, 2), np.int32)
    points[node] = lines.points
    nodes = _nodes(np.arange(1, len(points) + 1), points, streets.profile)
    roads = _build(streets, lines.first, node, nodes, row, row)
    joins = _connectivity(roads) | _near_misses(roads)
    return _finished(streets, roads, joins, "Lines join only where they share a point.")


def joined_by_id(
    streets: Streets,
    lines: Lines,
    ends: Ends,
    degrees: Array,
    is_directed: Array,
    node_rules: list[NodeRule] | None = None,
) -> Roads:
    """Join rows at their nodes, which keep their ids. A row with no line goes straight.

    Two rows that are `is_directed` and run both ways along one line become one two-way street.
    """
    rows = streets.usable_rows(np.ones(len(ends.tail), np.bool_))
    at_nodes = stored(degrees)
    inner = _between_nodes(from_tail_to_head(lines, ends, degrees), ends, at_nodes, streets.report)
    rows, rows_back = _pair_directions(streets, inner, ends, rows, is_directed)
    inner = inner.take(rows)

    ids = ends.ids
    if ends.are_text:
        streets.report.note("Node ids are text, so nodes are numbered from 1, in their order.")
        ids = np.arange(1, len(ids) + 1)
    last_id = int(ids[-1])
    if last_id + len(inner.points) >= 2**63:
        raise Error(f"{streets.name} has the node id {last_id}, which is too large.")
    shape_point_ids = last_id + 1 + np.arange(len(inner.points))
    nodes = _nodes(
        np.append(ids, shape_point_ids), np.vstack([at_nodes, inner.points]), streets.profile
    )
    if node_rules is not None:
        rules, rule = distinct([*nodes.rules, *node_rules])
        nodes.rule[: len(ids)] = rule[1:]
        nodes = nodes._replace(rules=rules)

    first = offsets(inner.sizes + 2)
    node = np.empty(first[-1], np.int64)
    is_inner = np.ones(len(node), np.bool_)
    is_inner[first[:-1]] = is_inner[first[1:] - 1] = False
    node[first[:-1]], node[first[1:] - 1] = ends.tail[rows], ends.head[rows]
    node[is_inner] = len(ids) + np.arange(len(inner.points))
    roads = _build(streets, first, node, nodes, rows, rows_back)
    roads = replace(roads, about=roads.about | {"last_node_id": last_id})
    return _finished(streets, roads, _connectivity(roads), "Rows join only at their nodes.")


def _nodes(ids: Array, points: Array, profile: Profile) -> Nodes:
    lat, lon = points.T.copy()
    present, no_tags = np.ones(len(ids), np.bool_), np.zeros(len(ids), np.uint32)
    return Nodes(ids, present, lat, lon, no_tags, [read_node(profile, {})])


def _between_nodes(lines: Lines, ends: Ends, at_nodes: Array, report: Report) -> Lines:
    """Return each row's points without those of its two ends that lie on their nodes."""
    rows = np.flatnonzero(lines.sizes)
    keep = np.ones(len(lines.points), np.bool_)
    is_far = np.zeros(len(rows), np.bool_)
    for point, node in ((lines.first[rows], ends.tail), (lines.first[rows + 1] - 1, ends.head)):
        gap_m = metres(*lines.points[point].T, *at_nodes[node[rows]].T)
        keep[point[gap_m < _AT_NODE_M]] = False
        is_far |= gap_m > _FAR_FROM_NODE_M
    if is_far.any():
        row = rows[np.argmax(is_far)]
        report.note(
            f"Lines that end over {_FAR_FROM_NODE_M:.0f} m from their nodes, and are drawn on to "
            f"them: {np.count_nonzero(is_far):,}, as from {ends.ids[ends.tail[row]]} to "
            f"{ends.ids[ends.head[row]]}."
        )
    sizes = np.bincount(owners(lines.first)[keep], minlength=len(ends.tail))
    return Lines(offsets(sizes), lines.points[keep], lines.height_m[keep])


def _pair_directions(
    streets: Streets, inner: Lines, ends: Ends, rows: Array, is_directed: Array
) -> tuple[Array, Array]:
    """Return the rows that remain, and for each the row that stands for travel against it.

    The first row of a pair gets a rule for both directions.
    """
    length_m = np.zeros(len(ends.tail)) if streets.length_m is None else streets.length_m
    length_cm = np.nan_to_num(length_m * 100).round().tolist()
    tail, head, first = ends.tail.tolist(), ends.head.tolist(), inner.first.tolist()
    row_back = np.arange(len(tail))
    is_kept = np.ones(len(tail), np.bool_)
    waiting: dict[tuple[Any, ...], list[int]] = {}
    for row in rows[is_directed[rows]].tolist():
        points = inner.points[first[row] : first[row + 1]]
        alike = length_cm[row], streets.rules[streets.rule[row]].highway
        if earlier := waiting.get((head[row], tail[row], points[::-1].tobytes(), alike)):
            row_back[earlier.pop()] = row
            is_kept[row] = False
        else:
            waiting.setdefault((tail[row], head[row], points.tobytes(), alike), []).append(row)

    paired = np.flatnonzero(row_back != np.arange(len(tail)))
    pairs, pair = distinct(zip(streets.rule[paired], streets.rule[row_back[paired]], strict=True))
    streets.rule[paired] = len(streets.rules) + pair
    streets.rules += [
        _both_ways(streets.rules[there], streets.rules[back]) for there, back in pairs
    ]
    rows = rows[is_kept[rows]]
    return rows, row_back[rows]


def _both_ways(there: WayRule, back: WayRule) -> WayRule:
    pushed = there.pushed[0], back.pushed[0]
    traffic = there.traffic[0], back.traffic[0]
    return there._replace(
        backward=back.forward, backward_kmh=back.forward_kmh, pushed=pushed, traffic=traffic
    )


def _build(
    streets: Streets, first: Array, node: Array, nodes: Nodes, row: Array, row_back: Array
) -> Roads:
    """Make roads of lines, given each one's nodes, its row, and its row for travel against it."""
    ways = Ways(
        np.arange(len(row)),
        streets.rule[row].astype(np.uint32),
        streets.rules,
        first,
        node.astype(np.uint32),
        row.astype(np.uint32),
        streets.names,
        None if streets.length_m is None else streets.length_m[row],
    )
    roads = build_roads(
        [(ways, nodes, [])], streets.profile, streets.metric, streets.summary, streets.name
    )
    line = np.asarray(roads.segments.way)
    way_ids = row[line] if streets.way_ids is None else streets.way_ids[row[line]]
    directed = travelled_segments(roads.turns)
    row_of_street = np.where(directed & 1, row_back[line[directed >> 1]], row[line[directed >> 1]])
    return replace(
        roads,
        segments=roads.segments._replace(way=Packed.of(way_ids.astype(np.int64))),
        links=LinkAttributes.of(streets.attributes, row_of_street),
    )


def _finished(streets: Streets, roads: Roads, joins: dict[str, Any], why_apart: str) -> Roads:
    if joins["largest_share"] < _WELL_CONNECTED:
        streets.report.note(
            f"The network falls into {joins['parts']:,} parts, and the largest has only "
            f"{joins['largest_share']:.0%} of the segments. {why_apart}"
        )
    return replace(
        roads, about=roads.about | {"lines": joins} | streets.report.finish(streets.name)
    )


def _connectivity(roads: Roads) -> dict[str, Any]:
    junction = np.asarray(roads.segments.junction)
    part = connected_components(len(roads.nodes), junction[::2], junction[1::2])
    sizes = np.bincount(part[junction[::2]])
    return {
        "parts": int(np.count_nonzero(sizes)),
        "largest_share": float(sizes.max() / sizes.sum()),
    }


def _near_misses(roads: Roads) -> dict[str, Any]:
    """Count the dead ends that have a second segment close by."""
    segments, first = roads.segments, np.asarray(roads.segments.first_leaving)
    dead_ends = start_points(segments, segments.leaving[first[:-1][np.diff(first) == 1]])
    degrees = roads.geography.degrees(dead_ends.astype(np.float64))
    misses = degrees[candidates(roads, degrees, 2, _NEAR_MISS_M).found[1::2]]
    return {"near_misses": len(misses), "near_miss": misses[:1].ravel().tolist()}
