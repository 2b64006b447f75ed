"""A best route with its alternatives."""

import numpy as np

from chtool.core.paths import Paths, new_paths
from chtool.engine.queries.routes import routes_along
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.interface import Network
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.segments import directed_of_vertices
from chtool.runtime.jit import Array
from chtool.search.point_to_point.alternatives import (
    TOO_SMALL,
    find_alternatives,
    new_alternatives_scratch,
)

MOST = 16  # routes that are looked for


def alternatives(router: Router, trip: Trips, count: int) -> list[Route]:
    """The best route and up to `count` others, from the cheapest on."""
    network, count, room = router.network, min(count + 1, MOST), 2**12
    ends = network.seeds(trip.sources, arriving=False), network.seeds(trip.targets, arriving=True)
    direct = network.direct(trip.sources, trip.targets)
    site = router.shared.get("sites", lambda: _sites(network))
    by_time = network.measures[1:] == ("distance_m",)
    router.expect_pairs(8 * count, threads=1)
    with router.searches.borrow() as searches, router.memos.borrow() as memo:
        while True:
            paths, bench = (
                new_paths(direct.repeat(count), room),
                new_alternatives_scratch(ends, room),
            )
            found = find_alternatives(
                router.hierarchy, site, by_time, *searches, memo, bench, paths
            )
            if found != TOO_SMALL:
                break
            room *= 4
    paths = Paths(
        paths.weight[:found], paths.first[: found + 1], paths.vertex[: paths.first[found]]
    )
    routes = routes_along(network, trip[np.zeros(found, np.int64)], paths)
    return sorted(filter(None, routes), key=lambda route: route.cost)


def _sites(network: Network) -> Array:
    """The junction at which each vertex stands."""
    if isinstance(network, Roads):
        return network.segments.junction[directed_of_vertices(network.turns)]
    return np.arange(network.vertex_count, dtype=np.uint32)
