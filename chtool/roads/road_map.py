"""The geography of roads: their points, and the spatial index over them."""

from dataclasses import dataclass

import numpy as np

from chtool.core.csr import entries
from chtool.network.geometry import PER_DEGREE, degrees_at
from chtool.network.interface import Geography, Lines
from chtool.network.places import Places
from chtool.network.rtree import NO_PIECE, Pieces, RTree, points_in, ranges_in
from chtool.network.snapping import HIDDEN, snap
from chtool.roads.segments import (
    Points,
    Segments,
    Turns,
    directed_of_vertices,
    segments_at,
    start_points,
)
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once


@dataclass(eq=False)
class RoadMap(Geography):
    segments: Segments
    points: Points
    turns: Turns
    rtree: RTree

    def __post_init__(self) -> None:
        self.pieces = Pieces(self.points.lat, self.points.lon, self.points.flags, 1)

    @property
    def spatial_index(self) -> tuple[Pieces, RTree]:
        return self.pieces, self.rtree

    def junction_points(self) -> Array:
        """Return a point at each junction."""
        segments = self.segments
        return start_points(segments, segments.leaving[segments.first_leaving[:-1]])

    @made_once
    def junction_ids(self) -> Array:
        return self.points.node[self.junction_points()]

    def snap(self, degrees: Array, max_metres: float) -> Places:
        return snap(self.pieces, self.rtree, degrees, max_metres)

    def ways_at(self, positions: Array) -> Array:
        way = self.segments.way[segments_at(self.segments, positions)]
        return np.where(np.isnan(positions), -1, way)

    def degrees(self, positions: Array) -> Array:
        return degrees_at(self.points.lat, self.points.lon, positions)

    def vertex_coordinates(self) -> Array:
        return self._coordinates(start_points(self.segments, directed_of_vertices(self.turns)))

    def lines(self) -> Lines:
        return self.lines_at(np.flatnonzero(self.points.flags))

    def lines_in(self, south: float, west: float, north: float, east: float) -> Lines:
        point = self.pieces_in(south, west, north, east)
        return self.lines_at(point[(self.points.flags[point] & HIDDEN) == 0])

    def pieces_in(self, south: float, west: float, north: float, east: float) -> Array:
        """Return the first points of the pieces that meet a box, and perhaps of some more."""
        point = points_in(self.rtree, len(self.points.lat), south, west, north, east)
        return point[self.points.flags[point] != NO_PIECE]

    def parts_in(self, boxes: Array) -> Array:
        ranges = np.stack(ranges_in(self.rtree, self.size, boxes, self.size), axis=1).ravel()
        point, _ = entries(ranges, np.arange(0, len(ranges), 2))
        return point[self.points.flags[point] != NO_PIECE]

    def lines_at(self, parts: Array) -> Lines:
        """Return the pieces that start at these points."""
        return self._coordinates(parts) / PER_DEGREE, self._coordinates(parts + 1) / PER_DEGREE

    def _coordinates(self, point: Array) -> Array:
        return np.stack([self.points.lat[point], self.points.lon[point]], axis=1)
