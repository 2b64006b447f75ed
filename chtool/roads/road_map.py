"""The geography of roads: their points, and the spatial index over them."""

from dataclasses import dataclass

import numpy as np

from chtool.core.csr import owners
from chtool.network.boxes import Boxes, Pieces
from chtool.network.geometry import PER_DEGREE, degrees_at
from chtool.network.interface import Geography, Stretches
from chtool.network.places import Places
from chtool.network.snapping import HIDDEN, snap
from chtool.roads.connectivity import Scraps, scraps_at
from chtool.roads.segments import CLOSED, Points, Segments, Turns, start_points
from chtool.roads.trace import walk
from chtool.runtime.jit import Array


@dataclass(eq=False)
class RoadMap(Geography):
    ticks: int
    segments: Segments
    points: Points
    turns: Turns
    boxes: Boxes
    scraps: Scraps

    def __post_init__(self) -> None:
        self.pieces = Pieces(self.points.lat, self.points.lon, self.points.grade, 1)

    def snap(self, degrees: Array, max_metres: float) -> Places:
        return snap(self.pieces, self.boxes, degrees, max_metres)

    def candidates(
        self, degrees: Array, count: int, max_metres: Array | float, bearings: Array | None = None
    ) -> Places:
        """See `candidates.candidates`."""
        from chtool.roads.candidates import candidates

        reach = np.full(len(degrees), max_metres, np.float64)
        wanted = np.full(degrees.shape, np.nan if bearings is None else bearings, np.float64)
        return candidates(self.segments, self.pieces, self.boxes, degrees, count, reach, wanted)

    def scraps_at(self, positions: Array) -> Array:
        return scraps_at(self.segments, self.scraps, positions)

    def ways_at(self, positions: Array) -> Array:
        segment = (
            np.searchsorted(
                self.segments.first_point[:-1], np.nan_to_num(positions).astype(np.uint32), "right"
            )
            - 1
        )
        return np.where(np.isnan(positions), -1, self.segments.way[segment])

    def degrees(self, positions: Array) -> Array:
        return degrees_at(self.points.lat, self.points.lon, positions)

    def vertex_coordinates(self) -> Array:
        point = start_points(self.segments, self.turns.directed)
        return np.stack([self.points.lat[point], self.points.lon[point]], axis=1)

    def stretches(
        self, sources: Places, vertex_cost: Array, limit: float, *, reverse: bool
    ) -> Stretches:
        origins = sources.position[sources.found]
        turns, limit = self.turns, limit * self.ticks
        if reverse:
            vertices, cost = self._costs_after(origins, vertex_cost)
        else:
            vertices, cost = np.arange(len(turns.directed)), vertex_cost
        near = cost <= limit
        directed = turns.directed[vertices[near]] ^ reverse
        # A source's own segment is walked from the source, in both directions.
        own = 2 * (np.searchsorted(self.segments.first_point, origins, "right") - 1)
        start = np.concatenate([start_points(self.segments, directed), origins, origins])
        end = start_points(self.segments, np.concatenate([directed ^ 1, own, own + 1])) * 1.0
        cost = np.concatenate([cost[near], np.zeros(2 * len(origins))])
        reached = walk(self.segments, start, end, cost, limit, reverse=reverse)
        return Stretches(
            self.degrees(reached.start),
            self.degrees(reached.end),
            reached.start_cost / self.ticks,
            reached.end_cost / self.ticks,
            self.points.grade[np.minimum(reached.start, reached.end).astype(np.int64)] & HIDDEN > 0,
        )

    def _costs_after(self, targets: Array, vertex_cost: Array) -> tuple[Array, Array]:
        """The vertices that trips start on, and the cost from the end of each to a target."""
        turns, segments = self.turns, self.segments
        turn = np.where(
            turns.duration == CLOSED, np.inf, 0 if segments.by_distance else turns.duration
        )
        after = np.full(len(turns.directed), np.inf)
        np.minimum.at(after, owners(turns.first), turn + vertex_cost[turns.head])
        at_nodes = self.points.node[targets[targets % 1 == 0].astype(np.int64)]
        after[np.isin(self.points.node[start_points(segments, turns.directed ^ 1)], at_nodes)] = 0
        vertices = turns.first_vertex[:-1][np.diff(turns.first_vertex) > 0]
        return vertices, after[vertices]

    def lines(self, *, hidden: bool = True) -> tuple[Array, Array]:
        grade = self.points.grade
        point = np.flatnonzero(grade if hidden else grade * (grade & HIDDEN == 0))
        degrees = np.stack([self.points.lat, self.points.lon], axis=1) / PER_DEGREE
        return degrees[point], degrees[point + 1]
