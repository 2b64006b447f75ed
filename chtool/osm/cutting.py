"""Cutting ways into segments: at junctions, barriers and signals, and where nodes are missing."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, group_by, inverse, offsets, owners
from chtool.core.limits import MAX_COST
from chtool.network.geometry import PER_DEGREE, hilbert_order, metres
from chtool.network.rtree import NO_PIECE
from chtool.network.snapping import HIDDEN, MINOR, NO_STOPPING
from chtool.osm.crossings import crossing_paces
from chtool.osm.profile import Profile
from chtool.osm.reader import Nodes, Ways
from chtool.osm.relations import Relation
from chtool.osm.rules import Access
from chtool.osm.summary import Summary
from chtool.roads.metric import CLOSED
from chtool.roads.naming import Kind, Naming
from chtool.roads.segments import Points, Segments
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks

_BLOCK = 2**16


class Layout(NamedTuple):
    """The segments, and what their turns depend on."""

    segments: Segments
    points: Points
    ticks: int
    duration: Array  # uint32[2P], as in `Metric`
    access: Array  # uint8[2S], of each directed segment
    pushed: Array  # bool[2S]
    ferry: Array  # bool[S]
    junction_id: Array  # int64[J], ascending
    passage: Array  # uint8[J], the access through each junction
    signal: Array  # bool[J, 2], met when arriving forward, backward
    naming: Naming
    way_id: Array  # int64[w], ascending
    first_of_way: Array  # uint32[w + 1]
    of_way: Array  # uint32[S], each way's segments in its own order


def cut(
    ways: Ways,
    nodes: Nodes,
    relations: list[Relation],
    profile: Profile,
    summary: Summary,
) -> Layout | None:
    """None if no way has two nodes in a row."""
    summary.missing_nodes = int((~nodes.present).sum())
    node, way, joined = _runs(ways, nodes)
    if not len(node):
        return None
    passage = np.array([rule.access for rule in nodes.rules], np.uint8)
    signal = np.array([(rule.signal_forward, rule.signal_backward) for rule in nodes.rules])
    is_junction = ((passage != Access.YES) | signal.any(axis=1))[nodes.rule]
    is_junction[node[~(joined & np.roll(joined, 1))]] = True
    uses = np.bincount(node, minlength=len(nodes.id))
    is_junction = (is_junction | (uses > 1)) & (uses > 0)
    del uses

    cuts = np.flatnonzero(is_junction[node]).astype(np.uint32)
    starts = joined[cuts[:-1]]
    span = np.stack([cuts[:-1][starts], cuts[1:][starts] + 1], axis=1)  # of `node`, per segment
    first_of_way = offsets(np.bincount(way[span[:, 0]], minlength=len(ways.id)))
    middle = node[span[:, 0] + (span[:, 1] - span[:, 0]) // 2]
    order = hilbert_order(nodes.lat[middle], nodes.lon[middle])
    span, way = span[order], way[span[order, 0]]
    node = node[entries(span.ravel(), np.arange(0, span.size, 2))[0]]
    first_point = offsets(span[:, 1] - span[:, 0])
    del cuts, span, middle, joined

    way_flags = [
        NO_STOPPING * r.no_stopping | HIDDEN * (r.underground or r.ferry) for r in ways.rules
    ]
    flags = (MINOR | np.array(way_flags, np.int8))[ways.rule[way]].repeat(np.diff(first_point))
    flags[first_point[1:] - 1] = NO_PIECE
    by_node = group_by(node, len(nodes.id))[1]
    points = Points(nodes.id[node], nodes.lat[node], nodes.lon[node], flags, by_node)
    end_nodes = node[np.stack([first_point[:-1], first_point[1:] - 1], axis=1).ravel()]
    junction = offsets(is_junction)[end_nodes]
    first_leaving, leaving = group_by(junction, int(is_junction.sum()))

    ticks = _ticks(points)
    ferry = np.array([r.ferry for r in ways.rules])[ways.rule[way]]
    exact, way_of_point = _piece_metres(points), way.repeat(np.diff(first_point))
    timed = crossing_paces(
        ways, nodes, np.bincount(way_of_point, exact, len(ways.id)), relations, profile
    )
    length, duration = _in_ticks(exact, _paces(ways, timed), way_of_point, points, ticks)
    guessed = ferry & np.isnan(timed[way])
    summary.guessed_crossings = len(np.unique(way[guessed]))
    _add_boarding(
        duration, first_point, junction, ferry, guessed, round(profile.boarding_s * ticks)
    )
    del exact, way_of_point
    used = int(np.count_nonzero(np.diff(first_of_way)))
    summary.kept["ways"] = used
    summary.skip("ways", "without nodes", len(ways.id) - used)
    rule, junction_rule = ways.rule[way], nodes.rule[is_junction]
    kinds = [Kind(r.highway, r.ferry, r.roundabout, *r.pushed) for r in ways.rules]
    return Layout(
        Segments(
            first_point,
            ways.id[way],
            junction,
            first_leaving,
            leaving,
            length,
        ),
        points,
        ticks,
        duration=duration.ravel(),
        access=np.array([(r.forward, r.backward) for r in ways.rules], np.uint8)[rule].ravel(),
        pushed=np.array([r.pushed for r in ways.rules])[rule].ravel(),
        ferry=ferry,
        junction_id=nodes.id[is_junction],
        passage=passage[junction_rule],
        signal=signal[junction_rule],
        naming=Naming.of(ways.namings, ways.naming[way], kinds, rule),
        way_id=ways.id,
        first_of_way=first_of_way,
        of_way=inverse(order),
    )


def _runs(ways: Ways, nodes: Nodes) -> tuple[Array, Array, Array]:
    """The nodes that are on a piece, way by way: node, way, and whether a piece follows it."""
    node, way = ways.node, owners(ways.first)
    fresh = np.ones(len(node), np.bool_)
    fresh[1:] = (node[1:] != node[:-1]) | (way[1:] != way[:-1])
    node, way = node[fresh], way[fresh]
    present = nodes.present[node]
    joined = np.zeros(len(node), np.bool_)
    joined[:-1] = (way[1:] == way[:-1]) & present[1:] & present[:-1]
    on_piece = joined | np.roll(joined, 1)
    return node[on_piece], way[on_piece], joined[on_piece]


def _ticks(points: Points) -> int:
    """Hundredths of a second and a metre, or tenths where routes can span a continent."""
    lon = points.lon.astype(np.int64)
    width = min(np.ptp(lon), np.ptp(lon % (360 * PER_DEGREE)))
    return 100 if max(width, np.ptp(points.lat)) <= 15 * PER_DEGREE else 10


def _piece_metres(points: Points) -> Array:
    exact = np.zeros(len(points.lat))
    for block in blocks(len(exact) - 1, _BLOCK):
        after = slice(block.start + 1, block.stop + 1)
        exact[block] = metres(
            points.lat[block], points.lon[block], points.lat[after], points.lon[after]
        )
    exact[points.flags == NO_PIECE] = 0
    return exact


def _paces(ways: Ways, timed: Array) -> Array:
    """Seconds per metre along each way and against it; inf where it is closed."""
    with np.errstate(divide="ignore"):
        pace = 3.6 / np.array([(r.forward_kmh, r.backward_kmh) for r in ways.rules])[ways.rule]
    return np.where(np.isinf(pace) | np.isnan(timed[:, None]), pace, timed[:, None])


def _in_ticks(
    exact: Array, pace: Array, way: Array, points: Points, ticks: int
) -> tuple[Array, Array]:
    """The length and durations of each piece. Both are at least one tick, so no cycle is free."""
    length, duration = np.empty(len(way), np.uint32), np.empty((len(way), 2), np.uint32)
    for block in blocks(len(way), _BLOCK):
        length[block] = np.clip(np.rint(exact[block] * ticks), 1, MAX_COST)
        paces = pace[way[block]]
        seconds = np.maximum(exact[block, None], 1e-9) * paces
        duration[block] = np.where(
            np.isinf(paces), CLOSED, np.clip(np.rint(seconds * ticks), 1, MAX_COST)
        )
    length[points.flags == NO_PIECE], duration[points.flags == NO_PIECE] = 0, CLOSED
    return length, duration


def _add_boarding(
    duration: Array, first_point: Array, junction: Array, ferry: Array, guessed: Array, ticks: int
) -> None:
    """Once for each trip on water, in the first piece from the shore."""
    ashore = np.zeros(junction.max() + 1, np.bool_)
    ashore[junction[~ferry.repeat(2)]] = True
    leaving = np.flatnonzero(guessed.repeat(2) & ashore[junction])
    backward = leaving & 1
    piece = first_point[(leaving >> 1) + backward] - 2 * backward, backward
    duration[piece] += np.uint32(ticks) * (duration[piece] != CLOSED)
