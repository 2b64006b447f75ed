"""A road network: the turn graph with everything that ties it to the map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chtool.core.bounds import path_cost_bound
from chtool.core.csr import owners
from chtool.core.errors import Error
from chtool.core.jit import Array, kernel
from chtool.core.limits import MAX_COST
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.roads import ends
from chtool.roads.geometry import PER_DEGREE, degrees_at
from chtool.roads.network import Columns, Network, Route, Stretches
from chtool.roads.segments import CLOSED, Points, Segments, Turns
from chtool.roads.snapping import Boxes, Pieces, snap
from chtool.roads.trace import trace, walk

_SLOW_ARC_S = 3600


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

    is_plain = has_text_ids = False
    has_coordinates = True

    def __post_init__(self) -> None:
        self.vertex_count, self.arc_count = len(self.turns.directed), len(self.turns.head)
        self.measures = ("duration_s", "distance_m")[:: -1 if self.segments.by_distance else 1]

    @cached_property
    def nodes(self) -> Array:
        return self.points.node[self.node_positions().astype(np.int64)]

    def node_positions(self) -> Array:
        return self.start_points(self.segments.leaving[self.segments.first_leaving[:-1]]) * 1.0

    def arcs(self) -> tuple[Array, Array, Array]:
        tail = owners(self.turns.first)
        cost, extra, closed = self._arc_measures(tail)
        cost <<= EXTRA_BITS
        cost |= extra
        cost[closed] = INFINITY
        return tail, self.turns.head, cost

    def check_costs(self) -> None:
        """Refuse roads on which a route's duration or length might not fit in a weight."""
        tail = owners(self.turns.first)
        *measures, closed = self._arc_measures(tail)
        head = self.turns.head
        if closed.any():
            tail, head, measures = tail[~closed], head[~closed], [m[~closed] for m in measures]
        longest = dict(zip(("duration_s", "distance_m"), self._segment_sums()[:2], strict=True))
        for name, values in zip(self.measures, measures, strict=True):
            room = MAX_COST - 2 * int(longest[name].max()) - int(values.max(initial=0))
            if name == "duration_s" and self.segments.by_distance:
                # The bound is for the quickest path, but the shortest may take every slow arc.
                slow = values > _SLOW_ARC_S * self.ticks
                room -= int(values[slow][np.unique(tail[slow], return_index=True)[1]].sum())
            if path_cost_bound(self.vertex_count, tail, head, values, enough=room) > room:
                raise Error(
                    f"routes here might exceed the limit on {name}, {MAX_COST // self.ticks:,}. "
                    "Is a speed close to 0, or a turn penalty huge?"
                )

    def _segment_sums(self) -> tuple[Array, Array, Array]:
        """For each directed segment: its open pieces' duration, its length, and if it is closed."""
        segments, starts = self.segments, self.segments.first_point[:-1]
        shut = segments.duration == CLOSED
        duration = np.add.reduceat(np.where(shut, 0, segments.duration), starts, dtype=np.int64)
        length = np.add.reduceat(segments.length, starts, dtype=np.int64)
        shut[segments.first_point[1:] - 1] = False  # no piece follows a last point
        return duration.ravel(), length.repeat(2), np.logical_or.reduceat(shut, starts).ravel()

    def _arc_measures(self, tail: Array) -> tuple[Array, Array, Array]:
        """Each arc's cost and extra, and if it is closed."""
        directed = self.turns.directed[tail]
        duration, length, closed = (part[directed] for part in self._segment_sums())
        duration += self.turns.duration
        closed |= self.turns.duration == CLOSED
        if self.segments.by_distance:
            return length, duration, closed
        return duration, length, closed

    def vertex_coordinates(self) -> Array:
        point = self.start_points(self.turns.directed)
        return np.stack([self.points.lat[point], self.points.lon[point]], axis=1)

    def start_points(self, directed: Array) -> Array:
        backward = directed & 1
        return self.segments.first_point[(directed >> 1) + backward] - backward

    def locate(self, ids: Array) -> Array:
        positions = np.full(len(ids), np.nan)
        if ids.dtype == np.int64:
            _locate(self.points.node, self.points.by_node, ids, positions)
        return positions

    def snap(self, degrees: Array, max_metres: float) -> Array:
        pieces = Pieces(self.points.lat, self.points.lon, self.points.grade, 1)
        return snap(pieces, self.boxes, degrees, max_metres)

    def degrees(self, positions: Array) -> Array:
        return degrees_at(self.points.lat, self.points.lon, positions)

    def seeds(self, positions: Array, *, arriving: bool) -> Seeds:
        return ends.seeds(self.segments, self.turns, positions, arriving)

    def direct(self, sources: Array, targets: Array) -> Array:
        return ends.direct(self.segments, sources, targets)

    def direct_to(self, rows: Array, columns: Columns, *, reverse: bool) -> Seeds:
        return ends.direct_to(self.segments, rows, columns, reverse)

    def columns(self, positions: Array) -> Columns:
        return ends.columns(self.segments, positions)

    def route(self, source: float, target: float, weight: int, path: Array) -> Route:
        positions, ways = trace(self.segments, self.turns, source, target, path)
        point = positions.astype(np.int64)
        cost, extra = (weight >> EXTRA_BITS) / self.ticks, (weight & EXTRA_MASK) / self.ticks
        duration, distance = (extra, cost) if self.segments.by_distance else (cost, extra)
        nodes = self.points.node[point[point == positions]].tolist()
        return Route(cost, duration, distance, nodes, ways.tolist(), self.degrees(positions))

    def parents(self, source: float, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        seeds = self.seeds(self.node_positions(), arriving=not reverse)
        junction, directed = owners(seeds.first), self.turns.directed[seeds.vertex]
        through = vertex_cost[seeds.vertex] + (seeds.weight >> EXTRA_BITS)
        best = (through == cost[junction]) & np.isfinite(through)
        if reverse:  # a path that ends part way along its first segment meets no other junction
            duration, length, closed = (part[directed] for part in self._segment_sums())
            best &= ~closed & (through >= (length if self.segments.by_distance else duration))
        parent = np.full(len(cost), -1)
        parent[junction[best]] = self.segments.junction[directed[best] ^ reverse]
        return parent

    def stretches(
        self, sources: Array, vertex_cost: Array, limit: float, *, reverse: bool
    ) -> Stretches:
        sources = sources[~np.isnan(sources)]
        turns, limit = self.turns, limit * self.ticks
        if reverse:
            vertices, cost = self._costs_after(sources, vertex_cost)
        else:
            vertices, cost = np.arange(self.vertex_count), vertex_cost
        near = cost <= limit
        directed = turns.directed[vertices[near]] ^ reverse
        # A source's own segment is walked from the source, in both directions.
        own = 2 * (np.searchsorted(self.segments.first_point, sources, "right") - 1)
        start = np.concatenate([self.start_points(directed), sources, sources])
        end = self.start_points(np.concatenate([directed ^ 1, own, own + 1])) * 1.0
        cost = np.concatenate([cost[near], np.zeros(2 * len(sources))])
        reached = walk(self.segments, start, end, cost, limit, reverse=reverse)
        return Stretches(
            self.degrees(reached.start),
            self.degrees(reached.end),
            reached.start_cost / self.ticks,
            reached.end_cost / self.ticks,
        )

    def _costs_after(self, targets: Array, vertex_cost: Array) -> tuple[Array, Array]:
        """The vertices that trips start on, and the cost from the end of each to a target."""
        turns, segments = self.turns, self.segments
        turn = np.where(
            turns.duration == CLOSED, np.inf, 0 if segments.by_distance else turns.duration
        )
        after = np.full(self.vertex_count, np.inf)
        np.minimum.at(after, owners(turns.first), turn + vertex_cost[turns.head])
        key = self.columns(targets).key - len(segments.way)
        after[np.isin(segments.junction[turns.directed ^ 1], key[key >= 0])] = 0
        vertices = turns.first_vertex[:-1][np.diff(turns.first_vertex) > 0]
        return vertices, after[vertices]

    def streets(self) -> tuple[Array, Array]:
        point = np.flatnonzero(self.points.grade)
        degrees = np.stack([self.points.lat, self.points.lon], axis=1) / PER_DEGREE
        return degrees[point], degrees[point + 1]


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
