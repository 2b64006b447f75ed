"""`Index.query`: the costs of many trips."""

from dataclasses import dataclass

import numpy as np

from chtool.core.weights import INFINITY
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, unpack_measures
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, for_blocks
from chtool.search.labels.query import compressed_label_costs, label_costs
from chtool.search.point_to_point.far_pairs import Ends, are_mostly_far, far_pair_weights
from chtool.search.point_to_point.pairs import pair_weights
from chtool.search.point_to_point.preorder import preorder
from chtool.search.point_to_point.transit import NO_TRANSIT

_PAIRS_PER_BLOCK = 2**11
_LABELLED_PAIRS_PER_BLOCK = 2**14
_MIN_FAR_PAIRS = 2**11  # the ends of fewer lie too far apart to search together
_FAR_PAIRS_AT_ONCE = 2**17  # which bounds the memory for their access nodes


@dataclass(frozen=True)
class Costs(Job[Trips]):
    """Gives the measures and the `status` of each trip."""

    measures: Measures

    def run(self, router: Router, rows: Trips, threads: int) -> Columns:
        weight = _weights(router, rows, threads, wide=is_wide(router.network, self.measures))
        status = rows.status(weight >= INFINITY)
        return unpack_measures(router.network, weight, self.measures) | {"status": status}


def _weights(router: Router, trips: Trips, threads: int, *, wide: bool) -> Array:
    """Return the weight of each trip, or INFINITY. Unless `wide`, only its cost is right."""
    network = router.network
    labels = None if wide else router.labels  # which hold costs alone
    transit = NO_TRANSIT
    if router.expect_pairs(len(trips), threads):
        router.expect_bulk(threads)
        if labels is None:
            if (far := _far_weights(router, trips, threads, wide=wide)) is not None:
                return far
            transit = router.transit(len(trips), threads, wide=wide)
    hierarchy = router.hierarchy
    weight = np.empty(len(trips), np.int64)

    def solve(block: slice) -> None:
        part = trips[block]
        seeds, best = part.seeds(network), part.direct(network)
        with router.searches.borrow() as searches, router.hub_costs.borrow() as hub_costs:
            if labels is None:
                pair_weights(hierarchy, transit, *seeds, *searches, best)
            elif labels.count < network.vertex_count:
                compressed_label_costs(labels, hierarchy, *seeds, *searches, hub_costs, best)
            else:
                label_costs(labels, hierarchy.number, *seeds, hub_costs, best)
        weight[block] = best

    block_size = _LABELLED_PAIRS_PER_BLOCK if labels else _PAIRS_PER_BLOCK
    with router.workers(threads, router.hub_costs) as workers:
        for_blocks(solve, blocks(len(trips), block_size), workers)
    return weight


def _far_weights(router: Router, trips: Trips, threads: int, *, wide: bool) -> Array | None:
    """As `_weights`, by the access nodes of the trips' own ends. None if that would not pay."""
    if len(trips) < _MIN_FAR_PAIRS or router.has_paid_for_transit:
        return None
    network, hierarchy = router.network, router.hierarchy
    position = router.metric_cache.get("preorder", lambda: preorder(hierarchy))
    sources, targets = (Ends.of(hierarchy, position, seeds) for seeds in trips.seeds(network))
    if not are_mostly_far(sources, targets, position):
        return None
    table = router.core_table(threads, wide=wide)
    best = trips.direct(network)
    with router.workers(threads) as workers:
        for block in blocks(len(trips), _FAR_PAIRS_AT_ONCE):
            ends = sources.rows(block), targets.rows(block)
            far_pair_weights(
                hierarchy, table, position, *ends, router.searches, workers, best[block]
            )
    return best
