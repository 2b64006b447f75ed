"""The geography of a plain graph: vertices are points, and arcs straight lines between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chtool.core.csr import Arcs, entries, group_by, inverse
from chtool.core.dijkstra import within
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.network.curves import Curves, traced
from chtool.network.geometry import PER_DEGREE, degrees_at, hilbert_order, metres
from chtool.network.interface import Geography, Stretches
from chtool.network.places import Places
from chtool.network.rtree import Pieces, RTree, build_rtree
from chtool.network.scaling import Scaled
from chtool.network.snapping import MAIN, snap
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once


class VertexPoints(NamedTuple):
    """The vertices' coordinates, in an order that follows the map."""

    pieces: Pieces
    boxes: RTree
    vertex: Array  # uint32[n], at each point
    point: Array  # uint32[n], the inverse

    @classmethod
    def at(cls, degrees: Array) -> "VertexPoints":
        lat, lon = np.rint(degrees.T * PER_DEGREE).astype(np.int32, order="C")
        order = hilbert_order(lat, lon)
        pieces = Pieces(lat[order], lon[order], np.full(len(order), MAIN, np.int8), 0)
        return cls(pieces, build_rtree(pieces), order, inverse(order))


@dataclass(eq=False)
class VertexMap(Geography):
    points: VertexPoints
    tail: Array
    head: Array
    weights: Scaled
    curves: Curves | None

    def snap(self, degrees: Array, max_metres: float) -> Places:
        places = snap(self.points.pieces, self.points.boxes, degrees, max_metres)
        found = places.found
        places.position[found] = self.points.vertex[places.position[found].astype(np.int64)]
        return places

    def degrees(self, positions: Array) -> Array:
        pieces, found = self.points.pieces, ~np.isnan(positions)
        point = np.full(len(positions), np.nan)
        point[found] = self.points.point[positions[found].astype(np.int64)]
        return degrees_at(pieces.lat, pieces.lon, point)

    def vertex_coordinates(self) -> Array:
        return np.stack([self.points.pieces.lat, self.points.pieces.lon], axis=1)[self.points.point]

    def lines(self) -> tuple[Array, Array]:
        low, high = np.minimum(self.tail, self.head), np.maximum(self.tail, self.head)
        edges = low.astype(np.int64) << 32 | high
        arcs = np.arange(len(edges)) if self.curves else np.unique(edges, return_index=True)[1]
        return self._pieces(arcs)[:2]

    def closed_lines(self) -> tuple[Array, Array]:
        return self._pieces(np.flatnonzero(self.weights.weight >= INFINITY))[:2]

    def map_order(self, positions: Array) -> Array:
        return self.points.point[np.nan_to_num(positions).astype(np.uint32)]

    def traced(self, arcs: Array) -> tuple[Array, Array]:
        """The (lat, lon) rows along each of the arcs, and the position in `arcs` of each row."""
        return traced(
            self.curves, arcs, self.degrees(self.tail[arcs]), self.degrees(self.head[arcs])
        )

    def _pieces(self, arcs: Array) -> tuple[Array, Array, Array]:
        points, whose = self.traced(arcs)
        start = np.flatnonzero(whose[:-1] == whose[1:])
        return points[start], points[start + 1], whose[start]

    def lines_in(self, south: float, west: float, north: float, east: float) -> tuple[Array, Array]:
        return self._lines  # an arc is in no box of the index: only its ends are

    @made_once
    def _lines(self) -> tuple[Array, Array]:
        return self.lines()

    def reach(self, sources: Places, limit: float, *, reverse: bool) -> Stretches:
        arcs, given = self._backward if reverse else self._forward
        vertex, cost = within(
            arcs, sources.position.astype(np.uint32), int(limit * self.weights.ticks)
        )
        arc, which = entries(arcs.first, vertex)
        return self._stretches(given[arc], cost[which], reverse)

    def stretches(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Stretches:
        cost = vertex_cost[self.head if reverse else self.tail]
        arcs = np.flatnonzero(np.isfinite(cost) & (self.weights.weight < INFINITY))
        return self._stretches(arcs, cost[arcs], reverse)

    def _stretches(self, arcs: Array, cost: Array, reverse: bool) -> Stretches:
        """An arc's cost is shared out among its pieces by length."""
        start, end, whose = self._pieces(arcs)
        length = metres(*start.T * PER_DEGREE, *end.T * PER_DEGREE) + 1e-6
        whole = np.bincount(whose, length, len(arcs))
        after = (np.cumsum(length) - (np.cumsum(whole) - whole)[whose]) / whole[whose]
        shares = np.round([after - length / whole[whose], after], 6).clip(0, 1)
        if reverse:
            start, end, shares = end, start, 1 - shares[::-1]
        costs = (
            cost[whose] + shares * (self.weights.weight[arcs[whose]] >> EXTRA_BITS)
        ) / self.weights.ticks
        return Stretches(start, end, costs[0], costs[1], np.zeros(len(whose), np.bool_))

    @made_once
    def _forward(self) -> tuple[Arcs, Array]:
        return self._open_arcs(self.tail, self.head)

    @made_once
    def _backward(self) -> tuple[Arcs, Array]:
        return self._open_arcs(self.head, self.tail)

    def _open_arcs(self, tail: Array, head: Array) -> tuple[Arcs, Array]:
        """With costs for weights, and the position of each in the user's order."""
        kept = np.flatnonzero(self.weights.weight < INFINITY)
        first, order = group_by(tail[kept], len(self.points.point))
        return Arcs(first, head[kept[order]], self.weights.weight[kept[order]] >> EXTRA_BITS), kept[
            order
        ]
