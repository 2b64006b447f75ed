"""`Index.alternatives`: a best route and some others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from chtool.core.csr import group_by
from chtool.core.paths import Paths
from chtool.engine.alternatives.attempts import MOST_ROUTES, Searches, new_scratch
from chtool.engine.alternatives.region import REGION_TOO_SMALL, new_region
from chtool.engine.alternatives.selection import (
    select_on_plain_graph,
    select_on_roads,
)
from chtool.engine.alternatives.trip_graph import PlainTrip
from chtool.engine.paths import routes_along
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.path_geometry import StatePaths
from chtool.roads.turn_graph import End
from chtool.runtime.jit import Array, entry_point
from chtool.runtime.pool import Pool

__all__ = ["MOST_ROUTES", "alternatives"]

_PAIRS_PER_ROUTE = 8  # searches that finding one takes, about
_FIRST_CAPACITY = 2**10  # small, so that the hash tables stay in the processor's cache
_FIRST_REGION_CAPACITY = 2**14
_FIRST_BYTES = 300 * _FIRST_CAPACITY + 100 * _FIRST_REGION_CAPACITY


class _GrowingScratch:
    """One thread's scratch. A part is replaced by a larger one when a kernel finds it too small."""

    def __init__(self) -> None:
        self.arrays = new_scratch(_FIRST_CAPACITY)
        self.region = new_region(_FIRST_REGION_CAPACITY)

    def grow(self, reason: int) -> None:
        if reason == REGION_TOO_SMALL:
            self.region = new_region(4 * len(self.region.tail_slot))
        else:
            self.arrays = new_scratch(2 * len(self.arrays.found.vertex))


def alternatives(router: Router, ends: Places, count: int) -> list[Route]:
    """Return the best route between two places and up to `count` others, cheapest first."""
    network, wanted = router.network, min(count + 1, MOST_ROUTES)
    router.expect_pairs(_PAIRS_PER_ROUTE * wanted, threads=1)
    paths: Paths
    if isinstance(network, Roads):
        source, target = map(End, ends.position.tolist(), ends.course.tolist())
        paths = StatePaths(*_call(select_on_roads, router, network.graph, source, target, wanted))
    else:
        paths = _call(select_on_plain_graph, router, _plain_trip(router, ends), wanted)
    rows = np.zeros(len(paths.weight), np.int64)
    return list(filter(None, routes_along(network, Trips(ends[rows], ends[rows + 1]), paths)))


def _call(select: Any, router: Router, *question: Any) -> Paths:
    """Call a kernel, and retry with larger scratch while it asks for that."""
    hierarchy = router.hierarchy
    pool, compiled = router.topology_cache.get("alternatives", _new_caches)
    types = type(hierarchy.up.head), *map(type, router.network.metric)
    with (
        pool.borrow() as scratch,
        router.searches.borrow() as (forward, backward),
        router.unpacking_caches.borrow() as cache,
    ):
        searches = Searches(hierarchy, forward, backward, cache)
        while True:
            arguments = *question, searches, scratch.arrays, scratch.region
            if types not in compiled:
                compiled[types] = entry_point(select, *arguments)
            if (found := compiled[types](*arguments)) >= 0:
                break
            scratch.grow(found)
        weight, first, vertex = scratch.arrays.found
        first = first[: found + 1].copy()
        return Paths(weight[:found].copy(), first, vertex[: first[-1]].copy())


def _new_caches() -> tuple[Pool[_GrowingScratch], dict[Any, Callable[..., int]]]:
    """Make the pool of scratch, and the kernel's entry points by the types that may vary."""
    return Pool(_GrowingScratch, _FIRST_BYTES), {}


def _plain_trip(router: Router, ends: Places) -> PlainTrip:
    network = router.network
    tail, head, weight = network.arcs()

    def sort_arcs() -> tuple[Array, Array]:
        _, by_head = group_by(head, network.vertex_count)
        first, order = group_by(tail[by_head], network.vertex_count)
        return first, by_head[order]

    first, order = router.topology_cache.get("arcs by tail and head", sort_arcs)
    source, target = Trips(ends[:1], ends[1:]).seeds(network)
    return PlainTrip(first, order, head, weight, source.vertex, target.vertex)
