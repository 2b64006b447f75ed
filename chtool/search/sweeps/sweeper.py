"""Sweeping one plan on the CPU. `backends.opencl` offers the same methods on a GPU."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.runtime.jit import Array
from chtool.runtime.memory import workers_that_fit
from chtool.runtime.pool import Pool
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.plan import Plan
from chtool.search.sweeps.readout import read_costs, summarise
from chtool.search.sweeps.starts import Starts
from chtool.search.sweeps.sweep import new_trees, sweep, sweep_one


class Sweeper:
    """Any number of threads may call its methods at once."""

    #: The most sources that one call takes. `starts` must have been found with `plan`.
    batch = LANES

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        size = plan.rows * plan.weight.itemsize
        self._trees = {k: Pool(partial(new_trees, plan, k), k * size) for k in (1, LANES)}

    @contextmanager
    def workers(self, sources: int, threads: int) -> Iterator[int]:
        """For the length of a job: how many threads there is work and memory for."""
        pool = self._trees[1 if sources == 1 else LANES]
        wanted = min(threads, sources // self.batch + 1)
        try:
            yield workers_that_fit(wanted, pool.bytes_each, "a sweep of this index")
        finally:
            pool.trim()

    def costs(self, starts: Starts, ticks: int, outs: Sequence[Array], sources: Array) -> None:
        """Fill these rows of `outs[0]` with costs, and of any `outs[1]` with extras."""
        cost_shift = EXTRA_BITS if self.plan.weight.dtype == np.int64 else 0
        with self._swept(starts, len(sources)) as trees:
            for out, shift in zip(outs, (cost_shift, 0), strict=False):
                read_costs(trees, self.plan.column, cost_shift, shift, float(ticks), out, sources)

    def summary(self, starts: Starts, count: int) -> Array:
        """int64[3, count]: targets reached, and the sum and the greatest of their costs."""
        with self._swept(starts, count) as trees:
            summary = np.zeros((3, trees.shape[1]), np.int64)
            summarise(trees, self.plan.column, *summary)
        return summary[:, :count]

    def nearest(self, starts: Starts) -> Array:
        """For each target, `cost << EXTRA_BITS | source` of the first of its nearest sources.

        The source rides where a weight has its extra, so one sweep serves any number of them.
        """
        plan, trees = self.plan, np.full(self.plan.rows, INFINITY, np.int64)
        np.minimum.at(trees, starts.row, starts.weight >> EXTRA_BITS << EXTRA_BITS | starts.source)
        weight = plan.weight.astype(np.int64) << EXTRA_BITS
        sweep_one(plan.owner, plan.tail, weight, 0, len(plan.owner), trees)
        return trees[plan.column]

    @contextmanager
    def _swept(self, starts: Starts, count: int) -> Iterator[Array]:
        with self._trees[1 if count == 1 else LANES].borrow() as trees:
            self._sweep(starts, trees)
            yield trees

    def _sweep(self, starts: Starts, trees: Array) -> None:
        sweep(self.plan, starts, trees)
