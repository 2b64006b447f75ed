"""The costs of trips: pairs of places."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chtool.core.weights import INFINITY
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, measured
from chtool.engine.router import Router
from chtool.engine.scraps import paired
from chtool.network.interface import Network
from chtool.network.places import UNREACHABLE, Places
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, for_blocks
from chtool.search.labels.query import compressed_label_costs, label_costs
from chtool.search.point_to_point.pairs import pair_weights
from chtool.search.point_to_point.transit import NO_TRANSIT

_PAIRS_PER_BLOCK = 2048


@dataclass(eq=False)
class Trips:
    sources: Places
    targets: Places

    @classmethod
    def between(cls, network: Network, sources: Places, targets: Places) -> "Trips":
        if len(sources) != len(targets):
            raise Error(
                f"there are {len(sources):,} sources and {len(targets):,} targets to pair up."
            )
        return cls(*paired(network, sources, targets))

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, rows: Any) -> "Trips":
        return Trips(self.sources[rows], self.targets[rows])

    def status(self, unreached: Array | bool) -> Array:
        ends = np.maximum(self.sources.status, self.targets.status)
        return np.maximum(ends, unreached * np.uint8(UNREACHABLE))


@dataclass(frozen=True)
class Costs(Job[Trips]):
    """Gives the measures and the `status` of each trip."""

    measures: Measures

    def run(self, router: Router, rows: Trips, threads: int) -> Columns:
        weight = weights(router, rows, threads, wide=is_wide(router.network, self.measures))
        status = rows.status(weight >= INFINITY)
        return measured(router.network, weight, self.measures) | {"status": status}


def weights(router: Router, trips: Trips, threads: int, *, wide: bool) -> Array:
    """The weight of each trip or INFINITY. Unless `wide`, only its cost is right."""
    network, labels, transit = router.network, None if wide else router.labels, NO_TRANSIT
    if router.expect_pairs(len(trips), threads):
        router.expect_bulk(threads)
        transit = router.transit(threads) if labels is None else transit
    hierarchy, weight = router.hierarchy, np.empty(len(trips), np.int64)

    def solve(block: slice) -> None:
        sources, targets = trips.sources[block], trips.targets[block]
        ends = network.seeds(sources, arriving=False), network.seeds(targets, arriving=True)
        best = network.direct(sources, targets)
        with router.searches.borrow() as searches, router.spreads.borrow() as spread:
            if labels is None:
                pair_weights(hierarchy, transit, *ends, *searches, best)
            elif labels.count < network.vertex_count:
                compressed_label_costs(labels, hierarchy, *ends, *searches, spread, best)
            else:
                label_costs(labels, hierarchy.number, *ends, spread, best)
        weight[block] = best

    with router.workers(threads) as workers:
        for_blocks(solve, blocks(len(trips), _PAIRS_PER_BLOCK * (8 if labels else 1)), workers)
    return weight
