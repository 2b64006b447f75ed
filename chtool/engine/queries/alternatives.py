"""`Index.alternatives`: a best route and some others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from chtool.core.csr import group_by
from chtool.core.paths import Paths
from chtool.engine.alternatives.attempts import Searches, new_scratch
from chtool.engine.alternatives.drawing import first_geometries, new_geometries
from chtool.engine.alternatives.region import REGION_TOO_SMALL, new_region
from chtool.engine.alternatives.selection import select_on_plain_graph, select_on_roads
from chtool.engine.alternatives.trip_graph import PlainTrip
from chtool.engine.paths import routes_along
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.path_geometry import DrawnPaths
from chtool.roads.turn_graph import End
from chtool.runtime.jit import Array, entry_point
from chtool.runtime.pool import Pool

MOST_ROUTES = 16  # that are looked for
_PAIRS_PER_ROUTE = 8  # searches that finding one takes, about
_FIRST_CAPACITY = 2**10  # small, so that the hash tables stay in the processor's cache
_FIRST_REGION_CAPACITY = 2**14
_FIRST_BYTES = 850 * _FIRST_CAPACITY + 100 * _FIRST_REGION_CAPACITY


class _Selector:
    """One thread's scratch for one topology, and the calls of the kernels on it."""

    def __init__(self, compiled: dict[Any, Callable[..., int]]) -> None:
        self._compiled = compiled  # by the types that may differ between metrics
        self._region = new_region(_FIRST_REGION_CAPACITY)
        self._make_scratch(_FIRST_CAPACITY)

    def paths(self, router: Router, ends: Places, wanted: int) -> Paths:
        """Return up to `wanted` paths, as views that are good until the next call."""
        network = router.network
        if not isinstance(network, Roads):
            plain = _plain_trip(router, ends)
            return self._call(select_on_plain_graph, router, lambda: (plain, wanted))
        source, target = map(End, ends.position.tolist(), ends.course.tolist())
        trip = network.graph, network.points, source, target, wanted
        paths = DrawnPaths(*self._call(select_on_roads, router, lambda: (*trip, self._drawn)))
        paths.geometries = first_geometries(self._drawn, len(paths.weight))
        return paths

    def _call(self, select: Any, router: Router, question: Callable[[], tuple[Any, ...]]) -> Paths:
        """Call a kernel, and retry with larger scratch while it returns that some is too small."""
        hierarchy = router.hierarchy
        types = type(hierarchy.up.weight), type(hierarchy.vertex), *map(type, router.network.metric)
        with router.searches.borrow() as both, router.unpacking_caches.borrow() as cache:
            searches = Searches(hierarchy, *both, cache)
            while True:
                arguments = *question(), searches, self._scratch, self._region
                if types not in self._compiled:
                    self._compiled[types] = entry_point(select, *arguments)
                count = self._compiled[types](*arguments)
                if count >= 0:
                    weight, first, vertex = self._scratch.found
                    return Paths(weight[:count], first[: count + 1], vertex)
                if count == REGION_TOO_SMALL:
                    self._region = new_region(4 * len(self._region.tail_slot))
                else:
                    self._make_scratch(2 * len(self._scratch.found.vertex))

    def _make_scratch(self, capacity: int) -> None:
        self._scratch = new_scratch(capacity, MOST_ROUTES)
        self._drawn = new_geometries(capacity, MOST_ROUTES)


def alternatives(router: Router, ends: Places, count: int) -> list[Route]:
    """Return the best route between two places and up to `count` others, cheapest first."""
    wanted = min(count + 1, MOST_ROUTES)
    router.expect_pairs(_PAIRS_PER_ROUTE * wanted, threads=1)
    router.prune(threads=1)  # or the candidates would change once many pairs had been asked for
    with router.topology_cache.get("alternatives", _new_pool).borrow() as selector:
        paths = selector.paths(router, ends, wanted)
        rows = np.zeros(len(paths.weight), np.int64)
        routes = routes_along(router.network, Trips(ends[rows], ends[rows + 1]), paths)
    return list(filter(None, routes))


def _new_pool() -> Pool[_Selector]:
    compiled: dict[Any, Callable[..., int]] = {}
    return Pool(lambda: _Selector(compiled), _FIRST_BYTES)


def _plain_trip(router: Router, ends: Places) -> PlainTrip:
    """A plain graph keeps its arcs in the user's order, so they are sorted once, when needed."""
    network = router.network
    tail, head, weight = network.arcs()

    def sort_arcs() -> tuple[Array, Array]:
        _, by_head = group_by(head, network.vertex_count)
        first, order = group_by(tail[by_head], network.vertex_count)
        return first, by_head[order]

    first, order = router.topology_cache.get("arcs by tail and head", sort_arcs)
    source, target = Trips(ends[:1], ends[1:]).seeds(network)
    return PlainTrip(first, order, head, weight, source.vertex, target.vertex)
