"""Cutting ways into segments: at junctions, barriers, signals and missing nodes."""

from typing import NamedTuple

import numpy as np

from chtool.core.blockwise import BLOCK, blockwise, gather
from chtool.core.csr import group_by, inverse, offsets, owners
from chtool.core.limits import MAX_COST
from chtool.network.geometry import FULL_TURN, PER_DEGREE, hilbert_order, metres
from chtool.network.rtree import NO_PIECE
from chtool.network.snapping import HIDDEN, MINOR, NO_STOPPING
from chtool.osm.access import Access
from chtool.osm.elements import Nodes, Ways
from chtool.osm.ferries import add_boarding_time, tagged_paces
from chtool.osm.profile import Profile
from chtool.osm.relations import Relation
from chtool.osm.rules import WayRule
from chtool.osm.summary import Summary
from chtool.osm.vocabulary import MOTOR_ROADS
from chtool.roads.metric import CLOSED
from chtool.roads.naming import Kind, Naming
from chtool.roads.segments import Points, Segments
from chtool.runtime.jit import Array
from chtool.runtime.parallel import at_once, blocks, for_blocks


class Layout(NamedTuple):
    """The road network before it has turns: the segments, and all that their turns depend on."""

    segments: Segments
    points: Points
    ticks: int  # in a second, and in a metre
    duration: Array  # uint32[2P], as in `Metric`
    access: Array  # uint8[2S], the `Access` to each directed segment
    pushed: Array  # bool[2S], whether a bicycle is pushed there
    ferry: Array  # bool[S]
    for_traffic: Array  # bool[S], whether it is built for motor traffic
    junction_id: Array  # int64[J], OSM ids, ascending
    junction_access: Array  # uint8[J], the `Access` through each junction
    signal: Array  # bool[J, 2], whether traffic that arrives forward, or backward, meets a signal
    is_mini_roundabout: Array  # bool[J]
    is_outside: Array | None  # bool[J], as in `Nodes`
    naming: Naming
    way_id: Array  # int64[w], OSM ids, ascending
    first_way_segment: Array  # uint32[w + 1], into `way_segments`
    way_segments: Array  # uint32[S], the segments of each way, in the order of its nodes


class _SplitWays(NamedTuple):
    """The segments as lists of nodes. Nodes and ways are indices into `Nodes` and `Ways`."""

    is_junction: Array  # bool[k], for each node
    first_point: Array  # uint32[S + 1]
    node: Array  # uint32[P], of each point
    way: Array  # uint32[S], of each segment
    first_way_segment: Array  # as in `Layout`
    way_segments: Array


def cut_into_segments(
    ways: Ways,
    nodes: Nodes,
    relations: list[Relation],
    profile: Profile,
    summary: Summary,
    threads: int,
) -> Layout | None:
    """Return the segments with their lengths and durations, or None if there are none."""
    summary.missing_nodes = len(np.unique(ways.node[~nodes.present[ways.node]]))
    access_by_rule = np.array([rule.access for rule in nodes.rules], np.uint8)
    signal_by_rule = np.array([(rule.signal_forward, rule.signal_backward) for rule in nodes.rules])
    is_mini_roundabout = np.array([rule.highway == "mini_roundabout" for rule in nodes.rules])
    splits_way = (access_by_rule != Access.YES) | signal_by_rule.any(axis=1) | is_mini_roundabout
    split = _split_ways(ways, nodes, splits_way, threads)
    if split is None:
        return None
    is_junction, first_point, _, way, first_way_segment, way_segments = split
    kept_ways = int(np.count_nonzero(np.diff(first_way_segment)))
    summary.kept["ways"] = kept_ways
    summary.skip("ways", "without nodes", len(ways.id) - kept_ways)

    points, (junction, first_leaving, leaving) = at_once(
        [lambda: _points(ways, nodes, split), lambda: _junctions(split)], threads
    )

    ticks = _ticks_per_unit(points)
    piece_metres = _piece_metres(points, threads)
    way_of_point = way.repeat(np.diff(first_point))
    if ways.length_m is not None:
        piece_metres = _scaled(piece_metres, points, way_of_point, ways.length_m)
    way_metres = np.bincount(way_of_point, piece_metres, len(ways.id))
    tagged_pace = tagged_paces(ways, nodes, way_metres, relations, profile)
    del way_metres
    length, duration = _round_to_ticks(
        piece_metres, _paces(ways, tagged_pace), way_of_point, points, ticks, threads
    )
    del piece_metres, way_of_point
    segments = Segments(first_point, ways.id[way], junction, first_leaving, leaving, length)

    rule = ways.rule[way]
    ferry = np.array([r.ferry for r in ways.rules])[rule]
    guessed = ferry & np.isnan(tagged_pace[way])
    summary.guessed_crossings = len(np.unique(way[guessed]))
    add_boarding_time(duration, segments, ferry, guessed, round(profile.boarding_s * ticks))

    junction_rule = nodes.rule[is_junction]
    kinds = [Kind(r.highway, r.ferry, r.roundabout, *r.pushed) for r in ways.rules]
    return Layout(
        segments,
        points,
        ticks,
        duration=duration.ravel(),
        access=np.array([(r.forward, r.backward) for r in ways.rules], np.uint8)[rule].ravel(),
        pushed=np.array([r.pushed for r in ways.rules])[rule].ravel(),
        ferry=ferry,
        for_traffic=np.array([r.highway in MOTOR_ROADS for r in ways.rules])[rule],
        junction_id=nodes.id[is_junction],
        junction_access=access_by_rule[junction_rule],
        signal=signal_by_rule[junction_rule],
        is_mini_roundabout=is_mini_roundabout[junction_rule],
        is_outside=None if nodes.is_outside is None else nodes.is_outside[is_junction],
        naming=Naming.of(ways.namings, ways.naming[way], kinds, rule),
        way_id=ways.id,
        first_way_segment=first_way_segment,
        way_segments=way_segments,
    )


def _split_ways(ways: Ways, nodes: Nodes, splits_way: Array, threads: int) -> _SplitWays | None:
    """Split the ways at their junctions. Returns None if no way has two nodes in a row.

    `splits_way` flags the nodes' rules that make a junction anywhere. The segments are numbered
    along a Hilbert curve, so that neighbours on the map are close in memory.
    """
    node, way, starts_piece = _nodes_on_pieces(ways, nodes)
    if not len(node):
        return None
    is_junction = splits_way[nodes.rule]
    between_pieces = starts_piece & np.roll(starts_piece, 1)
    is_junction[node[~between_pieces]] = True
    uses = np.bincount(node, minlength=len(nodes.id))
    is_junction = (is_junction | (uses > 1)) & (uses > 0)
    del uses, between_pieces

    # A segment is `node[start:stop]`, from a junction at which a piece starts to the next junction.
    cuts = np.flatnonzero(is_junction[node]).astype(np.uint32)
    starts_segment = starts_piece[cuts[:-1]]
    start, stop = cuts[:-1][starts_segment], cuts[1:][starts_segment] + 1
    first_way_segment = offsets(np.bincount(way[start], minlength=len(ways.id)))

    middle = node[start + (stop - start) // 2]
    order = hilbert_order(nodes.lat[middle], nodes.lon[middle])
    start, stop = start[order], stop[order]
    way, first_point = way[start], offsets(stop - start)
    source = np.arange(first_point[-1], dtype=np.uint32)  # of each point, in `node`
    source += (start - first_point[:-1]).repeat(stop - start)
    node = gather(node, source, threads)
    return _SplitWays(is_junction, first_point, node, way, first_way_segment, inverse(order))


def _nodes_on_pieces(ways: Ways, nodes: Nodes) -> tuple[Array, Array, Array]:
    """List the nodes of all ways in order, without those that are on no piece.

    A piece needs two different nodes in a row, both present. Returns the nodes, the way of each,
    and whether a piece leads from it to the next.
    """
    node, way = ways.node, owners(ways.first)
    is_new = np.ones(len(node), np.bool_)
    is_new[1:] = (node[1:] != node[:-1]) | (way[1:] != way[:-1])
    node, way = node[is_new], way[is_new]
    present = nodes.present[node]
    starts_piece = np.zeros(len(node), np.bool_)
    starts_piece[:-1] = (way[1:] == way[:-1]) & present[1:] & present[:-1]
    on_piece = starts_piece | np.roll(starts_piece, 1)
    return node[on_piece], way[on_piece], starts_piece[on_piece]


def _points(ways: Ways, nodes: Nodes, split: _SplitWays) -> Points:
    flags_by_rule = np.array([_snapping_flags(rule) for rule in ways.rules], np.int8)
    flags = flags_by_rule[ways.rule[split.way]].repeat(np.diff(split.first_point))
    last_points = split.first_point[1:] - 1
    flags[last_points] = NO_PIECE
    node = split.node
    by_node = group_by(node, len(nodes.id))[1]
    node_id, lat, lon = (gather(column, node) for column in (nodes.id, nodes.lat, nodes.lon))
    return Points(node_id, lat, lon, flags, by_node)


def _junctions(split: _SplitWays) -> tuple[Array, Array, Array]:
    """Return `junction`, `first_leaving` and `leaving` of the segments."""
    end_points = np.stack([split.first_point[:-1], split.first_point[1:] - 1], axis=1).ravel()
    junction = gather(offsets(split.is_junction), gather(split.node, end_points))
    return junction, *group_by(junction, int(split.is_junction.sum()))


def _snapping_flags(rule: WayRule) -> int:
    """Return the flags of a way's pieces. All are MINOR until the main network is known."""
    flags = MINOR
    if rule.no_stopping:
        flags |= NO_STOPPING
    if rule.underground or rule.ferry:
        flags |= HIDDEN
    return flags


def _ticks_per_unit(points: Points) -> int:
    """Return the ticks in a second or a metre: 100, or 10 where routes can span a continent."""
    lon = points.lon.astype(np.int64)
    width = min(np.ptp(lon), np.ptp(lon % FULL_TURN))  # the second, across the antimeridian
    return 100 if max(width, np.ptp(points.lat)) <= 15 * PER_DEGREE else 10


def _piece_metres(points: Points, threads: int) -> Array:
    """Return the length of the piece after each point, which is 0 at the end of a segment."""
    lat, lon = points.lat, points.lon

    def lengths(block: slice) -> Array:
        after = np.minimum(np.arange(block.start, block.stop) + 1, len(lat) - 1)
        piece_metres = metres(lat[block], lon[block], lat[after], lon[after])
        return np.where(points.flags[block] == NO_PIECE, 0, piece_metres)

    return blockwise(lengths, len(lat), np.float64, threads)


def _scaled(piece_metres: Array, points: Points, way_of_point: Array, length_m: Array) -> Array:
    """Scale the pieces of each way so that they add up to its given length."""
    shares = np.where(points.flags == NO_PIECE, 0, np.maximum(piece_metres, 1e-9))
    return shares / np.bincount(way_of_point, shares)[way_of_point] * length_m[way_of_point]


def _paces(ways: Ways, tagged_pace: Array) -> Array:
    """Return the seconds per metre along each way and against it, or inf where it is closed.

    A way's `tagged_pace`, unless it is NaN, replaces the profile's speed in each open direction.
    """
    kmh_by_rule = np.array([(rule.forward_kmh, rule.backward_kmh) for rule in ways.rules])
    with np.errstate(divide="ignore"):
        pace = 3.6 / kmh_by_rule[ways.rule]
    tagged_pace = tagged_pace[:, None]
    return np.where(np.isinf(pace) | np.isnan(tagged_pace), pace, tagged_pace)


def _round_to_ticks(
    piece_metres: Array,
    way_pace: Array,
    way_of_point: Array,
    points: Points,
    ticks: int,
    threads: int,
) -> tuple[Array, Array]:
    """Return the length of each piece, and its durations forward and backward.

    Each is at least one tick, so that no cycle is free.
    """
    count = len(piece_metres)
    length = np.empty(count, np.uint32)
    duration = np.empty((count, 2), np.uint32)

    def fill(block: slice) -> None:
        length[block] = np.clip(np.rint(piece_metres[block] * ticks), 1, MAX_COST)
        pace = way_pace[way_of_point[block]]
        seconds = np.maximum(piece_metres[block, None], 1e-9) * pace  # 0 * inf would be NaN
        rounded = np.clip(np.rint(seconds * ticks), 1, MAX_COST)
        duration[block] = np.where(np.isinf(pace), CLOSED, rounded)

    for_blocks(fill, blocks(count, BLOCK), threads)
    no_piece = points.flags == NO_PIECE
    length[no_piece] = 0
    duration[no_piece] = CLOSED
    return length, duration
