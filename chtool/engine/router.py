"""A network with the hierarchy for its metric, and all that jobs make on demand and share."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from chtool.cch.basic import CustomizedWeights
from chtool.cch.customization import Customization
from chtool.core.hierarchy import Hierarchy
from chtool.core.numbering import core_size
from chtool.engine.plan_cache import PlanCache
from chtool.network.interface import Network
from chtool.runtime.jit import Array
from chtool.runtime.once import OnceCache, lock_for
from chtool.runtime.paging import read_ahead
from chtool.runtime.pool import Pool, workers_using
from chtool.search.labels.query import Labels, new_hub_costs
from chtool.search.point_to_point.core_table import NO_CORE_TABLE, CoreTable, core_table
from chtool.search.point_to_point.transit import NO_TRANSIT, Transit, build_transit
from chtool.search.point_to_point.unpacking import UNPACKING_CACHE_BYTES, new_unpacking_cache
from chtool.search.upward import Search, new_search

_PLANS_KEPT = 4
_TRANSIT_PER_PAIR = 2  # vertices; each takes about a quarter of the time of a search


@dataclass(eq=False)
class Router:
    """Answers for one metric. Threads may share it: what it makes on demand changes no answer."""

    network: Network
    hierarchy: Hierarchy
    customization: Customization | None = None
    labels: Labels | None = None

    def __post_init__(self) -> None:
        vertices = self.network.vertex_count
        labelled = self.labels.count if self.labels else 0
        #: Each thread's scratch.
        self.searches = _search_pool(vertices, sparse=True)
        self.hub_costs = Pool(lambda: new_hub_costs(labelled), 4 * labelled, keep=1)
        self.unpacking_caches = Pool(new_unpacking_cache, UNPACKING_CACHE_BYTES, keep=1)
        self.plans = PlanCache(_PLANS_KEPT)
        #: What jobs keep for this metric, and for every router that `with_metric` leads to.
        self.metric_cache = OnceCache()
        self.topology_cache = OnceCache()

        self._dense_searches = _search_pool(vertices, sparse=False)
        self._unpruned: CustomizedWeights | None = None
        self._core_table = NO_CORE_TABLE
        self._transit = NO_TRANSIT
        self._transit_pairs = 0
        self._transit_vertices = 0
        self._pairs_asked = 0
        self._many_pairs = core_size(vertices)

    def with_metric(
        self, metric: Any, threads: int, weights: Array | None = None, changed: Array | None = None
    ) -> "Router":
        """Return a router for another metric on the same topology. This one must be customizable.

        A caller saves time if it has the metric's `weights` for all arcs, and more if it knows the
        only arcs in which they may be `changed` from those of the base metric.
        """
        assert self.customization
        network = self.network.with_metric(metric)
        if weights is None:
            _, _, weights = network.arcs()
        customized = None
        if self.customization.suits_updates():
            customized = self.customization.updated(self.base_weights, weights, changed, threads)
            up, down = customized.sides(self.customization.topology)
        else:
            up, down = self.customization.spilled_sides(weights, threads)
        number, vertex = self.topology_cache.get("numbering", self._unpacked_numbering)

        router = Router(network, Hierarchy(up, down, number, vertex), self.customization)
        router.searches, router._dense_searches = self.searches, self._dense_searches
        router.topology_cache = self.topology_cache
        router._unpruned = customized
        return router

    @property
    def base_weights(self) -> Array:
        """The weights of all arcs under the metric that the network was made with."""

        def weigh() -> Array:
            _, _, weights = self.network.with_metric(self.network.base).arcs()
            return weights

        return self.topology_cache.get("base weights", weigh)

    def workers(self, threads: int, *pools: Pool[Any]) -> AbstractContextManager[int]:
        """For the length of a job: how many threads can have a search and an item of each pool."""
        return workers_using([self.searches, *pools], threads, "a search of this index")

    def expect_bulk(self, threads: int) -> None:
        """Get ready for work on the whole hierarchy."""
        read_ahead(self.hierarchy.number, on=True)
        self.searches = self._dense_searches
        self.prune(threads)

    def expect_pairs(self, count: int, threads: int) -> bool:
        """Count pairs that will be asked for. Returns whether preparing for many more would pay."""
        self._pairs_asked += count
        are_many = self._pairs_asked > self._many_pairs
        if are_many:
            self.searches = self._dense_searches
            self.prune(threads)
        return are_many

    @property
    def has_paid_for_transit(self) -> bool:
        """Whether so many pairs were asked for that access nodes for all vertices would pay."""
        return _TRANSIT_PER_PAIR * self._pairs_asked >= self.network.vertex_count

    def core_table(self, threads: int, *, wide: bool) -> CoreTable:
        """Return the table of the core. A wide one replaces a narrow one, and then serves both."""
        with lock_for(self, "core table"):
            table = self._core_table
            if table is NO_CORE_TABLE or (wide and not table.is_wide):
                size = core_size(self.network.vertex_count)
                self._core_table = core_table(self.hierarchy, size, threads, wide=wide)
            return self._core_table

    def transit(self, pairs: int, threads: int, *, wide: bool) -> Transit:
        """Return access nodes for this many more pairs.

        They cover as many vertices as the pairs that used them have paid for, and are made anew
        whenever that number has doubled.
        """
        vertices = self.network.vertex_count
        with lock_for(self, "transit"):
            table = self.core_table(threads, wide=wide)
            self._transit_pairs += pairs
            wanted = _TRANSIT_PER_PAIR * self._transit_pairs
            if self.has_paid_for_transit:
                wanted = vertices
            have = self._transit_vertices if self._transit.table is table else 0
            if wanted > have and wanted >= min(2 * have, vertices):
                wanted = min(max(wanted, len(table.weight)), vertices)
                self._transit = build_transit(self.hierarchy, table, wanted, threads)
                is_full = len(self._transit.forward.regions) < wanted
                self._transit_vertices = vertices if is_full else wanted
            return self._transit

    def _unpacked_numbering(self) -> tuple[Array, Array]:
        return np.asarray(self.hierarchy.number), np.asarray(self.hierarchy.vertex)

    def prune(self, threads: int) -> None:
        """After a customization, drop the arcs that no shortest path needs."""
        if self._unpruned is None:
            return
        with lock_for(self, "pruning"):
            if self.customization and self._unpruned is not None:
                up, down = self.customization.pruned_sides(self._unpruned, threads)
                self.hierarchy = self.hierarchy._replace(up=up, down=down)
                self._unpruned = None


def _search_pool(vertices: int, *, sparse: bool) -> Pool[tuple[Search, Search]]:
    """Make a pool whose items are a forward and a backward search."""

    def make() -> tuple[Search, Search]:
        return new_search(vertices, sparse=sparse), new_search(vertices, sparse=sparse)

    return Pool(make, 32 * vertices, keep=1)
