"""Live speeds and turn penalties on roads. They always replace the profile's own durations.

A change costs in proportion to what it touches: the arrays that it is written to are drafts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, join
from chtool.core.limits import MAX_COST
from chtool.core.packed import SPARE_BYTES, Integers, Packed
from chtool.network.rtree import NO_PIECE
from chtool.roads.network import Roads
from chtool.roads.overflow import check_costs
from chtool.roads.segments import CLOSED, ends_of_pieces, segments_at, start_points
from chtool.roads.weighing import measure_arcs_from
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once
from chtool.runtime.pool import RecycledCopies


class Edits(NamedTuple):
    """Of two for one item, the later wins."""

    row: Array  # int64[k], ascending, of the table that each comes from
    item: Array  # int64[k], a piece as `2 * point + backward`, or an arc
    value: Array  # float64[k], km/h or seconds


NO_EDITS = Edits(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Traffic:
    """Shared by all the indexes that come from one, with what they look things up in."""

    def __init__(self, roads: Roads) -> None:
        segments = roads.segments._replace(duration=roads.base.pieces)
        self._roads = replace(
            roads, segments=segments, turns=roads.turns._replace(duration=roads.base.turns)
        )

    @made_once
    def base_weights(self) -> Array:
        return self._roads.arcs()[2]

    def speeds(self, keys: Array, kmh: Array) -> Edits:
        """For keys that are ways, or pairs of neighbouring nodes."""
        row, piece = (self._pieces_of_ways if keys.shape[1] == 1 else self._pieces_between)(keys)
        return self.travelled(Edits(row, piece, kmh[row]))

    def penalties(self, keys: Array, seconds: Array) -> Edits:
        """From and to are the nodes next to the via."""
        segments, turns, node = self._roads.segments, self._roads.turns, self._roads.points.node
        row, piece = self._pieces_between(keys[:, :2])
        directed = 2 * segments_at(segments, piece >> 1) + (piece & 1)
        last = start_points(segments, directed ^ 1) == ends_of_pieces(piece)[1]
        state, which = entries(turns.first_state, directed[last])
        arc, whose = entries(turns.first, state)
        row, after = row[last][which][whose], turns.directed[turns.head[arc]]
        fits = node[start_points(segments, after) + np.where(after & 1, -1, 1)] == keys[row, 2]
        return Edits(row[fits], arc[fits], seconds[row[fits]])

    def applied(self, speeds: Edits, penalties: Edits, caps: Edits) -> tuple[Roads, Array, Array]:
        """The changed roads, the weights of their arcs, and the only arcs that may differ."""
        base = self._roads
        segments, turns = base.segments, base.turns
        pieces, kmh = np.append(speeds.item, caps.item), np.append(speeds.value, caps.value)
        with np.errstate(divide="ignore", over="ignore"):
            if len(pieces):
                ticks = _ticks(segments.length[pieces >> 1] * 3.6 / np.abs(kmh), 1)
                durations = _edited(self._pieces, pieces)
                durations[speeds.item] = ticks[: len(speeds.item)]
                np.maximum.at(durations, caps.item, ticks[len(speeds.item) :])
                segments = segments._replace(duration=Packed.over(durations))
            if len(penalties.item):
                durations = _edited(self._turns, penalties.item)
                durations[penalties.item] = _ticks(penalties.value * base.ticks, 0)
                turns = turns._replace(duration=Packed.over(durations))

        turning = (
            turns.directed[np.searchsorted(self._first_arc, penalties.item, "right") - 1]
            if len(penalties.item)
            else penalties.item
        )
        touched = np.unique(np.append(segments_at(segments, pieces >> 1), turning >> 1))
        arc, new = measure_arcs_from(segments, turns, touched)
        _, old = measure_arcs_from(base.segments, base.turns, touched)
        change = np.abs(new.duration - old.duration).sum()
        change += np.sum(
            (set_to := segments.duration[pieces]), dtype=np.int64, where=set_to != CLOSED
        )
        headroom = base.base.headroom
        if change > (headroom.closing if (new.closed != old.closed).any() else headroom.open):
            check_costs(segments, turns, base.ticks)

        weights, log = self._weights.new()
        log.append(arc)
        weights[arc] = new.weights(segments.by_distance)
        return replace(base, segments=segments, turns=turns), weights, arc

    def travelled(self, speeds: Edits) -> Edits:
        """Without those against a one-way."""
        kept = self._roads.segments.duration[speeds.item] != CLOSED
        return Edits(*(part[kept] for part in speeds))

    def _pieces_of_ways(self, keys: Array) -> tuple[Array, Array]:
        ascending, order = self._by_way
        row, found = join(ascending, keys[:, 0])
        point, which = entries(self._roads.segments.first_point, order[found])
        return row[which].repeat(2), (2 * point[:, None] + (0, 1)).ravel()

    def _pieces_between(self, keys: Array) -> tuple[Array, Array]:
        roads, points = self._roads, self._roads.points
        ranks = roads.node_ranks((keys[:, :1] + (0, 1)).ravel())
        found, row = entries(ranks, np.arange(0, len(ranks), 2))
        point = points.by_node[found].astype(np.int64)
        neighbour = np.stack([point + 1, point - 1], axis=1) % len(points.lat)
        which, backward = np.nonzero(points.node[neighbour] == keys[row, 1:])
        piece = (2 * (point[which] - backward) + backward) % (2 * len(points.lat))
        real = points.grade[piece >> 1] != NO_PIECE
        return row[which][real], piece[real]

    @made_once
    def _by_way(self) -> tuple[Array, Array]:
        way = np.asarray(self._roads.segments.way)
        order = np.argsort(way, kind="stable")
        return way[order], order

    @made_once
    def _first_arc(self) -> Array:
        return np.asarray(self._roads.turns.first).astype(np.int64)

    @made_once
    def _pieces(self) -> RecycledCopies:
        return _drafts_of(self._roads.base.pieces)

    @made_once
    def _turns(self) -> RecycledCopies:
        return _drafts_of(self._roads.base.turns)

    @made_once
    def _weights(self) -> RecycledCopies:
        return RecycledCopies(self.base_weights)


def _drafts_of(durations: Integers) -> RecycledCopies:
    return RecycledCopies(np.append(durations, np.zeros(SPARE_BYTES // 4, np.uint32)))


def _edited(drafts: RecycledCopies, items: Array) -> Array:
    """A draft in which the caller will change these."""
    durations, log = drafts.new()
    log.append(items)
    return durations


def _ticks(exact: Array, least: int) -> Array:
    return np.where(exact == np.inf, CLOSED, np.clip(np.rint(exact), least, MAX_COST)).astype(
        np.uint32
    )
