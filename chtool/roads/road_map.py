"""The geography of roads: their points, and the spatial index over them."""

from dataclasses import dataclass

import numpy as np

from chtool.core.csr import owners
from chtool.core.packed import Integers
from chtool.network.geometry import PER_DEGREE, degrees_at
from chtool.network.interface import Geography, Stretches
from chtool.network.places import Places
from chtool.network.rtree import NO_PIECE, Pieces, RTree, points_in
from chtool.network.snapping import HIDDEN, snap
from chtool.roads.connectivity import SmallComponents, scraps_at
from chtool.roads.segments import (
    CLOSED,
    Points,
    Segments,
    Turns,
    directed_of_vertices,
    segments_at,
    start_points,
    vertices_of,
)
from chtool.runtime.jit import Array


@dataclass(eq=False)
class RoadMap(Geography):
    ticks: int
    segments: Segments
    points: Points
    turns: Turns
    boxes: RTree
    scraps: SmallComponents
    base_duration: Integers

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
        return np.where(
            np.isnan(positions), -1, self.segments.way[segments_at(self.segments, positions)]
        )

    def degrees(self, positions: Array) -> Array:
        return degrees_at(self.points.lat, self.points.lon, positions)

    def vertex_coordinates(self) -> Array:
        point = start_points(self.segments, directed_of_vertices(self.turns))
        return np.stack([self.points.lat[point], self.points.lon[point]], axis=1)

    def lines(self) -> tuple[Array, Array]:
        return self.lines_at(np.flatnonzero(self.points.grade))

    def closed_lines(self) -> tuple[Array, Array]:
        closed = (np.asarray(self.segments.duration) == CLOSED) & (
            np.asarray(self.base_duration) != CLOSED
        )
        return self.lines_at(np.flatnonzero(closed[::2] | closed[1::2]))

    def lines_in(self, south: float, west: float, north: float, east: float) -> tuple[Array, Array]:
        point = points_in(self.boxes, len(self.points.lat), south, west, north, east)
        grade = self.points.grade[point]
        return self.lines_at(point[(grade != NO_PIECE) & (grade & HIDDEN == 0)])

    def lines_at(self, point: Array) -> tuple[Array, Array]:
        """The pieces after these points."""
        lat, lon = self.points.lat, self.points.lon
        start, end = (
            np.stack([lat[at], lon[at]], axis=1) / PER_DEGREE for at in (point, point + 1)
        )
        return start, end

    def reach(self, sources: Places, limit: float, *, reverse: bool) -> Stretches:
        from chtool.roads.reach import reach

        state, cost = reach(
            self.segments, self.turns, sources.position, limit * self.ticks, reverse
        )
        return self._walked(sources, state, cost, limit * self.ticks, reverse)

    def stretches(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Stretches:
        cost = self.state_costs(sources, vertex_cost, reverse=reverse)
        state = np.flatnonzero(np.isfinite(cost))
        return self._walked(sources, state, cost[state], np.inf, reverse)

    def state_costs(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Array:
        """At the start of each state's segment, or in reverse from its end."""
        turns, segments = self.turns, self.segments
        if not reverse:
            return vertex_cost[vertices_of(turns, np.arange(len(turns.directed)))]
        duration = np.asarray(turns.duration)
        turn = np.where(duration == CLOSED, np.inf, 0 if segments.by_distance else duration)
        after = np.full(len(turns.directed), np.inf)
        np.minimum.at(after, owners(turns.first), turn + vertex_cost[np.asarray(turns.head)])
        at_nodes = self.points.node[sources.position[sources.position % 1 == 0].astype(np.int64)]
        after[
            np.isin(
                self.points.node[start_points(segments, np.asarray(turns.directed) ^ 1)], at_nodes
            )
        ] = 0
        return after

    def _walked(
        self, sources: Places, state: Array, cost: Array, limit: float, reverse: bool
    ) -> Stretches:
        from chtool.roads.reach import walk

        segments, origins = self.segments, sources.position
        directed = self.turns.directed[state]
        if reverse:  # a trip that starts on a segment is in its first state
            directed, cost = (
                part[state == self.turns.first_state[directed]] for part in (directed ^ 1, cost)
            )
        # A source's own segment is walked from the source, in both directions.
        own = 2 * segments_at(segments, origins)
        start = np.concatenate([start_points(segments, directed), origins, origins])
        end = start_points(segments, np.concatenate([directed ^ 1, own, own + 1])) * 1.0
        cost = np.concatenate([cost, np.zeros(2 * len(origins))])
        walked = walk(segments, start, end, cost, limit, reverse=reverse)
        hidden = (
            self.points.grade[np.minimum(walked.start, walked.end).astype(np.int64)] & HIDDEN > 0
        )
        costs = walked.start_cost / self.ticks, walked.end_cost / self.ticks
        return Stretches(self.degrees(walked.start), self.degrees(walked.end), *costs, hidden)
