"""A road network: the turn graph with everything that ties it to the map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.core.packed import Integers
from chtool.core.seeds import Seeds
from chtool.network.interface import Network, Wording
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.network.rtree import RTree
from chtool.roads import ends
from chtool.roads.connectivity import SmallComponents
from chtool.roads.direct import Neighbours, direct_weights
from chtool.roads.merging import merged
from chtool.roads.naming import Naming
from chtool.roads.overflow import Headroom
from chtool.roads.road_map import RoadMap
from chtool.roads.segments import Points, Segments, Turns, start_points
from chtool.roads.stops import Local
from chtool.roads.trace import Line
from chtool.roads.weighing import measure_arcs, measure_segments
from chtool.runtime.jit import Array, kernel
from chtool.runtime.once import made_once


class Base(NamedTuple):
    """What the profile gave, before any live speeds."""

    pieces: Integers  # as `Segments.duration`
    turns: Integers  # as `Turns.duration`
    headroom: Headroom


@dataclass(eq=False)
class Roads(Network):
    about: dict[str, Any]
    ticks: int
    segments: Segments
    points: Points
    turns: Turns
    boxes: RTree
    base: Base
    scraps: SmallComponents
    naming: Naming | None  # None in a file of format version 1
    local: Local | None  # likewise

    wording = Wording("roads", "road", "on a road that the profile can use")
    reported = ("duration_s", "distance_m")
    nodes_are_vertices = has_text_ids = False

    def __post_init__(self) -> None:
        self.vertex_count = len(self.turns.state) or len(self.turns.directed)
        self.arc_count = len(self.turns.head)
        self.measures = self.reported[:: -1 if self.segments.by_distance else 1]
        self.geography: RoadMap = RoadMap(
            self.ticks,
            self.segments,
            self.points,
            self.turns,
            self.boxes,
            self.scraps,
            self.base.pieces,
        )

    def for_fixed_weights(self) -> "Roads":
        if (turns := merged(self.turns)) is self.turns:
            return self
        return replace(self, turns=turns, base=self.base._replace(turns=turns.duration))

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

    def locate(self, ids: Array) -> Places:
        if ids.dtype != np.int64:
            return Places.at(np.full(len(ids), np.nan))
        point = self.points.by_node[np.minimum(self.node_ranks(ids), len(self.points.lat) - 1)]
        return Places.at(np.where(self.points.node[point] == ids, point, np.nan))

    def node_ranks(self, ids: Array) -> Array:
        """For each id, the first entry of `Points.by_node` whose id is not smaller."""
        ranks = np.empty(len(ids), np.int64)
        _rank_nodes(self.points.node, self.points.by_node, np.ascontiguousarray(ids), ranks)
        return ranks

    def arcs(self) -> tuple[Array, Array, Array]:
        tail, measured = measure_arcs(self.turns, measure_segments(self.segments))
        return tail, np.asarray(self.turns.head), measured.weights(self.segments.by_distance)

    def seeds(self, places: Places, *, arriving: bool) -> Seeds:
        return ends.seeds(self.segments, self.turns, places, arriving)

    def direct(self, sources: Places, targets: Places) -> Array:
        return direct_weights(self.segments, self.turns, sources, targets)

    def direct_among(self, columns: Places, *, reverse: bool) -> Callable[[Places], Seeds]:
        return Neighbours(self.segments, self.turns, columns, reverse)

    def described(
        self, ticks: tuple[int, int], line: Line, points: int, nodes: int, ways: int
    ) -> Route:
        """A route of this cost and extra, of which `line` holds so many points, nodes and ways."""
        cost, extra = ticks[0] / self.ticks, ticks[1] / self.ticks
        duration, distance = (extra, cost) if self.segments.by_distance else (cost, extra)
        lists = line.nodes[:nodes].tolist(), line.ways[:ways].tolist()
        return Route(cost, duration, distance, *lists, line.degrees[:points].copy())

    def parents(self, source: Places, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        segments, turns = self.segments, self.turns
        whole, junction = measure_segments(segments), np.asarray(segments.junction)
        travel = np.where(whole.closed, np.inf, whole.ordered(segments.by_distance)[0])
        leaving = np.asarray(segments.leaving)
        state, which = entries(turns.first_state, leaving ^ (not reverse))
        leaving, directed = leaving[which], turns.directed[state]
        beyond = self.geography.state_costs(source, vertex_cost, reverse=reverse)[state]
        best = (beyond + travel[directed] == cost[junction[leaving]]) & np.isfinite(
            beyond + travel[directed]
        )
        parent = np.full(len(cost), -1)
        parent[junction[leaving[best]]] = junction[leaving[best] ^ 1]
        return parent


@kernel
def _rank_nodes(node: Integers, by_node: Integers, ids: Array, ranks: Array) -> None:
    for i in range(len(ids)):
        low, high = 0, len(by_node)
        while low < high:
            probe = (low + high) >> 1
            if node[by_node[probe]] < ids[i]:
                low = probe + 1
            else:
                high = probe
        ranks[i] = low
