"""A network with its hierarchy, and all that jobs make on demand and share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from chtool.cch.customization import Customization
from chtool.core.hierarchy import Hierarchy
from chtool.core.numbering import core_size
from chtool.network.interface import Network
from chtool.runtime.jit import Array
from chtool.runtime.memory import workers_that_fit
from chtool.runtime.once import Favourites, making
from chtool.runtime.paging import read_ahead
from chtool.runtime.pool import Pool
from chtool.search.core_table import NO_TABLE, core_table
from chtool.search.labels import Labels, new_spread
from chtool.search.upward import Search, new_search

_PLANS_KEPT = 4


@dataclass(eq=False)
class Router:
    """Safe to share between threads. What it makes on demand changes no answer."""

    network: Network
    hierarchy: Hierarchy
    customization: Customization | None = None
    labels: Labels | None = None

    def __post_init__(self) -> None:
        count, labelled = self.network.vertex_count, self.labels.count if self.labels else 0
        self.searches = Pool(lambda: _new_searches(count, sparse=True), 24 * count)
        self._bulk_searches = Pool(lambda: _new_searches(count, sparse=False), 24 * count)
        self.spreads = Pool(lambda: new_spread(labelled), 4 * labelled)
        self.plans = Favourites(_PLANS_KEPT)
        self._table = NO_TABLE
        self._pairs_asked = 0

    def reweighted(self, network: Network, customization: Customization) -> "Router":
        """A router for other weights on the same graph. The two share their scratch memory."""
        up, down = customization.sides()
        router = Router(network, self.hierarchy._replace(up=up, down=down), customization)
        router.searches, router._bulk_searches = self.searches, self._bulk_searches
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
            self._prune(threads)
        return many

    def core_table(self, threads: int) -> Array:
        with making(self, "table"):
            if self._table is NO_TABLE:
                self._table = core_table(
                    self.hierarchy, core_size(self.network.vertex_count), threads
                )
        return self._table

    def _prune(self, threads: int) -> None:
        """After new weights, drop the arcs that no shortest path needs."""
        if (customization := self.customization) and not customization.has_pruned(self.hierarchy):
            with making(self, "pruned"):
                if not customization.has_pruned(self.hierarchy):
                    up, down = customization.pruned_sides(threads)
                    self.hierarchy = self.hierarchy._replace(up=up, down=down)


def _new_searches(count: int, *, sparse: bool) -> tuple[Search, Search]:
    return new_search(count, sparse=sparse), new_search(count, sparse=sparse)
