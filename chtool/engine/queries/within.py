"""`Index.within`: the pairs up to a limit. No pair beyond it costs time or memory."""

from dataclasses import dataclass

import numpy as np

from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, unpack_measures, weight_beyond
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.network.places import Places

_SAMPLE = 64  # sources, which tell how many results to expect of the others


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
        return pairs | unpack_measures(network, weight, self.measures)

    def width(self, router: Router, rows: Places) -> int:
        sample = rows[:: len(rows) // _SAMPLE + 1]
        pairs = len(self.run(router, sample, 1)["source"])
        return 4 * (pairs // max(len(sample), 1) + 1)
