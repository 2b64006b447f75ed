"""A network with its hierarchy: routes and pairs here, trees in `trees`."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.jit import Array
from chtool.core.layout import core_size
from chtool.core.parallel import blocks, for_blocks
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.roads.network import Network, Route
from chtool.search.pairs import NO_TABLE, pair_weights
from chtool.search.path import best_path
from chtool.search.table import core_table
from chtool.search.upward import Searches

Value = TypeVar("Value")

_PAIRS_PER_BLOCK = 2048
_KEPT = 4  # prepared sweeps


@dataclass(eq=False)
class Router:
    """Safe to share between threads: what it caches may be made twice, but is never changed."""

    network: Network
    hierarchy: Hierarchy

    def __post_init__(self) -> None:
        self.searches = Searches(self.network.vertex_count)
        self._table = NO_TABLE
        self._pairs_asked = 0
        self._prepared: dict[Hashable, Any] = {}

    def route(self, source: float, target: float) -> Route | None:
        network, ends = self.network, np.array([source, target])
        leaving = network.seeds(ends[:1], arriving=False)
        arriving = network.seeds(ends[1:], arriving=True)
        weight, path = best_path(self.hierarchy, self.searches, leaving, arriving)
        if (direct := int(network.direct(ends[:1], ends[1:])[0])) <= weight:
            weight, path = direct, path[:0]
        return network.route(source, target, weight, path) if weight < INFINITY else None

    def pairs(self, sources: Array, targets: Array, threads: int, *, wide: bool) -> list[Array]:
        """Each pair's cost and, if `wide`, its extra, in the user's units."""
        network, table = self.network, self._table_for(len(sources), threads)
        outs = [np.empty(len(sources)) for _ in range(1 + wide)]

        def solve(block: slice) -> None:
            leaving = network.seeds(sources[block], arriving=False)
            arriving = network.seeds(targets[block], arriving=True)
            best = network.direct(sources[block], targets[block])
            with self.searches.borrow() as searches:
                pair_weights(self.hierarchy, table, leaving, arriving, *searches, best)
            for out, ticks in zip(outs, (best >> EXTRA_BITS, best & EXTRA_MASK), strict=False):
                out[block] = np.where(best < INFINITY, ticks / network.ticks, np.inf)

        for_blocks(solve, blocks(len(sources), _PAIRS_PER_BLOCK), threads)
        return outs

    def _table_for(self, pairs: int, threads: int) -> Array:
        """The core's table, once about as much has been asked as it takes to pay for it."""
        self._pairs_asked += pairs
        size = core_size(self.network.vertex_count)
        if self._table is NO_TABLE and self._pairs_asked > size:
            self._table = core_table(self.hierarchy, size, threads)
        return self._table

    def prepared(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What `make` returns, kept under `key` for as long as it is among the last few made."""
        if (value := self._prepared.get(key)) is None:
            value = make()
            self._prepared = dict([*self._prepared.items(), (key, value)][-_KEPT:])
        return value
