"""One tree on several cores: the rows of a level do not depend on each other.

Putting a plan in level order costs about as much as forty sweeps, and each level ends in a wait
for the slowest thread. So this pays only for single sources, again and again, on a large graph.
"""

import numpy as np
from numba import prange

from chtool.core.weights import EXTRA_BITS, NO_COST
from chtool.runtime.jit import Array, parallel_kernel
from chtool.runtime.parallel import launch
from chtool.search.plan import Plan, by_level
from chtool.search.sweep import Starts, sweep_one
from chtool.search.sweeper import Sweeper

_SMALL_LEVEL = 4000  # arcs; below this one thread is done before others have woken


class LevelSweeper(Sweeper):
    """For narrow plans, one source at a time."""

    batch = 1

    def __init__(self, plan: Plan, threads: int) -> None:
        ordered, first_row = by_level(plan)
        super().__init__(ordered)
        rows = np.linspace(first_row[:-1], first_row[1:], threads + 1, axis=1).astype(np.uint32)
        self._shares = np.searchsorted(ordered.owner, rows)

    def _sweep(self, starts: Starts, trees: Array) -> None:
        plan, trees = self.plan, trees.reshape(-1)
        trees.fill(NO_COST)
        trees[starts.row] = starts.weight >> EXTRA_BITS
        workers = self._shares.shape[1] - 1
        launch(_sweep_levels, workers, self._shares, plan.owner, plan.tail, plan.weight, trees)


@parallel_kernel
def _sweep_levels(
    workers: int, shares: Array, owner: Array, tail: Array, weight: Array, trees: Array
) -> None:
    for level in range(len(shares)):
        start, stop = shares[level, 0], shares[level, workers]
        if stop - start < _SMALL_LEVEL:
            sweep_one(owner[start:stop], tail[start:stop], weight[start:stop], trees)
        else:
            for worker in prange(workers):
                low, high = shares[level, worker], shares[level, worker + 1]
                sweep_one(owner[low:high], tail[low:high], weight[low:high], trees)
