"""Sweeping one plan on the CPU. `backends.opencl` offers the same methods on a GPU."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.runtime.jit import Array
from chtool.runtime.memory import workers_that_fit
from chtool.runtime.pool import Pool
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.plan import Plan
from chtool.search.sweeps.readout import read_costs, summarise
from chtool.search.sweeps.starts import Starts
from chtool.search.sweeps.sweep import new_trees, sweep, sweep_one


class Sweeper:
    """Sweeps a plan from the `starts` that were found with it, and reads out the results.

    Any number of threads may call its methods at once.
    """

    #: The most sources that one call of `costs` or `summary` takes.
    batch = LANES

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        tree_bytes = plan.rows * plan.weight.itemsize
        self._trees = {
            lanes: Pool(partial(new_trees, plan, lanes), lanes * tree_bytes) for lanes in (1, LANES)
        }

    @contextmanager
    def workers(self, sources: int, threads: int) -> Iterator[int]:
        """Yield how many threads a job has work and memory for, and free spare trees after it."""
        pool = self._trees[1 if sources == 1 else LANES]
        wanted = min(threads, sources // self.batch + 1)
        try:
            yield workers_that_fit(wanted, pool.bytes_each, "a sweep of this index")
        finally:
            pool.trim()

    def costs(self, starts: Starts, ticks: int, outs: Sequence[Array], sources: Array) -> None:
        """Fill the rows `sources` of `outs[0]` with costs, and those of any `outs[1]` with extras.

        Both are divided by `ticks`, the number of ticks in a unit.
        """
        cost_shift = EXTRA_BITS if self.plan.weight.dtype == np.int64 else 0
        extra_shift = 0
        with self._swept_trees(starts, len(sources)) as trees:
            for out, shift in zip(outs, (cost_shift, extra_shift), strict=False):
                read_costs(trees, self.plan.column, cost_shift, shift, float(ticks), out, sources)

    def summary(self, starts: Starts, count: int) -> Array:
        """Return int64[3, count]: each source's targets reached, their total and greatest cost."""
        with self._swept_trees(starts, count) as trees:
            summary = np.zeros((3, trees.shape[1]), np.int64)
            reached, total, greatest = summary
            summarise(trees, self.plan.column, reached, total, greatest)
        return summary[:, :count]

    def nearest(self, starts: Starts) -> Array:
        """Return `(cost << EXTRA_BITS) | source` for the first of each target's nearest sources.

        The source takes the place of a weight's extra, so one sweep serves any number of sources.
        """
        plan = self.plan
        tree = np.full(plan.rows, INFINITY, np.int64)
        np.minimum.at(tree, starts.row, (starts.weight & ~EXTRA_MASK) | starts.source)
        weight = plan.weight.astype(np.int64) << EXTRA_BITS
        sweep_one(plan.owner, plan.tail, weight, 0, len(plan.owner), tree)
        return tree[plan.column]

    @contextmanager
    def _swept_trees(self, starts: Starts, count: int) -> Iterator[Array]:
        """Borrow trees for `count` sources, sweep, and yield them."""
        with self._trees[1 if count == 1 else LANES].borrow() as trees:
            self._sweep(starts, trees)
            yield trees

    def _sweep(self, starts: Starts, trees: Array) -> None:
        sweep(self.plan, starts, trees)
