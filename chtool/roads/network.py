"""A road network: the turn graph with a metric, and everything that ties it to the map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from chtool.core.csr import entries, owners
from chtool.core.packed import Integers, Packed
from chtool.core.seeds import Seeds
from chtool.network.interface import Lines, Network, Stretches, Wording
from chtool.network.link_attributes import LinkAttributes
from chtool.network.places import Places
from chtool.network.rtree import RTree
from chtool.roads.connectivity import SmallComponents
from chtool.roads.direct import DirectPaths, direct_weights
from chtool.roads.guidance_data import GuidanceData
from chtool.roads.merging import merged
from chtool.roads.metric import CLOSED, Metric
from chtool.roads.naming import Naming
from chtool.roads.overflow import Headroom
from chtool.roads.road_map import RoadMap
from chtool.roads.seeds import seeds_of
from chtool.roads.segments import Points, Segments, Turns, start_points, vertices_of
from chtool.roads.stops import LocalRoads
from chtool.roads.turn_graph import TurnGraph
from chtool.roads.weighing import measure_arcs, measure_segments, tails_of_arcs
from chtool.runtime.jit import Array, kernel

_MODES = {"bike": "cycling", "foot": "walking"}


@dataclass(eq=False)
class Roads(Network):
    """A road network for one profile: its segments, their turn graph, and a metric."""

    about: dict[str, Any]
    ticks: int
    segments: Segments
    points: Points
    turns: Turns
    rtree: RTree
    metric: Metric
    base: Metric  # the profile's
    headroom: Headroom  # of the base
    small_components: SmallComponents
    naming: Naming | None  # None in a file of format version 1
    local: LocalRoads | None  # likewise
    guidance: GuidanceData | None  # None in a file of release 1.1 or before
    links: LinkAttributes | None = None

    wording = Wording("roads", "road", "on a road that the profile can use")
    reported = ("duration_s", "distance_m")
    has_roads = True
    nodes_are_vertices = has_text_ids = False

    def __post_init__(self) -> None:
        self.vertex_count = len(self.turns.state) or len(self.turns.directed)
        self.arc_count = len(self.turns.head)
        self.measures = self.metric.ordered(*self.reported)
        #: Where only junctions have ids of their own: the greatest. Shape points have greater ones.
        self.last_node_id: int | None = self.about.get("last_node_id")
        self.graph = TurnGraph(self.segments, self.turns, self.metric)
        self.geography: RoadMap = RoadMap(self.segments, self.points, self.turns, self.rtree)

    def for_fixed_weights(self) -> "Roads":
        has_free_turns = not np.asarray(self.metric.turn_duration).any()
        if not has_free_turns or (turns := merged(self.turns)) is self.turns:
            return self
        free = Packed.of(np.zeros(len(turns.head), np.uint32))
        metric, base = (each._replace(turn_duration=free) for each in (self.metric, self.base))
        return replace(self, turns=turns, metric=metric, base=base)

    @property
    def mode(self) -> str:
        """OSRM's word: "driving", "cycling" or "walking". Older files go by the profile's name."""
        return self.about.get("mode") or _MODES.get(self.about.get("profile", ""), "driving")

    @property
    def driving_side(self) -> str:
        return self.about.get("driving_side", "right")

    @property
    def nodes(self) -> Array:
        return self.geography.junction_ids

    def node_places(self) -> Places:
        return Places.at(self.geography.junction_points().astype(np.float64))

    def locate(self, ids: Array) -> Places:
        if ids.dtype != np.int64:
            return Places.at(np.full(len(ids), np.nan))
        point = self.points.by_node[np.minimum(self.node_ranks(ids), len(self.points.lat) - 1)]
        return Places.at(np.where(self.points.node[point] == ids, point, np.nan))

    def node_ranks(self, ids: Array) -> Array:
        """Return for each id the first entry of `Points.by_node` whose id is not smaller."""
        ranks = np.empty(len(ids), np.int64)
        _rank_nodes(self.points.node, self.points.by_node, np.ascontiguousarray(ids), ranks)
        return ranks

    def with_metric(self, metric: Metric) -> Self:
        changed = replace(self, metric=metric)
        changed.geography = self.geography
        return changed

    def arcs(self) -> tuple[Array, Array, Array]:
        measured = measure_arcs(self.graph, measure_segments(self.segments, self.metric))
        return tails_of_arcs(self.turns), np.asarray(self.turns.head), measured.weights(self.metric)

    def seeds(self, places: Places, *, arriving: bool) -> Seeds:
        return seeds_of(self.graph, places, arriving)

    def direct(self, sources: Places, targets: Places) -> Array:
        return direct_weights(self.graph, sources, targets)

    def direct_among(self, columns: Places, *, reverse: bool) -> Callable[[Places], Seeds]:
        return DirectPaths(self.graph, columns, reverse)

    def parents(self, source: Places, vertex_cost: Array, cost: Array, *, reverse: bool) -> Array:
        """A junction's parent is the far end of a segment over which it has its own cost."""
        segments, turns = self.segments, self.turns
        whole = measure_segments(segments, self.metric)
        travel = np.where(whole.closed, np.inf, self.metric.cost(whole.duration, whole.length))
        leaving = np.asarray(segments.leaving)
        state, which = entries(turns.first_state, leaving if reverse else leaving ^ 1)
        junction = np.asarray(segments.junction)
        near, far = junction[leaving[which]], junction[leaving[which] ^ 1]

        beyond = self._state_costs(source, vertex_cost, reverse)[state]
        offered = beyond + travel[turns.directed[state]]
        is_best = (offered == cost[near]) & np.isfinite(offered)
        parent = np.full(len(cost), -1)
        parent[near[is_best]] = far[is_best]
        return parent

    def reach(self, sources: Places, limit: float, *, reverse: bool) -> Stretches:
        from chtool.roads.reach import states_within
        from chtool.roads.stretches import Reached, stretches_of

        state, cost = states_within(self.graph, sources.position, limit * self.ticks, reverse)
        reached = Reached(sources.position, state, cost, limit * self.ticks, reverse)
        return stretches_of(self.graph, self.points, self.ticks, reached)

    def stretches(self, sources: Places, vertex_cost: Array, *, reverse: bool) -> Stretches:
        from chtool.roads.stretches import Reached, stretches_of

        cost = self._state_costs(sources, vertex_cost, reverse)
        state = np.flatnonzero(np.isfinite(cost))
        reached = Reached(sources.position, state, cost[state], np.inf, reverse)
        return stretches_of(self.graph, self.points, self.ticks, reached)

    def closed_lines(self) -> Lines:
        closed = np.asarray(self.metric.duration) == CLOSED
        closed &= np.asarray(self.base.duration) != CLOSED
        return self.geography.lines_at(np.flatnonzero(closed[::2] | closed[1::2]))

    def _state_costs(self, sources: Places, vertex_cost: Array, reverse: bool) -> Array:
        """Return a tree's cost at the start of each state's segment, or in reverse from its end."""
        turns = self.turns
        if not reverse:
            return vertex_cost[vertices_of(turns, np.arange(len(turns.directed)))]
        duration = np.asarray(self.metric.turn_duration)
        turn_cost = np.where(duration == CLOSED, np.inf, self.metric.cost(duration, 0))
        from_end = np.full(len(turns.directed), np.inf)
        onward = turn_cost + vertex_cost[np.asarray(turns.head)]
        np.minimum.at(from_end, owners(turns.first), onward)

        source_points = sources.position[sources.position % 1 == 0].astype(np.int64)
        end_points = start_points(self.segments, np.asarray(turns.directed) ^ 1)
        from_end[np.isin(self.points.node[end_points], self.points.node[source_points])] = 0
        return from_end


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
