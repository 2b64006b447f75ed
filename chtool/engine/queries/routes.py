"""Whole routes: the path as well as its cost."""

import math
import operator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from chtool.core.paths import Paths
from chtool.core.weights import INFINITY, halves
from chtool.engine.guides import Guide
from chtool.engine.inputs import arguments, locating
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, measured
from chtool.engine.router import Router
from chtool.engine.single_query import express_of
from chtool.engine.trips import Trips
from chtool.network.geometry import METRES_PER_UNIT, PER_DEGREE
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.network.plain import Plain
from chtool.network.route import Route, guided
from chtool.roads.network import Roads
from chtool.roads.trace import Line
from chtool.roads.trails import Ends, Traced, Trail, trace
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, for_blocks
from chtool.search.point_to_point.path import find_paths

_FAR_DEGREES = 0.99 * locating.FAR_M / METRES_PER_UNIT / PER_DEGREE
_LINES_PER_BLOCK = 128  # whose points stay in the cache


def route_between(router: Router, source: Any, target: Any, max_snap: float) -> Route | None:
    """Between places as a caller gave them."""
    network, express = router.network, express_of(router)
    if express and (ends := arguments.plain_degrees(source, target)):
        reach = arguments.non_negative(max_snap, "max_snap")
        found = express.route(router, ends[0], ends[1], reach)
        if found is None or _may_be_far(ends[0], found, 0) or _may_be_far(ends[1], found, -1):
            trip_between(network, source, target, max_snap)  # for its warnings
        return found
    trip = trip_between(network, source, target, max_snap)
    return route(router, trip.sources, trip.targets)


def trip_between(network: Network, source: Any, target: Any, max_snap: float) -> Trips:
    given: Any
    if degrees := arguments.plain_degrees(source, target):
        both = locating.locate(network, np.array(degrees), max_snap)
        given, trip = np.array(degrees)[:, None], Trips.between(network, both[:1], both[1:])
    else:
        given = [
            arguments.one_place(place, name, network.has_text_ids)
            for name, place in (("source", source), ("target", target))
        ]
        trip = Trips.between(network, *(locating.locate(network, at, max_snap) for at in given))
    locating.warn_of_stop(network, "the source", given[0], trip.sources, max_snap)
    locating.warn_of_stop(network, "the target", given[1], trip.targets, max_snap)
    return trip


def _may_be_far(given: tuple[float, float], found: Route, end: int) -> bool:
    lat, lon = np.asarray(found.geometry)[end].tolist()
    return math.hypot(lat - given[0], (lon - given[1]) * math.cos(math.radians(lat))) > _FAR_DEGREES


def route(router: Router, source: Places, target: Places) -> Route | None:
    """Between one place and another."""
    if express := express_of(router):
        return express.route_located(router, source, target)
    router.expect_pairs(1, threads=1)
    trips = Trips(source, target)
    return routes_along(router.network, trips, paths_of(router, trips))[0]


def paths_of(router: Router, trips: Trips) -> Paths:
    network, sources, targets = router.network, trips.sources, trips.targets
    ends = network.seeds(sources, arriving=False), network.seeds(targets, arriving=True)
    with router.searches.borrow() as searches, router.memos.borrow() as memo:
        return find_paths(
            router.hierarchy, *ends, network.direct(sources, targets), *searches, memo
        )


def routes_along(network: Network, trips: Trips, paths: Paths) -> list[Route | None]:
    weights = paths.weight.tolist()
    if isinstance(network, Plain):
        parts = (paths.vertex[start:stop] for start, stop in pairwise(paths.first))
        return [
            network.described(weight, path) if weight < INFINITY else None
            for weight, path in zip(weights, parts, strict=True)
        ]
    assert isinstance(network, Roads)
    traced = _traced(network, trips, paths)
    return [
        route_traced(network, halves(weight), traced, i, trips.sources.position[i])
        if weight < INFINITY
        else None
        for i, weight in enumerate(weights)
    ]


def route_traced(
    roads: Roads, ticks: tuple[int, int], traced: Traced, number: int, source: float
) -> Route:
    (stride, *starts), (stop, *stops) = traced.first[number : number + 2].tolist()
    line = Line(*(part[start:] for part, start in zip(traced.line, starts, strict=True)))
    state, start, end = (part[stride:stop] for part in traced.strides)
    trail = Trail(state, start[0], end[-1], end) if len(state) else Trail(state, source, source)
    return guided(
        roads.described(ticks, line, *map(operator.sub, stops, starts)), Guide(roads, trail)
    )


@dataclass(frozen=True)
class RouteLines(Job[Trips]):
    """Gives the measures, the `status` and the `geometry` of each trip."""

    measures: Measures

    def run(self, router: Router, rows: Trips, threads: int) -> Columns:
        from chtool.formats.geojson import line_shapes

        network, weight = router.network, np.empty(len(rows), np.int64)
        geometry = np.full(len(rows), None)
        router.expect_pairs(len(rows), threads)

        def solve(block: slice) -> None:
            paths = paths_of(router, trips := rows[block])
            weight[block] = paths.weight
            if network.geography:
                geometry[block] = line_shapes(*_degrees(network, trips, paths))

        with router.workers(threads) as workers:
            for_blocks(solve, blocks(len(rows), _LINES_PER_BLOCK), workers)
        found = {"status": rows.status(weight >= INFINITY), "geometry": geometry}
        return measured(network, weight, self.measures) | found

    def width(self, router: Router, rows: Trips) -> int:
        return 3 * math.isqrt(router.network.vertex_count) + 16  # a guess at a route's points


def _traced(roads: Roads, trips: Trips, paths: Paths) -> Traced:
    ends = Ends.of(trips.sources, trips.targets)
    return trace(roads.segments, roads.points, roads.turns, ends, paths)


def _degrees(network: Network, trips: Trips, paths: Paths) -> tuple[Array, Array]:
    """The (lat, lon) rows of all paths, and the first of each."""
    if isinstance(network, Plain):
        return network.drawn(paths.first, paths.vertex)
    assert isinstance(network, Roads)
    _, line, first = _traced(network, trips, paths)
    return line.degrees[: first[-1, 1]], first[:, 1]
