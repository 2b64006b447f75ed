"""Sweeping one plan on the CPU. `backends.opencl` offers the same methods on a GPU."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from chtool.core.intrinsics import LANES
from chtool.core.jit import Array
from chtool.core.pool import Pool
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.search.plan import Plan
from chtool.search.readout import read_costs, summarise
from chtool.search.sweep import Starts, new_labels, sweep, sweep_one


class Sweeper:
    """Any number of threads may call its methods at once."""

    #: The most sources that one call takes. `starts` must have been found with `plan`.
    batch = LANES

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._labels = {lanes: Pool(partial(new_labels, plan, lanes)) for lanes in (1, LANES)}

    def costs(self, starts: Starts, ticks: int, outs: Sequence[Array]) -> None:
        """Fill `outs[0][source, target]` with costs and, for a wide plan, `outs[1]` with extras."""
        cost_shift = EXTRA_BITS if self.plan.weight.dtype == np.int64 else 0
        with self._swept(starts, len(outs[0])) as labels:
            for out, shift in zip(outs, (cost_shift, 0), strict=False):
                read_costs(labels, self.plan.column, cost_shift, shift, float(ticks), out)

    def summary(self, starts: Starts, count: int) -> Array:
        """int64[3, count]: targets reached, and the sum and the greatest of their costs."""
        with self._swept(starts, count) as labels:
            summary = np.zeros((3, labels.shape[1]), np.int64)
            summarise(labels, self.plan.column, *summary)
        return summary[:, :count]

    def nearest(self, starts: Starts) -> Array:
        """For each target, `cost << EXTRA_BITS | source` of the first of its nearest sources.

        The source rides where a weight has its extra, so one sweep serves any number of them.
        """
        plan, labels = self.plan, np.full(self.plan.rows, INFINITY, np.int64)
        np.minimum.at(labels, starts.row, starts.weight >> EXTRA_BITS << EXTRA_BITS | starts.source)
        sweep_one(plan.owner, plan.tail, plan.weight.astype(np.int64) << EXTRA_BITS, labels)
        return labels[plan.column]

    @contextmanager
    def _swept(self, starts: Starts, count: int) -> Iterator[Array]:
        with self._labels[1 if count == 1 else LANES].borrow() as labels:
            self._sweep(starts, labels)
            yield labels

    def _sweep(self, starts: Starts, labels: Array) -> None:
        sweep(self.plan, starts, labels)
