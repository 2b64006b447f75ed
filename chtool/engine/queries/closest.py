"""`Index.closest`: each source's k nearest targets."""

from dataclasses import dataclass

import numpy as np

from chtool.core.weights import EXTRA_MASK, INFINITY
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, unpack_measures, weight_beyond
from chtool.engine.queries.query import Costs
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.engine.trips import Trips
from chtool.network.places import Places

_LABELS_PER_BLOCK = 2**20


@dataclass(frozen=True)
class Closest(Job[Places]):
    """Gives `target` and the measures as [sources, k], nearest first, with -1 and inf for none."""

    targets: Places
    measures: Measures
    k: int
    limit: float = np.inf
    reverse: bool = False

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        network = router.network
        k = max(min(self.k, len(self.targets)), 1)
        prepared = trees(router, self.targets, threads, reverse=self.reverse)
        labels = prepared.closest(rows, k, weight_beyond(network, self.limit), threads)
        labels = np.pad(labels, ((0, 0), (0, self.k - k)), constant_values=INFINITY)
        found = labels < INFINITY
        target = np.where(found, labels & EXTRA_MASK, -1)
        columns = unpack_measures(network, labels, self.measures)

        if is_wide(network, self.measures):  # labels have no room for the other measure
            starts, ends = rows[np.nonzero(found)[0]], self.targets[target[found]]
            if self.reverse:
                starts, ends = ends, starts
            exact = Costs(self.measures).run(router, Trips.between(network, starts, ends), threads)
            for name, column in columns.items():
                column[found] = exact[name]
        return {"target": target} | columns

    def width(self, router: Router, rows: Places) -> int:
        return self.k * (1 + len(self.measures))

    def block_rows(self, router: Router, rows: Places, threads: int) -> int:
        return max(_LABELS_PER_BLOCK // self.k, 1)


class LongClosest(Closest):
    """Gives a `source` too, and a row for each pair. A source with no target has one with -1."""

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        found = super().run(router, rows, threads)
        listed = (found["target"] >= 0) | (np.arange(self.k) == 0)
        columns = {name: column[listed] for name, column in found.items()}
        return {"source": np.nonzero(listed)[0]} | columns
