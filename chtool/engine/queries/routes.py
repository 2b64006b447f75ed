"""`Index.routes`: the lines of many trips."""

import math
from dataclasses import dataclass

import numpy as np

from chtool.core.csr import inverse
from chtool.core.weights import INFINITY
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, unpack_measures
from chtool.engine.paths import best_paths, points_along
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.interface import Network
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, for_blocks

_LINES_PER_BLOCK = 256  # whose points stay in the cache


@dataclass(frozen=True)
class RouteLines(Job[Trips]):
    """Gives the measures, the `status` and the `geometry` of each trip."""

    measures: Measures

    def run(self, router: Router, rows: Trips, threads: int) -> Columns:
        from chtool.formats.geojson import line_shapes

        network = router.network
        weight = np.empty(len(rows), np.int64)
        geometry = np.full(len(rows), None)
        router.expect_pairs(len(rows), threads)

        order = _by_neighbourhood(network, rows)

        def solve(part: slice) -> None:
            block = order[part]
            trips = rows[block]
            paths = best_paths(router, trips)
            weight[block] = paths.weight
            if network.geography:
                geometry[block] = line_shapes(*points_along(network, trips, paths))

        with router.workers(threads, router.unpacking_caches) as workers:
            for_blocks(solve, blocks(len(rows), _LINES_PER_BLOCK), workers)
        found = {"status": rows.status(weight >= INFINITY), "geometry": geometry}
        return unpack_measures(network, weight, self.measures) | found

    def width(self, router: Router, rows: Trips) -> int:
        return 3 * math.isqrt(router.network.vertex_count) + 16  # a guess at a route's points


def _by_neighbourhood(network: Network, trips: Trips) -> Array:
    """Return an order in which consecutive trips mostly share roads, which are then in the cache.

    Trips are grouped by the neighbourhood of their source, and sorted by target within each group.
    """
    source, target = trips.sources.position, trips.targets.position
    if geography := network.geography:
        source, target = geography.map_order(source), geography.map_order(target)
    group = inverse(np.argsort(source)) // (2 * math.isqrt(len(trips)) + 1)
    return np.lexsort((target, group))
