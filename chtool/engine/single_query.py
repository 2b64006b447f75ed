"""One route or one small matrix on roads, each in a single call of one kernel.

Such a search takes less time than a few calls from Python would. So these kernels string together
the steps that batches take one by one: snapping, seeds, the search and the geometry.
`queries.route` and `queries.matrix` choose when to use them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY, cost_and_extra
from chtool.engine.router import Router
from chtool.engine.span_routes import make_route
from chtool.network.places import EITHER, Coordinates, Places
from chtool.network.route import Route
from chtool.network.rtree import Pieces, RTree, Stack, new_stack, spot_of
from chtool.network.snapping import Snap, metres_to, snap_one
from chtool.roads.connectivity import SmallComponents
from chtool.roads.direct import direct_path
from chtool.roads.network import Roads
from chtool.roads.path_geometry import Geometry, draw, new_geometry
from chtool.roads.seeds import add_seeds
from chtool.roads.segments import Points, segment_at
from chtool.roads.small_components import moves_to_component, nearest_position
from chtool.roads.spans import CompactSpans, Spans, add_spans, new_spans
from chtool.roads.turn_graph import End, TurnGraph
from chtool.runtime.jit import Array, callee, entry_point, inline, kernel
from chtool.runtime.pool import Pool
from chtool.search.point_to_point.many_to_many import many_to_many
from chtool.search.point_to_point.path import best_path
from chtool.search.point_to_point.unpacking import UnpackingCache
from chtool.search.upward import Search

#: The most sources, and the most targets, of a small matrix. Beyond that, sweeps are quicker.
SMALL_MATRIX = 64

_TOO_SMALL = -1
_FIRST_CAPACITY = 2**13
_BYTES_PER_CAPACITY = 116  # of all the arrays in `_Scratch`

#: An end of a route: the latitude and longitude to snap or else NaN, its position, and its course.
_Given = tuple[float, float, float, int]


class _RoadArrays(NamedTuple):
    graph: TurnGraph
    points: Points
    rtree: RTree
    components: SmallComponents


class _Scratch(NamedTuple):
    stack: Stack
    seeds: Seeds
    spans: Spans
    geometry: Geometry
    search_spaces: Seeds


class _MatrixPlaces(NamedTuple):
    """The sources and then the targets, as in `Places`. Any degrees are snapped to fill it."""

    degrees: Array  # float64[n, 2], or empty if the places have been located
    position: Array
    minor_position: Array
    course: Array


class _GrowingScratch:
    """One thread's scratch, which is replaced by a larger one when a kernel finds it too small."""

    def __init__(self, rtree: RTree) -> None:
        self._rtree = rtree
        self.arrays = self._make(_FIRST_CAPACITY)

    def grow(self) -> None:
        self.arrays = self._make(4 * len(self.arrays.spans.state))

    def _make(self, capacity: int) -> _Scratch:
        def seeds(count: int) -> Seeds:
            first = np.zeros(2 * SMALL_MATRIX + 1, np.uint32)
            return Seeds(first, np.empty(count, np.uint32), np.empty(count, np.int64))

        stack, spans, geometry = new_stack(self._rtree), new_spans(capacity), new_geometry(capacity)
        return _Scratch(stack, seeds(capacity), spans, geometry, seeds(4 * capacity))


def single_queries(router: Router) -> "SingleQueries | None":
    """Return the router's `SingleQueries`, or None on a plain graph."""
    roads = router.network
    if not isinstance(roads, Roads):
        return None
    return router.metric_cache.get("single queries", lambda: SingleQueries(router, roads))


class SingleQueries:
    """Calls the two kernels for one metric, with their arrays and scratch at hand.

    Its methods take the router as an argument. Holding it would be a cycle that delays freeing it.
    """

    def __init__(self, router: Router, roads: Roads) -> None:
        rtree = roads.rtree
        self._roads = roads
        self._arrays = _RoadArrays(roads.graph, roads.points, rtree, roads.small_components)
        self._scratch: Pool[_GrowingScratch] = router.topology_cache.get(
            "single query scratch",
            lambda: Pool(lambda: _GrowingScratch(rtree), _FIRST_CAPACITY * _BYTES_PER_CAPACITY),
        )
        metric_types = tuple(map(type, roads.metric))
        self._compiled: dict[Any, Callable[..., Any]] = router.topology_cache.get(
            ("single query kernels", metric_types), dict
        )

    def route(self, router: Router, ends: Coordinates | Places, *, needs_ids: bool) -> Route | None:
        """Find the route between two places. Located ones must be `as_one_trip` gives them."""
        if isinstance(ends, Coordinates):
            max_snap = ends.max_snap
            source, target = [(lat, lon, math.nan, EITHER) for lat, lon in ends.degrees]
            destination = target[:2]
        else:
            max_snap = math.nan
            located = zip(ends.position.tolist(), ends.course.tolist(), strict=True)
            source, target = [(math.nan, math.nan, *end) for end in located]
            destination = ends.given.item(1, 0), ends.given.item(1, 1)

        router.expect_pairs(1, threads=1)
        with self._scratch.borrow() as scratch:
            found = self._call(_route, router, scratch, source, target, max_snap)
            weight, sizes, span_count, start, end = found
            if weight >= INFINITY:
                return None
            points, nodes, ways = sizes
            if not needs_ids:
                nodes = ways = 0
            full = scratch.arrays.geometry
            geometry = Geometry(full.degrees[:points], full.nodes[:nodes], full.ways[:ways])
            states = scratch.arrays.spans.state[:span_count].copy()
            spans = CompactSpans(states, start, end, None, destination)
            return make_route(self._roads, *cost_and_extra(weight), geometry, spans)

    def matrix(
        self, router: Router, places: Coordinates | Places, sources: int
    ) -> tuple[Array, float]:
        """Return the weights from the first `sources` places to all the later ones.

        Also returns the most metres by which it moved a coordinate: inf if one is off the network.
        """
        count = len(places)
        if isinstance(places, Coordinates):
            max_snap = places.max_snap
            to_fill = np.empty(count), np.empty(count)
            given = _MatrixPlaces(np.array(places.degrees), *to_fill, np.array([EITHER] * count))
        else:
            max_snap = math.nan
            located = places.position, places.minor_position, places.course
            given = _MatrixPlaces(np.empty((0, 2)), *located)

        weights = np.empty((sources, count - sources), np.int64)
        router.expect_pairs(count // 2, threads=1)
        with self._scratch.borrow() as scratch:
            _, moved = self._call(_matrix, router, scratch, given, max_snap, weights)
        return weights, moved

    def _call(self, function: Any, router: Router, scratch: _GrowingScratch, *rest: Any) -> Any:
        """Call a kernel, and retry with larger scratch while its first result is `_TOO_SMALL`."""
        hierarchy = router.hierarchy
        key = function, type(hierarchy.up.weight)
        with router.searches.borrow() as searches, router.unpacking_caches.borrow() as cache:
            while True:
                arguments = self._arrays, hierarchy, *searches, cache, scratch.arrays, *rest
                if key not in self._compiled:
                    self._compiled[key] = entry_point(function, *arguments)
                results = self._compiled[key](*arguments)
                if results[0] != _TOO_SMALL:
                    return results
                scratch.grow()


@kernel
def _route(
    roads: _RoadArrays,
    hierarchy: Hierarchy,
    forward: Search,
    backward: Search,
    cache: UnpackingCache,
    scratch: _Scratch,
    given_source: _Given,
    given_target: _Given,
    max_snap: float,
) -> tuple[int, tuple[int, int, int], int, float, float]:
    """Leave a route's spans and geometry in the scratch.

    Returns its weight, its numbers of points, nodes and ways, its number of spans, and the
    positions at which those start and end.
    """
    from_snap, leaving = _snapped(roads, given_source, max_snap, scratch.stack)
    to_snap, arriving = _snapped(roads, given_target, max_snap, scratch.stack)
    source, target = End(from_snap.position, leaving), End(to_snap.position, arriving)
    if moves_to_component(roads.graph.segments, roads.components, from_snap, to_snap):
        source = End(nearest_position(from_snap), leaving)
        target = End(nearest_position(to_snap), arriving)

    weight, length = _path(
        roads.graph, hierarchy, forward, backward, cache, scratch.seeds, source, target
    )
    spans = scratch.spans
    if length >= len(spans.state):
        weight = _TOO_SMALL
    if not 0 <= weight < INFINITY:
        return weight, (0, 0, 0), 0, source.position, target.position

    count = add_spans(roads.graph, source, target, backward.settled[:length], spans, 0)
    sizes = draw(roads.graph, roads.points, source.position, spans, 0, count, scratch.geometry)
    if sizes[0] > len(scratch.geometry.nodes):
        weight = _TOO_SMALL
    if not count:
        return weight, sizes, 0, source.position, source.position
    return weight, sizes, count, spans.start[0], spans.end[count - 1]


@callee
def _snapped(roads: _RoadArrays, given: _Given, max_snap: float, stack: Stack) -> tuple[Snap, int]:
    lat, lon, position, course = given
    if np.isnan(lat):
        return Snap(position, np.nan), course
    return snap_one(_pieces(roads), roads.rtree, spot_of(lat, lon), max_snap, stack), course


@kernel
def _matrix(
    roads: _RoadArrays,
    hierarchy: Hierarchy,
    forward: Search,
    backward: Search,
    cache: UnpackingCache,
    scratch: _Scratch,
    places: _MatrixPlaces,
    max_snap: float,
    weights: Array,
) -> tuple[int, float]:
    """Fill `weights`. Returns 0 or `_TOO_SMALL`, and the most metres that a coordinate moved."""
    graph, seeds = roads.graph, scratch.seeds
    sources, targets = weights.shape
    moved = _snap_places(roads, places, max_snap, scratch.stack)
    count = 0
    for i in range(sources + targets):
        is_target = i >= sources
        count = add_seeds(graph, _end(places, i), is_target, seeds, count)
        seeds.first[i + 1] = count
    if count > len(seeds.vertex):
        return _TOO_SMALL, moved

    _weigh_direct_paths(graph, places, weights)
    arriving = Seeds(seeds.first[sources:], seeds.vertex, seeds.weight)
    spaces = scratch.search_spaces
    if not many_to_many(hierarchy, seeds, arriving, forward, backward, spaces, weights):
        return _TOO_SMALL, moved

    for i in range(sources):
        for j in range(sources, sources + targets):
            from_snap = Snap(places.position[i], places.minor_position[i])
            to_snap = Snap(places.position[j], places.minor_position[j])
            if moves_to_component(graph.segments, roads.components, from_snap, to_snap):
                source = End(nearest_position(from_snap), places.course[i])
                target = End(nearest_position(to_snap), places.course[j])
                weight, _ = _path(graph, hierarchy, forward, backward, cache, seeds, source, target)
                if weight == _TOO_SMALL:
                    return _TOO_SMALL, moved
                weights[i, j - sources] = weight
    return 0, moved


@inline
def _snap_places(roads: _RoadArrays, places: _MatrixPlaces, max_snap: float, stack: Stack) -> float:
    pieces, moved = _pieces(roads), 0.0
    for i in range(len(places.degrees)):
        here = spot_of(places.degrees[i, 0], places.degrees[i, 1])
        found = snap_one(pieces, roads.rtree, here, max_snap, stack)
        places.position[i], places.minor_position[i] = found
        is_off_network = np.isnan(found.position)
        moved = np.inf if is_off_network else max(moved, metres_to(pieces, found.position, here))
    return moved


@inline
def _weigh_direct_paths(graph: TurnGraph, places: _MatrixPlaces, weights: Array) -> None:
    """Only a target on the source's segment, or at a node, can have such a path."""
    sources, targets = weights.shape
    first_point = graph.segments.first_point
    for i in range(sources):
        segment = segment_at(graph.segments, places.position[i])
        for j in range(targets):
            target = _end(places, sources + j)
            is_on_segment = first_point[segment] <= target.position < first_point[segment + 1]
            weights[i, j] = INFINITY
            if is_on_segment or target.position == np.floor(target.position):
                weights[i, j], _ = direct_path(graph, _end(places, i), target)


@inline
def _end(places: _MatrixPlaces, i: int) -> End:
    return End(places.position[i], places.course[i])


@inline
def _pieces(roads: _RoadArrays) -> Pieces:
    return Pieces(roads.points.lat, roads.points.lon, roads.points.flags, 1)


@callee
def _path(
    graph: TurnGraph,
    hierarchy: Hierarchy,
    forward: Search,
    backward: Search,
    cache: UnpackingCache,
    seeds: Seeds,
    source: End,
    target: End,
) -> tuple[int, int]:
    """Run `best_path` between two places. The weight is `_TOO_SMALL` if their seeds do not fit."""
    count = seeds.first[1] = add_seeds(graph, source, False, seeds, 0)
    count = seeds.first[2] = add_seeds(graph, target, True, seeds, count)
    if count > len(seeds.vertex):
        return _TOO_SMALL, 0
    weight, _ = direct_path(graph, source, target)
    return best_path(hierarchy, seeds, 0, seeds, 1, weight, forward, backward, cache)
