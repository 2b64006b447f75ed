"""A road network: the turn graph with everything that ties it to the map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from chtool.core.csr import owners
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.network.boxes import Boxes
from chtool.network.interface import Network, Wording
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads import ends
from chtool.roads.connectivity import Scraps
from chtool.roads.direct import Neighbours, direct_weights
from chtool.roads.road_map import RoadMap
from chtool.roads.segments import CLOSED, Points, Segments, Turns, start_points
from chtool.roads.trace import trace
from chtool.runtime.jit import Array, kernel
from chtool.runtime.once import made_once


class BaseDurations(NamedTuple):
    """What the profile gave, before any live speeds."""

    pieces: Array  # as `Segments.duration`
    turns: Array  # as `Turns.duration`


@dataclass(eq=False)
class Roads(Network):
    about: dict[str, Any]
    ticks: int
    segments: Segments
    points: Points
    turns: Turns
    boxes: Boxes
    base: BaseDurations
    scraps: Scraps

    wording = Wording("roads", "road", "on a road that the profile can use")
    reported = ("duration_s", "distance_m")
    nodes_are_vertices = has_text_ids = False

    def __post_init__(self) -> None:
        self.vertex_count, self.arc_count = len(self.turns.directed), len(self.turns.head)
        self.measures = self.reported[:: -1 if self.segments.by_distance else 1]
        self.geography: RoadMap = RoadMap(
            self.ticks, self.segments, self.points, self.turns, self.boxes, self.scraps
        )

    @property
    def nodes(self) -> Array:
        return self._nodes

    @made_once
    def _nodes(self) -> Array:
        return self.points.node[self.node_places().position.astype(np.int64)]

    def node_places(self) -> Places:
        segments = self.segments
        return Places.at(
            start_points(segments, segments.leaving[segments.first_leaving[:-1]]) * 1.0
        )

    def arcs(self) -> tuple[Array, Array, Array]:
        tail = owners(self.turns.first)
        cost, extra, closed = self.arc_measures(tail)
        cost <<= EXTRA_BITS
        cost |= extra
        cost[closed] = INFINITY
        return tail, self.turns.head, cost

    def segment_sums(self) -> tuple[Array, Array, Array]:
        """For each directed segment: its open pieces' duration, its length, and if it is closed."""
        segments, starts = self.segments, self.segments.first_point[:-1]
        shut = segments.duration == CLOSED
        duration = np.add.reduceat(np.where(shut, 0, segments.duration), starts, dtype=np.int64)
        length = np.add.reduceat(segments.length, starts, dtype=np.int64)
        shut[segments.first_point[1:] - 1] = False  # no piece follows a last point
        return duration.ravel(), length.repeat(2), np.logical_or.reduceat(shut, starts).ravel()

    def arc_measures(self, tail: Array) -> tuple[Array, Array, Array]:
        """Each arc's cost and extra, and if it is closed."""
        directed = self.turns.directed[tail]
        duration, length, closed = (part[directed] for part in self.segment_sums())
        duration += self.turns.duration
        closed |= self.turns.duration == CLOSED
        if self.segments.by_distance:
            return length, duration, closed
        return duration, length, closed

    def locate(self, ids: Array) -> Places:
        positions = np.full(len(ids), np.nan)
        if ids.dtype == np.int64:
            _locate(self.points.node, self.points.by_node, ids, positions)
        return Places.at(positions)

    def seeds(self, places: Places, *, arriving: bool) -> Seeds:
        return ends.seeds(self.segments, self.turns, places, arriving)

    def direct(self, sources: Places, targets: Places) -> Array:
        return direct_weights(self.segments, self.turns, sources, targets)

    def direct_among(self, columns: Places, *, reverse: bool) -> Callable[[Places], Seeds]:
        return Neighbours(self.segments, self.turns, columns, reverse)

    def arrival(self, source: Places, target: Places, path: Array) -> Places:
        """The target, on the course by which a path reached it: where the next can go on from."""
        positions, _, course = trace(self.segments, self.turns, source, target, path)
        return replace(target, position=positions[-1:]).on_course(course)

    def route(self, source: Places, target: Places, weight: int, path: Array) -> Route:
        positions, ways, _ = trace(self.segments, self.turns, source, target, path)
        point = positions.astype(np.int64)
        cost, extra = (weight >> EXTRA_BITS) / self.ticks, (weight & EXTRA_MASK) / self.ticks
        duration, distance = (extra, cost) if self.segments.by_distance else (cost, extra)
        nodes = self.points.node[point[point == positions]].tolist()
        return Route(
            cost, duration, distance, nodes, ways.tolist(), self.geography.degrees(positions)
        )

    def parents(self, source: Places, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        seeds = self.seeds(self.node_places(), arriving=not reverse)
        junction, directed = owners(seeds.first), self.turns.directed[seeds.vertex]
        through = vertex_cost[seeds.vertex] + (seeds.weight >> EXTRA_BITS)
        best = (through == cost[junction]) & np.isfinite(through)
        if reverse:  # a path that ends part way along its first segment meets no other junction
            duration, length, closed = (part[directed] for part in self.segment_sums())
            best &= ~closed & (through >= (length if self.segments.by_distance else duration))
        parent = np.full(len(cost), -1)
        parent[junction[best]] = self.segments.junction[directed[best] ^ reverse]
        return parent


@kernel
def _locate(node: Array, by_node: Array, ids: Array, positions: Array) -> None:
    for i in range(len(ids)):
        low, high = 0, len(by_node) - 1
        while low < high:
            probe = (low + high) >> 1
            if node[by_node[probe]] < ids[i]:
                low = probe + 1
            else:
                high = probe
        if node[by_node[low]] == ids[i]:
            positions[i] = by_node[low]
