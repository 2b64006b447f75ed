"""Metrics from live speeds and turn penalties. They always start from the profile's own.

A change takes time in proportion to what it touches, since it is written to recycled copies.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, join
from chtool.core.limits import MAX_COST
from chtool.core.packed import SPARE_BYTES, Integers, Packed
from chtool.network.rtree import NO_PIECE
from chtool.roads.metric import CLOSED, Metric
from chtool.roads.network import Roads
from chtool.roads.overflow import check_costs
from chtool.roads.segments import both_directions, ends_of_pieces, segments_at, start_points
from chtool.roads.weighing import measure_arcs_on
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once
from chtool.runtime.pool import RecycledCopies


class Edits(NamedTuple):
    """New values for pieces or turns. Of two for one item, the later wins."""

    row: Array  # int64[k], ascending, of the table that each comes from
    item: Array  # int64[k], a piece as `2 * point + backward`, or an arc
    value: Array  # float64[k], km/h or seconds
    is_factor: Array | None = None  # bool[k], where a value multiplies the base speed instead


NO_EDITS = Edits(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Traffic:
    """Makes a metric from live changes, and keeps the tables for finding ways and nodes."""

    def __init__(self, roads: Roads, base_weights: Array) -> None:
        self._roads = roads.with_metric(roads.base)
        self._weight_copies = RecycledCopies(base_weights)

    def speeds(self, keys: Array, values: Array, is_factor: Array | None = None) -> Edits:
        """Find the pieces for rows of keys, which are ways or pairs of neighbouring nodes.

        A direction that the profile cannot travel is left out.
        """
        by_way = keys.shape[1] == 1
        row, piece = self._pieces_of_ways(keys) if by_way else self._pieces_between(keys)
        is_open = self._roads.base.duration[piece] != CLOSED
        row, piece = row[is_open], piece[is_open]
        return Edits(row, piece, values[row], None if is_factor is None else is_factor[row])

    def penalties(self, keys: Array, seconds: Array) -> Edits:
        """Find the arcs for rows of a from, a via and a to node, which must be neighbours."""
        segments, turns = self._roads.segments, self._roads.turns
        row, piece = self._pieces_between(keys[:, :2])
        point, backward = np.divmod(piece, 2)
        directed = 2 * segments_at(segments, point) + backward
        ends_at_via = start_points(segments, directed ^ 1) == ends_of_pieces(piece)[1]
        state, of_state = entries(turns.first_state, directed[ends_at_via])
        arc, of_arc = entries(turns.first, state)
        row = row[ends_at_via][of_state][of_arc]

        after = turns.directed[turns.head[arc]]
        second_point = start_points(segments, after) + np.where(after & 1, -1, 1)
        fits = self._roads.points.node[second_point] == keys[row, 2]
        return Edits(row[fits], arc[fits], seconds[row[fits]])

    def metric(self, speeds: Edits, penalties: Edits, caps: Edits) -> tuple[Metric, Array, Array]:
        """Return the metric, its weights for all arcs, and the only arcs that may be changed.

        `caps` are speeds that can only slow a piece down.
        """
        roads, metric = self._roads, self._roads.base
        pieces = np.append(speeds.item, caps.item)
        touched = segments_at(roads.segments, pieces >> 1)
        if len(pieces):
            metric = metric._replace(duration=self._durations(speeds, caps))
        if len(penalties.item):
            metric = metric._replace(turn_duration=self._turn_durations(penalties))
            state = np.searchsorted(self._first_arc, penalties.item, "right") - 1
            touched = np.append(touched, roads.turns.directed[state] >> 1)

        graph, touched = roads.graph._replace(metric=metric), np.unique(touched)
        arcs, new = measure_arcs_on(graph, touched)
        _, old = measure_arcs_on(roads.graph, touched)
        # A piece counts by itself too, since no arc travels a segment that has no way on.
        set_to = metric.duration[pieces]
        change = np.abs(new.duration - old.duration).sum()
        change += np.sum(set_to, dtype=np.int64, where=set_to != CLOSED)
        closes = (new.closed != old.closed).any()
        if change > (roads.headroom.closing if closes else roads.headroom.open):
            check_costs(graph, roads.ticks)

        weights = _copy_to_change(self._weight_copies, arcs)
        weights[arcs] = new.weights(metric)
        return metric, weights, arcs

    def _durations(self, speeds: Edits, caps: Edits) -> Packed:
        durations = _copy_to_change(self._piece_copies, np.append(speeds.item, caps.item))
        durations[speeds.item] = self._ticks_at(speeds)
        np.maximum.at(durations, caps.item, self._ticks_at(caps))
        return Packed.over(durations)

    def _ticks_at(self, speeds: Edits) -> Array:
        length = self._roads.segments.length[speeds.item >> 1]
        ticks_at_one = length * 3.6  # at 1 km/h
        if speeds.is_factor is not None:
            base = self._roads.base.duration[speeds.item]
            ticks_at_one = np.where(speeds.is_factor, base, ticks_at_one)
        with np.errstate(divide="ignore", over="ignore"):
            return _rounded(ticks_at_one / np.abs(speeds.value), least=1)

    def _turn_durations(self, penalties: Edits) -> Packed:
        durations = _copy_to_change(self._turn_copies, penalties.item)
        with np.errstate(over="ignore"):
            durations[penalties.item] = _rounded(penalties.value * self._roads.ticks, least=0)
        return Packed.over(durations)

    def _pieces_of_ways(self, keys: Array) -> tuple[Array, Array]:
        """Return rows of `keys`, each with a directed piece of its way."""
        ways, segment = self._segments_by_way
        row, found = join(ways, keys[:, 0])
        point, which = entries(self._roads.segments.first_point, segment[found])
        return row[which].repeat(2), both_directions(point)

    def _pieces_between(self, keys: Array) -> tuple[Array, Array]:
        """Return rows of `keys`, each with a directed piece from its first node to its second."""
        points = self._roads.points
        count = len(points.lat)
        # The points of a node lie between its own rank and that of the next greater id.
        from_node = keys[:, 0]
        ranks = self._roads.node_ranks(np.stack([from_node, from_node + 1], axis=1).ravel())
        found, row = entries(ranks, np.arange(0, len(ranks), 2))
        point = points.by_node[found].astype(np.int64)
        neighbour = np.stack([point + 1, point - 1], axis=1) % count
        which, backward = np.nonzero(points.node[neighbour] == keys[row, 1:])
        first_point = (point[which] - backward) % count  # a piece is numbered by its first point
        piece = 2 * first_point + backward
        exists = points.flags[piece >> 1] != NO_PIECE
        return row[which][exists], piece[exists]

    @made_once
    def _segments_by_way(self) -> tuple[Array, Array]:
        way = np.asarray(self._roads.segments.way)
        order = np.argsort(way, kind="stable")
        return way[order], order

    @made_once
    def _first_arc(self) -> Array:
        return np.asarray(self._roads.turns.first).astype(np.int64)

    @made_once
    def _piece_copies(self) -> RecycledCopies:
        return RecycledCopies(padded(self._roads.base.duration))

    @made_once
    def _turn_copies(self) -> RecycledCopies:
        return RecycledCopies(padded(self._roads.base.turn_duration))


def padded(durations: Integers) -> Array:
    """Return a copy for `Packed.over`, so that kernels see the type that they see in a file."""
    return np.append(durations, np.zeros(SPARE_BYTES // 4, np.uint32))


def _copy_to_change(copies: RecycledCopies, items: Array) -> Array:
    """Return a copy in which the caller may change these items, and no others."""
    copy, changes = copies.new()
    changes.append(items)
    return copy


def _rounded(ticks: Array, least: int) -> Array:
    """Round durations to what a metric holds. inf closes."""
    whole = np.clip(np.rint(ticks), least, MAX_COST)
    return np.where(ticks == np.inf, CLOSED, whole).astype(np.uint32)
