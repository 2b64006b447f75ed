"""The geography of a plain graph: vertices are points, and arcs straight lines between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chtool.core.csr import inverse
from chtool.network.boxes import Boxes, Pieces, build_boxes
from chtool.network.geometry import PER_DEGREE, degrees_at, hilbert_order
from chtool.network.interface import Geography, Stretches
from chtool.network.places import Places
from chtool.network.scaling import Scaled
from chtool.network.snapping import MAIN, snap
from chtool.runtime.jit import Array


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

    def lines(self, *, hidden: bool = True) -> tuple[Array, Array]:
        low, high = np.minimum(self.tail, self.head), np.maximum(self.tail, self.head)
        edges = np.unique(low.astype(np.int64) << 32 | high)
        return self.degrees(edges >> 32), self.degrees(edges & 0xFFFFFFFF)

    def stretches(
        self, sources: Places, vertex_cost: Array, limit: float, *, reverse: bool
    ) -> Stretches:
        tail, head = (self.head, self.tail) if reverse else (self.tail, self.head)
        costs, ticks = self.weights.in_ticks(), self.weights.ticks
        near = (vertex_cost[tail] <= limit * ticks) & np.isfinite(costs)
        cost = vertex_cost[tail[near]]
        ends = self.degrees(tail[near]), self.degrees(head[near])
        return Stretches(
            *ends, cost / ticks, (cost + costs[near]) / ticks, np.zeros(len(cost), np.bool_)
        )
