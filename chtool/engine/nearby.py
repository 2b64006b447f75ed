"""The targets near each source. No pair beyond the limit costs time or memory."""

from dataclasses import dataclass

import numpy as np

from chtool.core.limits import MAX_COST
from chtool.core.weights import EXTRA_BITS
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, measured
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.network.interface import Network
from chtool.network.places import Places

_SAMPLE = 64  # sources, which tell how many results to expect of the others


def weight_beyond(network: Network, limit: float) -> int:
    """The least weight whose cost, in the user's units, is more than the limit."""
    ticks = round(min(limit * network.ticks, MAX_COST))
    return ticks + (ticks / network.ticks <= limit) << EXTRA_BITS


@dataclass(frozen=True)
class Within(Job[Places]):
    """Gives `source`, `target` and the measures of each pair whose cost is at most the limit."""

    targets: Places
    measures: Measures
    limit: float
    reverse: bool = False

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        network = router.network
        wide = is_wide(network, self.measures)
        prepared = trees(router, self.targets, threads, reverse=self.reverse, wide=wide)
        source, target, weight = prepared.within(rows, weight_beyond(network, self.limit), threads)
        pairs = {"source": source.astype(np.int64), "target": target.astype(np.int64)}
        return pairs | measured(network, weight, self.measures)

    def width(self, router: Router, rows: Places) -> int:
        sample = rows[:: len(rows) // _SAMPLE + 1]
        found = len(self.run(router, sample, 1)["source"])
        return 4 * (found // max(len(sample), 1) + 1)
