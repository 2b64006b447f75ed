"""The costs from every source to every target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chtool.engine.inputs.arguments import non_negative, plain_degrees
from chtool.engine.inputs.locating import FAR_M
from chtool.engine.jobs import Columns, Job
from chtool.engine.measures import Measures, is_wide, measured, stacked
from chtool.engine.router import Router
from chtool.engine.single_query import FEW, express_of
from chtool.engine.trees import trees
from chtool.network.places import Places
from chtool.runtime.jit import Array


def small_matrix(
    router: Router, sources: Any, targets: Any, measures: Measures, max_snap: float
) -> Array | None:
    """Between a few coordinates as a caller gave them, or None if that takes the whole job."""
    sides = [
        side.tolist() if type(side) is np.ndarray and side.size <= 2 * FEW else side
        for side in (sources, targets)
    ]
    if not all(type(side) in (list, tuple) and 0 < len(side) <= FEW for side in sides):
        return None
    degrees, express = plain_degrees(*sides[0], *sides[1]), express_of(router)
    if not (degrees and express):
        return None
    weight, moved = express.matrix(
        router, np.array(degrees), len(sides[0]), non_negative(max_snap, "max_snap")
    )
    if moved > FAR_M:
        return None  # for the warning
    return stacked(measured(router.network, weight, measures), measures)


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

    def width(self, router: Router, rows: Places) -> int:
        return len(self.targets) * (1 + is_wide(router.network, self.measures))


class LongMatrix(Matrix):
    """Gives `source`, `target` and the measures of every pair."""

    def run(self, router: Router, rows: Places, threads: int) -> Columns:
        full = super().run(router, rows, threads)
        source, target = np.indices((len(rows), len(self.targets))).reshape(2, -1)
        return {"source": source, "target": target} | {name: full[name].ravel() for name in full}
