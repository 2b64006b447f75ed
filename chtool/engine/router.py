"""A network with its hierarchy, and all that jobs make on demand and share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from chtool.cch.basic import CustomizedWeights
from chtool.cch.customization import Customization
from chtool.core.hierarchy import Hierarchy
from chtool.core.numbering import core_size
from chtool.network.interface import Network
from chtool.runtime.jit import Array
from chtool.runtime.memory import workers_that_fit
from chtool.runtime.once import Favourites, OnceCache, lock_for
from chtool.runtime.paging import read_ahead
from chtool.runtime.pool import Pool
from chtool.search.labels.query import Labels, new_hub_costs
from chtool.search.point_to_point.core_table import core_table
from chtool.search.point_to_point.transit import NO_TRANSIT, Transit, build_transit
from chtool.search.point_to_point.unpacking import new_unpacking_cache
from chtool.search.upward import Search, new_search

_PLANS_KEPT = 4
_TRANSIT_PER_PAIR = 2  # vertices; each takes about a quarter of the time of a search


@dataclass(eq=False)
class Router:
    """Safe to share between threads. What it makes on demand changes no answer."""

    network: Network
    hierarchy: Hierarchy
    customization: Customization | None = None
    labels: Labels | None = None

    def __post_init__(self) -> None:
        count, labelled = self.network.vertex_count, self.labels.count if self.labels else 0
        self.searches = Pool(lambda: _new_searches(count, sparse=True), 32 * count)
        self._bulk_searches = Pool(lambda: _new_searches(count, sparse=False), 32 * count)
        self.spreads = Pool(lambda: new_hub_costs(labelled), 4 * labelled)
        self.memos = Pool(new_unpacking_cache, 0)
        self.plans = Favourites(_PLANS_KEPT)
        #: What jobs keep for this router; and for all with the same graph, whatever their weights.
        self.own, self.shared = OnceCache(), OnceCache()
        self._unpruned: CustomizedWeights | None = None
        self._transit, self._transit_wanted = NO_TRANSIT, 0
        self._pairs_asked = 0

    def reweighted(
        self, network: Network, base: Array, weights: Array, changed: Array | None, threads: int
    ) -> "Router":
        """A router for other weights on the same graph. See `Customization.updated`."""
        assert self.customization
        metric = self.customization.updated(base, weights, changed, threads)
        up, down = self.customization.sides(metric)
        number, vertex = self.shared.get(
            "numbers", lambda: [np.asarray(a) for a in self.hierarchy[2:]]
        )
        router = Router(network, Hierarchy(up, down, number, vertex), self.customization)
        router.searches, router._bulk_searches = self.searches, self._bulk_searches
        router.shared, router._unpruned = self.shared, metric
        return router

    @contextmanager
    def workers(self, threads: int) -> Iterator[int]:
        """For the length of a job: how many threads there is memory for."""
        try:
            yield workers_that_fit(threads, self.searches.bytes_each, "a search of this index")
        finally:
            self.searches.trim(at_least=1)
            self.spreads.trim(at_least=1)

    def expect_bulk(self, threads: int) -> None:
        """Get ready for work on the whole hierarchy."""
        read_ahead(self.hierarchy.number, on=True)
        self.searches = self._bulk_searches
        self._prune(threads)

    def expect_pairs(self, count: int, threads: int) -> bool:
        """Count pairs, one by one or in batches. Returns whether preparing for more would pay."""
        self._pairs_asked += count
        if many := self._pairs_asked > core_size(self.network.vertex_count):
            self.searches = self._bulk_searches
            self._prune(threads)
        return many

    def transit(self, threads: int) -> Transit:
        """It grows with the pairs asked so far, so that it never costs more than they have."""
        count = self.network.vertex_count
        with lock_for(self, "transit"):
            wanted = min(_TRANSIT_PER_PAIR * self._pairs_asked, count)
            if wanted >= min(2 * self._transit_wanted, count) and wanted > self._transit_wanted:
                table = self._transit.table
                if not len(table):
                    table = core_table(self.hierarchy, core_size(count), threads)
                self._transit = build_transit(self.hierarchy, table, wanted, threads)
                self._transit_wanted = (
                    wanted if len(self._transit.forward.regions) == wanted else count
                )
        return self._transit

    def _prune(self, threads: int) -> None:
        """After new weights, drop the arcs that no shortest path needs."""
        if self._unpruned is not None:
            with lock_for(self, "pruned"):
                if self.customization and self._unpruned is not None:
                    up, down = self.customization.pruned_sides(self._unpruned, threads)
                    self.hierarchy, self._unpruned = self.hierarchy._replace(up=up, down=down), None


def _new_searches(count: int, *, sparse: bool) -> tuple[Search, Search]:
    return new_search(count, sparse=sparse), new_search(count, sparse=sparse)
