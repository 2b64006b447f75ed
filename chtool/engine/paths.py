"""The best paths of trips, and the routes and lines along them."""

from itertools import pairwise

from chtool.core.paths import Paths
from chtool.core.weights import INFINITY, cost_and_extra
from chtool.engine.router import Router
from chtool.engine.span_routes import make_route, split_up
from chtool.engine.trips import Trips
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.network.route import Route
from chtool.roads.direct import TripEnds
from chtool.roads.network import Roads
from chtool.roads.path_geometry import geometries_of_paths
from chtool.roads.path_lines import lines_of_paths
from chtool.runtime.jit import Array
from chtool.search.point_to_point.path import find_paths


def best_paths(router: Router, trips: Trips) -> Paths:
    """Search and unpack each trip's path, on the calling thread."""
    sources, targets = trips.seeds(router.network)
    direct = trips.direct(router.network)
    with router.searches.borrow() as searches, router.unpacking_caches.borrow() as cache:
        return find_paths(router.hierarchy, sources, targets, direct, *searches, cache)


def routes_along(network: Network, trips: Trips, paths: Paths) -> list[Route | None]:
    """Make the route of each trip, or None where it has no path."""
    weights = paths.weight.tolist()
    if isinstance(network, Plain):
        return [
            network.route_along(weight, paths.vertex[start:stop]) if weight < INFINITY else None
            for weight, (start, stop) in zip(weights, pairwise(paths.first), strict=True)
        ]
    assert isinstance(network, Roads)
    ends = TripEnds.of(trips.sources, trips.targets)
    found = geometries_of_paths(network.graph, network.points, ends, paths)
    parts = split_up(found, trips.sources.position)
    routes: list[Route | None] = []
    for weight, (geometry, spans), given in zip(
        weights, parts, trips.targets.given.tolist(), strict=True
    ):
        spans = spans._replace(destination=tuple(given))
        exists = weight < INFINITY
        routes.append(
            make_route(network, *cost_and_extra(weight), geometry, spans) if exists else None
        )
    return routes


def points_along(network: Network, trips: Trips, paths: Paths) -> tuple[Array, Array]:
    """Return the (lat, lon) rows of all paths, one after another, and each path's first row."""
    if isinstance(network, Plain):
        return network.path_points(paths.first, paths.vertex)
    assert isinstance(network, Roads)
    ends = TripEnds.of(trips.sources, trips.targets)
    return lines_of_paths(network.graph, network.points, ends, paths)
