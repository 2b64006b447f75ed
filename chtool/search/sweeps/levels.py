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

_SMALL_LEVEL = 2000  # steps; below this one thread is done before the others have started


class LevelSweeper(Sweeper):
    """Sweeps from one source at a time, on several threads. The plan must not be wide."""

    batch = 1

    def __init__(self, plan: Plan, threads: int) -> None:
        ordered, first_row = by_level(plan)
        super().__init__(ordered)
        # Both are [levels, threads + 1]: where each thread's share starts, and the last one stops.
        row_bounds = np.linspace(first_row[:-1], first_row[1:], threads + 1, axis=1)
        step_bounds = np.searchsorted(ordered.owner, row_bounds.astype(np.uint32))
        is_large = step_bounds[:, -1] - step_bounds[:, 0] >= _SMALL_LEVEL

        #: The step bounds of each round: a large level, or a run of small ones for one thread.
        self._rounds: list[Array] = []
        for in_parallel, levels in groupby(range(len(step_bounds)), lambda level: is_large[level]):
            run = step_bounds[list(levels)]
            if in_parallel:
                self._rounds.extend(run)
            else:
                self._rounds.append(np.array([run[0, 0], run[-1, -1]]))

    def _sweep(self, starts: Starts, trees: Array) -> None:
        plan = self.plan
        tree = trees.reshape(-1)
        tree.fill(NO_COST)
        tree[starts.row] = starts.weight >> EXTRA_BITS
        for bounds in self._rounds:
            workers = len(bounds) - 1
            launch(_sweep_share, workers, bounds, plan.owner, plan.tail, plan.weight, tree)


@step
def _sweep_share(
    worker: int, bounds: Array, owner: Array, tail: Array, weight: Array, tree: Array
) -> None:
    sweep_one(owner, tail, weight, bounds[worker], bounds[worker + 1], tree)
