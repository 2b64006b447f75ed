"""A network with its hierarchy: routes and pairs here, trees in `trees`."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from chtool.cch.customization import Customization
from chtool.core.hierarchy import Hierarchy
from chtool.core.jit import Array
from chtool.core.layout import core_size
from chtool.core.paging import read_ahead
from chtool.core.parallel import blocks, for_blocks
from chtool.core.pool import Pool
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.roads.network import Network, Route
from chtool.search.labels import Labels, compressed_label_costs, label_costs, new_spread
from chtool.search.pairs import NO_TABLE, pair_weights
from chtool.search.path import best_path
from chtool.search.table import core_table
from chtool.search.upward import Search, new_search

Value = TypeVar("Value")

_PAIRS_PER_BLOCK = 2048
_KEPT = 4  # prepared sweeps


@dataclass(eq=False)
class Router:
    """Safe to share between threads: what it caches may be made twice, but is never changed."""

    network: Network
    hierarchy: Hierarchy
    customization: Customization | None = None
    labels: Labels | None = None

    def __post_init__(self) -> None:
        count, labelled = self.network.vertex_count, self.labels.count if self.labels else 0
        self.searches = Pool(lambda: _new_searches(count, sparse=True))
        self._bulk_searches = Pool(lambda: _new_searches(count, sparse=False))
        self._spreads = Pool(lambda: new_spread(labelled))
        self._table = NO_TABLE
        self._pairs_asked = 0
        self._prepared: dict[Hashable, Any] = {}

    def reweighted(self, network: Network, customization: Customization) -> "Router":
        """A router for other weights on the same graph. The two share their scratch memory."""
        up, down = customization.sides()
        router = Router(network, self.hierarchy._replace(up=up, down=down), customization)
        router.searches, router._bulk_searches = self.searches, self._bulk_searches
        return router

    def route(self, source: float, target: float) -> Route | None:
        network, ends = self.network, np.array([source, target])
        leaving = network.seeds(ends[:1], arriving=False)
        arriving = network.seeds(ends[1:], arriving=True)
        with self.searches.borrow() as searches:
            weight, path = best_path(self.hierarchy, leaving, arriving, *searches)
        if (direct := int(network.direct(ends[:1], ends[1:])[0])) <= weight:
            weight, path = direct, path[:0]
        return network.route(source, target, weight, path) if weight < INFINITY else None

    def pairs(self, sources: Array, targets: Array, threads: int, *, wide: bool) -> list[Array]:
        """Each pair's cost and, if `wide`, its extra, in the user's units."""
        network, labels = self.network, None if wide else self.labels
        self._expect(len(sources), threads, needs_table=labels is None)
        outs = [np.empty(len(sources)) for _ in range(1 + wide)]

        def solve(block: slice) -> None:
            ends = (
                network.seeds(sources[block], arriving=False),
                network.seeds(targets[block], arriving=True),
            )
            best = network.direct(sources[block], targets[block])
            with self.searches.borrow() as searches, self._spreads.borrow() as spread:
                if labels is None:
                    pair_weights(self.hierarchy, self._table, *ends, *searches, best)
                elif labels.count < network.vertex_count:
                    compressed_label_costs(labels, self.hierarchy, *ends, *searches, spread, best)
                else:
                    label_costs(labels, self.hierarchy.number, *ends, spread, best)
            for out, ticks in zip(outs, (best >> EXTRA_BITS, best & EXTRA_MASK), strict=False):
                out[block] = np.where(best < INFINITY, ticks / network.ticks, np.inf)

        size = _PAIRS_PER_BLOCK * (1 if labels is None else 8)
        for_blocks(solve, blocks(len(sources), size), threads)
        return outs

    def expect_bulk(self, threads: int) -> None:
        """Get ready for work on the whole hierarchy. No answer changes.

        After new weights, this is when the arcs that no shortest path needs are dropped.
        """
        read_ahead(self.hierarchy.number, on=True)
        self.searches = self._bulk_searches
        if self.customization and self.hierarchy.up.first is self.customization.topology.first:
            up, down = self.customization.pruned_sides(threads)
            self.hierarchy = self.hierarchy._replace(up=up, down=down)

    def _expect(self, pairs: int, threads: int, *, needs_table: bool) -> None:
        """Prepare for batches once about enough has been asked to pay for it."""
        self._pairs_asked += pairs
        size = core_size(self.network.vertex_count)
        if self._table is NO_TABLE and self._pairs_asked > size:
            self.expect_bulk(threads)
            if needs_table:
                self._table = core_table(self.hierarchy, size, threads)

    def prepared(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What `make` returns, kept under `key` for as long as it is among the last few made."""
        if (value := self._prepared.get(key)) is None:
            value = make()
            self._prepared = dict([*self._prepared.items(), (key, value)][-_KEPT:])
        return value


def _new_searches(count: int, *, sparse: bool) -> tuple[Search, Search]:
    return new_search(count, sparse=sparse), new_search(count, sparse=sparse)
