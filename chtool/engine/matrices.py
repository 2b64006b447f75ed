"""The costs from every source to every target: all of them, or those within a limit."""

from dataclasses import dataclass

import numpy as np

from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.network.places import Places


@dataclass(frozen=True)
class Matrix(Job[Places]):
    """Gives the cost and the other measures as [sources, targets]."""

    targets: Places
    measures: Measures

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        wide = is_wide(router.network, self.measures)
        if len(rows) <= 2 * len(self.targets):
            outs = trees(router, self.targets, threads, reverse=False, wide=wide).costs(
                rows, threads
            )
        else:
            # A source costs a search and a target only a row of the sweep: let the few be sources.
            backward = trees(router, rows, threads, reverse=True, wide=wide)
            outs = [np.ascontiguousarray(out.T) for out in backward.costs(self.targets, threads)]
        return dict(zip(router.network.measures, outs, strict=False))

    def width(self, router: Router) -> int:
        return len(self.targets) * (1 + is_wide(router.network, self.measures))


@dataclass(frozen=True)
class Within(Matrix):
    """Gives `source`, `target` and the measures of each pair whose cost is at most the limit."""

    limit: float

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        full = super().run(router, rows, threads)
        source, target = np.nonzero(full[router.network.measures[0]] <= self.limit)
        kept = {name: full[name][source, target] for name in self.measures}
        return {"source": source, "target": target} | kept
