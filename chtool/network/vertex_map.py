"""The geography of a plain graph: vertices are points, and arcs straight lines between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chtool.core.csr import Arcs, entries, group_by, inverse
from chtool.core.dijkstra import within
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.network.boxes import Boxes, Pieces, build_boxes
from chtool.network.geometry import PER_DEGREE, degrees_at, hilbert_order
from chtool.network.interface import Geography, Stretches
from chtool.network.places import Places
from chtool.network.scaling import Scaled
from chtool.network.snapping import MAIN, snap
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once


class VertexPoints(NamedTuple):
    """The vertices' coordinates, in an order that follows the map."""

    pieces: Pieces
    boxes: Boxes
    vertex: Array  # uint32[n], at each point
    point: Array  # uint32[n], the inverse

    @classmethod
    def at(cls, degrees: Array) -> "VertexPoints":
        lat, lon = np.rint(degrees.T * PER_DEGREE).astype(np.int32, order="C")
        order = hilbert_order(lat, lon)
        pieces = Pieces(lat[order], lon[order], np.full(len(order), MAIN, np.int8), 0)
        return cls(pieces, build_boxes(pieces), order, inverse(order))


@dataclass(eq=False)
class VertexMap(Geography):
    points: VertexPoints
    tail: Array
    head: Array
    weights: Scaled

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
        edges = np.unique(low.astype(np.int64) << 32 | high)
        return self.degrees(edges >> 32), self.degrees(edges & 0xFFFFFFFF)

    def lines_in(self, south: float, west: float, north: float, east: float) -> tuple[Array, Array]:
        return self._lines  # an arc is in no box of the index: only its ends are

    @made_once
    def _lines(self) -> tuple[Array, Array]:
        return self.lines()

    def reach(self, sources: Places, limit: float, *, reverse: bool) -> Stretches:
        arcs = self._backward if reverse else self._forward
        vertex, cost = within(
            arcs, sources.position.astype(np.uint32), int(limit * self.weights.ticks)
        )
        arc, which = entries(arcs.first, vertex)
        return self._stretches(vertex[which], arcs.head[arc], cost[which], arcs.weight[arc])

    def stretches(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Stretches:
        arcs = self._backward if reverse else self._forward
        arc, which = entries(arcs.first, vertex := np.flatnonzero(np.isfinite(vertex_cost)))
        return self._stretches(
            vertex[which], arcs.head[arc], vertex_cost[vertex[which]], arcs.weight[arc]
        )

    def _stretches(self, tail: Array, head: Array, cost: Array, ticks: Array) -> Stretches:
        costs = cost / self.weights.ticks, (cost + ticks) / self.weights.ticks
        return Stretches(
            self.degrees(tail), self.degrees(head), *costs, np.zeros(len(cost), np.bool_)
        )

    @made_once
    def _forward(self) -> Arcs:
        return self._open_arcs(self.tail, self.head)

    @made_once
    def _backward(self) -> Arcs:
        return self._open_arcs(self.head, self.tail)

    def _open_arcs(self, tail: Array, head: Array) -> Arcs:
        """With costs for weights."""
        kept = np.flatnonzero(self.weights.weight < INFINITY)
        first, order = group_by(tail[kept], len(self.points.point))
        return Arcs(first, head[kept[order]], self.weights.weight[kept[order]] >> EXTRA_BITS)
