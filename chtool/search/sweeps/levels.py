"""One tree on several cores: the rows of a level do not depend on each other.

Putting a plan in level order costs about as much as forty sweeps, and each level ends in a wait
for the slowest thread. So this pays only for single sources, again and again, on a large graph.
"""

from itertools import groupby

import numpy as np

from chtool.core.weights import EXTRA_BITS, NO_COST
from chtool.runtime.jit import Array
from chtool.runtime.rounds import launch, step
from chtool.search.sweeps.plan import Plan, by_level
from chtool.search.sweeps.starts import Starts
from chtool.search.sweeps.sweep import sweep_one
from chtool.search.sweeps.sweeper import Sweeper

_SMALL_LEVEL = 2000  # steps; below this one thread is done before others have woken


class LevelSweeper(Sweeper):
    """For narrow plans, one source at a time."""

    batch = 1

    def __init__(self, plan: Plan, threads: int) -> None:
        ordered, first_row = by_level(plan)
        super().__init__(ordered)
        rows = np.linspace(first_row[:-1], first_row[1:], threads + 1, axis=1).astype(np.uint32)
        shares = np.searchsorted(ordered.owner, rows)
        large = shares[:, -1] - shares[:, 0] >= _SMALL_LEVEL
        #: Each large level, and each run of small ones, as the start of every thread's share.
        self._shares = []
        for in_parallel, levels in groupby(range(len(shares)), large.__getitem__):
            run = shares[list(levels)]
            self._shares += [*run] if in_parallel else [np.array([run[0, 0], run[-1, -1]])]

    def _sweep(self, starts: Starts, trees: Array) -> None:
        plan, trees = self.plan, trees.reshape(-1)
        trees.fill(NO_COST)
        trees[starts.row] = starts.weight >> EXTRA_BITS
        arcs = plan.owner, plan.tail, plan.weight
        for shares in self._shares:
            launch(_sweep_share, len(shares) - 1, shares, *arcs, trees)


@step
def _sweep_share(
    worker: int, shares: Array, owner: Array, tail: Array, weight: Array, trees: Array
) -> None:
    sweep_one(owner, tail, weight, shares[worker], shares[worker + 1], trees)
