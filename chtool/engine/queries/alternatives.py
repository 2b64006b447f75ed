"""`Index.alternatives`: a best route and some others."""

import numpy as np

from chtool.core.paths import Paths, new_paths
from chtool.engine.paths import routes_along
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.interface import Network
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.segments import directed_of_vertices
from chtool.runtime.jit import Array
from chtool.search.point_to_point.alternatives import (
    TOO_SMALL,
    find_alternatives,
    new_alternatives_scratch,
)

MOST_ROUTES = 16  # that are looked for
_PAIRS_PER_ROUTE = 8  # searches that finding one takes, about


def alternatives(router: Router, ends: Places, count: int) -> list[Route]:
    """Return the best route between two places and up to `count` others, cheapest first."""
    network, trip = router.network, Trips(ends[:1], ends[1:])
    wanted = min(count + 1, MOST_ROUTES)
    seeds, direct = trip.seeds(network), trip.direct(network)
    junction = router.topology_cache.get("junctions", lambda: _junctions_of_vertices(network))
    length_is_extra = network.measures[1:] == ("distance_m",)
    router.expect_pairs(_PAIRS_PER_ROUTE * wanted, threads=1)

    capacity = 2**12
    with router.searches.borrow() as searches, router.unpacking_caches.borrow() as cache:
        while True:
            paths = new_paths(direct.repeat(wanted), capacity)
            scratch = new_alternatives_scratch(seeds, capacity)
            found = find_alternatives(
                router.hierarchy, junction, length_is_extra, *searches, cache, scratch, paths
            )
            if found != TOO_SMALL:
                break
            capacity *= 4
    first = paths.first[: found + 1]
    paths = Paths(paths.weight[:found], first, paths.vertex[: first[-1]])
    routes = routes_along(network, trip[np.zeros(found, np.int64)], paths)
    return sorted(filter(None, routes), key=lambda route: route.cost)


def _junctions_of_vertices(network: Network) -> Array:
    if isinstance(network, Roads):
        return network.segments.junction[directed_of_vertices(network.turns)]
    return np.arange(network.vertex_count, dtype=np.uint32)
