"""The geography of a plain graph: vertices are points, and arcs lines between them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chtool.core.components import connected_components, strong_components
from chtool.core.csr import entries, group_by, inverse
from chtool.network.arc_scan import ArcShapes, arcs_in
from chtool.network.geometry import METRES_PER_UNIT, PER_DEGREE, degrees_at, hilbert_order
from chtool.network.interface import Geography, Lines
from chtool.network.places import Places
from chtool.network.rtree import NO_PIECE, Pieces, RTree, build_rtree
from chtool.network.snapping import LARGE_COMPONENT, MAIN, MINOR, snap
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once

_AT_VERTEX_M = 0.05  # a coordinate so near to a vertex is that vertex, whatever its component
#: A spatial index of all arcs takes as long as about so many scans, each for so many places.
_SCANS_PER_INDEX, _PLACES_PER_SCAN = 20, 200


class VertexPoints(NamedTuple):
    """The vertices' coordinates, in an order that follows the map."""

    pieces: Pieces
    rtree: RTree
    vertex: Array  # uint32[n], at each point
    point: Array  # uint32[n], the inverse
    component: Array  # uint32[n], see `_small_components`; empty if all are on the main network

    @classmethod
    def at(cls, degrees: Array, tail: Array, head: Array) -> "VertexPoints":
        """Take each vertex's (lat, lon), and the open arcs."""
        lat, lon = np.rint(degrees.T * PER_DEGREE).astype(np.int32, order="C")
        order = hilbert_order(lat, lon)
        component = _small_components(len(order), tail, head)
        flags = np.where(component[order] == 0, MAIN, MINOR).astype(np.int8)
        pieces = Pieces(lat[order], lon[order], flags, 0)
        kept = component if component.any() else component[:0]
        return cls(pieces, build_rtree(pieces), order, inverse(order), kept)


def _small_components(count: int, tail: Array, head: Array) -> Array:
    """Return 0 for each vertex of the main network, and else the number of its small component.

    The main network is the strong components that are large or hold most vertices. If there is
    none, weak components are judged so, and if there is still none, all vertices count.
    """
    first, order = group_by(tail, count)
    for part in (strong_components(first, head[order]), connected_components(count, tail, head)):
        size = np.bincount(part)[part]
        if (is_main := (size >= LARGE_COMPONENT) | (2 * size > count)).any():
            is_apart = ~is_main[tail] & ~is_main[head]
            small = connected_components(count, tail[is_apart], head[is_apart]) + 1
            return np.where(is_main, 0, small).astype(np.uint32)
    return np.zeros(count, np.uint32)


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
    zones: int  # see `Plain`
    _scans: int = field(default=0, init=False)  # that `are_on_arcs` has been asked for

    @property
    def spatial_index(self) -> tuple[Pieces, RTree]:
        return self.points.pieces, self.points.rtree

    @property
    def size(self) -> int:
        shape_points = len(self.curves.points) if self.curves else 0
        return max(len(self.tail) + shape_points, len(self.points.point))

    def snap(self, degrees: Array, max_metres: float) -> Places:
        places = snap(self.points.pieces, self.points.rtree, degrees, max_metres)
        is_on_minor = places.minor_snap_m < _AT_VERTEX_M
        for own, minor in (
            (places.position, places.minor_position),
            (places.snap_m, places.minor_snap_m),
        ):
            own[is_on_minor], minor[is_on_minor] = minor[is_on_minor], np.nan
        for position in (places.position, places.minor_position):
            found = ~np.isnan(position)
            position[found] = self.points.vertex[position[found].astype(np.int64)]
        return places

    def are_on_arcs(self, degrees: Array, max_metres: float) -> Array:
        """Flag the (lat, lon) rows that are so near to the line of an arc."""
        if not len(self.tail):
            return np.zeros(len(degrees), np.bool_)
        self._scans += 1 + len(degrees) // _PLACES_PER_SCAN
        if self._scans > _SCANS_PER_INDEX:
            return snap(*self._arc_index, degrees, max_metres).found
        near = self.parts_in(_boxes_around(degrees, max_metres))
        if not len(near):
            return np.zeros(len(degrees), np.bool_)
        return snap(*_index_of(self.lines_at(near)), degrees, max_metres).found

    @made_once
    def _arc_index(self) -> tuple[Pieces, RTree]:
        return _index_of(self.lines())

    def degrees(self, positions: Array) -> Array:
        found = ~np.isnan(positions)
        point = np.full(len(positions), np.nan)
        point[found] = self.points.point[positions[found].astype(np.int64)]
        return degrees_at(self.points.pieces.lat, self.points.pieces.lon, point)

    def vertex_coordinates(self) -> Array:
        point = np.append(self.points.point, self.points.point[: self.zones])
        return np.stack([self.points.pieces.lat, self.points.pieces.lon], axis=1)[point]

    def map_order(self, positions: Array) -> Array:
        return self.points.point[np.nan_to_num(positions).astype(np.uint32)]

    def lines(self) -> Lines:
        return self.lines_at(np.arange(len(self.tail)))

    def lines_in(self, south: float, west: float, north: float, east: float) -> Lines:
        return self.lines_at(self.parts_in(np.array([(south, west, north, east)])))

    def parts_in(self, boxes: Array) -> Array:
        curves = self.curves or Curves(np.empty(0, np.uint32), np.empty((0, 2), np.int32))
        lat, lon = self.points.pieces.lat, self.points.pieces.lon
        return arcs_in(ArcShapes(self.tail, self.head, self.points.point, lat, lon, *curves), boxes)

    def lines_at(self, parts: Array) -> Lines:
        """Return the pieces of these arcs. Straight ones between the same vertices give one."""
        if not self.curves:
            tail, head = self.tail[parts], self.head[parts]
            edges = np.minimum(tail, head).astype(np.int64) << 32 | np.maximum(tail, head)
            parts = parts[np.unique(edges, return_index=True)[1]]
        start, end, _ = self.arc_pieces(parts)
        return start, end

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


def _boxes_around(degrees: Array, metres: float) -> Array:
    """Return for `parts_in` a box round each (lat, lon) row, which holds all that is so near."""
    lat, lon = degrees[np.argsort(degrees[:, 0])].T
    north = (metres / METRES_PER_UNIT + 2) / PER_DEGREE  # distances are rounded to a unit
    east = np.minimum(north / np.cos(np.radians(lat)), 180)
    return np.stack([lat - north, lon - east, lat + north, lon + east], axis=1)


def _index_of(lines: Lines) -> tuple[Pieces, RTree]:
    start, end = (np.rint(ends * PER_DEGREE).astype(np.int32) for ends in lines)
    order = hilbert_order(*start.T)
    lat, lon = np.stack([start[order], end[order]], axis=1).reshape(-1, 2).T.copy()
    pieces = Pieces(lat, lon, np.tile(np.array([MAIN, NO_PIECE], np.int8), len(order)), 1)
    return pieces, build_rtree(pieces)
