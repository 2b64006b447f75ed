"""The geography of a plain graph: vertices are points, and arcs lines between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, inverse
from chtool.network.geometry import PER_DEGREE, degrees_at, hilbert_order
from chtool.network.interface import Geography, Lines
from chtool.network.places import Places
from chtool.network.rtree import Pieces, RTree, build_rtree
from chtool.network.snapping import MAIN, snap
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once


class VertexPoints(NamedTuple):
    """The vertices' coordinates, in an order that follows the map."""

    pieces: Pieces
    rtree: RTree
    vertex: Array  # uint32[n], at each point
    point: Array  # uint32[n], the inverse

    @classmethod
    def at(cls, degrees: Array) -> "VertexPoints":
        lat, lon = np.rint(degrees.T * PER_DEGREE).astype(np.int32, order="C")
        order = hilbert_order(lat, lon)
        pieces = Pieces(lat[order], lon[order], np.full(len(order), MAIN, np.int8), 0)
        return cls(pieces, build_rtree(pieces), order, inverse(order))


class Curves(NamedTuple):
    """The shape points of each arc, between its two vertices. Most arcs may have none."""

    first: Array  # uint32[m + 1]
    points: Array  # int32[k, 2], latitude and longitude


@dataclass(eq=False)
class VertexMap(Geography):
    points: VertexPoints
    tail: Array
    head: Array
    curves: Curves | None

    def snap(self, degrees: Array, max_metres: float) -> Places:
        places = snap(self.points.pieces, self.points.rtree, degrees, max_metres)
        found = places.found
        places.position[found] = self.points.vertex[places.position[found].astype(np.int64)]
        return places

    def degrees(self, positions: Array) -> Array:
        found = ~np.isnan(positions)
        point = np.full(len(positions), np.nan)
        point[found] = self.points.point[positions[found].astype(np.int64)]
        return degrees_at(self.points.pieces.lat, self.points.pieces.lon, point)

    def vertex_coordinates(self) -> Array:
        return np.stack([self.points.pieces.lat, self.points.pieces.lon], axis=1)[self.points.point]

    def map_order(self, positions: Array) -> Array:
        return self.points.point[np.nan_to_num(positions).astype(np.uint32)]

    def lines(self) -> Lines:
        low, high = np.minimum(self.tail, self.head), np.maximum(self.tail, self.head)
        edges = low.astype(np.int64) << 32 | high
        arcs = np.arange(len(edges)) if self.curves else np.unique(edges, return_index=True)[1]
        start, end, _ = self.arc_pieces(arcs)
        return start, end

    def lines_in(self, south: float, west: float, north: float, east: float) -> Lines:
        return self._all_lines  # the spatial index holds only the ends of arcs

    @made_once
    def _all_lines(self) -> Lines:
        return self.lines()

    def arc_points(self, arcs: Array) -> tuple[Array, Array]:
        """Return the (lat, lon) rows along these arcs, and for each row its index in `arcs`."""
        inner, owner = np.empty((0, 2)), np.empty(0, np.uint32)
        if self.curves is not None:
            point, owner = entries(self.curves.first, arcs)
            inner = self.curves.points[point] / PER_DEGREE
        each = np.arange(len(arcs))
        owner = np.concatenate([each, owner, each])
        rows = np.concatenate([self.degrees(self.tail[arcs]), inner, self.degrees(self.head[arcs])])
        order = np.argsort(owner, kind="stable")
        return rows[order], owner[order]

    def arc_pieces(self, arcs: Array) -> tuple[Array, Array, Array]:
        """Return the starts and ends of these arcs' straight pieces, and their index in `arcs`."""
        points, owner = self.arc_points(arcs)
        start = np.flatnonzero(owner[:-1] == owner[1:])
        return points[start], points[start + 1], owner[start]
