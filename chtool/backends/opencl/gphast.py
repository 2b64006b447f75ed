"""GPHAST (Delling, Goldberg, Nowatzyk and Werneck): PHAST's sweep on an OpenCL device.

No arc joins two rows of one level, so a launch relaxes a whole level, for several trees at once.
The plan is uploaded once. After that only the upward searches' weights go in, and only results come
out. All arithmetic is on integers, so the results are the CPU's, bit for bit.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import groupby

import numpy as np

from chtool.backends.opencl.device import Buffer, Device, Program, open_device
from chtool.core.csr import offsets
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks
from chtool.search.sweeps.plan import Plan, arcs_of, by_level
from chtool.search.sweeps.starts import Starts

# Neither of these has been tuned on a GPU.
_LANES = 16  # trees per sweep, as in the paper
_TINY = 64  # rows in a level that one work group sweeps in four steps, so not worth a launch

_STRIPES = 1024  # the most work items that share one tree's summary
_MAX_CELLS = 2**31  # kernels count in 32 bits


class DeviceSweeper:
    """`search.sweeper.Sweeper` for narrow plans. Threads that call it take turns on the device."""

    def __init__(self, plan: Plan) -> None:
        if plan.weight.dtype != np.uint32:
            raise Error("an OpenCL device finds only costs. For other measures use the CPU.")
        self._device = device = open_device()
        self.plan, level_first = by_level(plan)
        self._level_rows: list[int] = level_first.tolist()
        self._launches = launches(level_first)
        owner, tail, weight = arcs_of(self.plan)
        first = offsets(np.bincount(owner, minlength=plan.rows))
        resident = (level_first, self.plan.column, first, tail, weight)
        #: The most sources that one call takes. `starts` must have been found with `plan`.
        self.batch = _batch(device, plan, [array.nbytes for array in resident])
        with device.turn():
            self._level_first, self._column, *self._arcs = map(device.upload, resident)

    def workers(self, sources: int, threads: int) -> AbstractContextManager[int]:
        return nullcontext(threads)

    def costs(self, starts: Starts, ticks: int, outs: Sequence[Array], sources: Array) -> None:
        """Fill these rows of `outs[0]` with costs."""
        costs = self._at_targets(*_tree_starts(starts, len(sources)), len(sources))
        outs[0][sources] = np.where(costs == NO_COST, np.inf, costs / float(ticks))

    def summary(self, starts: Starts, count: int) -> Array:
        """int64[3, count]: targets reached, and the sum and the greatest of their costs."""
        device, targets = self._device, len(self.plan.column)
        stripes = min(targets // 64 + 1, _STRIPES)
        cells, values = _tree_starts(starts, count)
        with device.turn():
            program = device.program(np.uint32)
            trees = self._swept(program, cells, values, count)
            partial, out = device.allocate(24 * stripes * count), device.allocate(24 * count)
            items = stripes * count
            program.launch("summarise", items, count, targets, self._column, trees, partial)
            program.launch("join_stripes", count, stripes, partial, out)
            return device.download(out, (3, count), np.int64)

    def nearest(self, starts: Starts) -> Array:
        """For each target, `cost << EXTRA_BITS | source` of the first of its nearest sources."""
        values = starts.weight >> EXTRA_BITS << EXTRA_BITS | starts.source
        return self._at_targets(*_least(starts.row, values), 1)[0]

    def _at_targets(self, cells: Array, values: Array, lanes: int) -> Array:
        """The swept trees as [lane, target]."""
        device, targets, kind = self._device, len(self.plan.column), values.dtype.type
        with device.turn():
            program = device.program(kind)
            trees = self._swept(program, cells, values, lanes)
            out = device.allocate(lanes * targets * values.itemsize)
            program.launch("gather", targets, lanes, self._column, trees, out)
            return device.download(out, (lanes, targets), kind)

    def _swept(self, program: Program, cells: Array, values: Array, lanes: int) -> Buffer:
        device = self._device
        trees = device.allocate(self.plan.rows * lanes * values.itemsize)
        program.launch("clear", self.plan.rows * lanes, trees)
        for part in blocks(len(cells), min(device.largest_buffer // values.itemsize, 2**16)):
            where, what = device.upload(cells[part]), device.upload(values[part])
            program.launch("start", part.stop - part.start, where, what, trees)
        common = (lanes, *self._arcs, trees)
        for begin, end in self._launches:
            if end - begin == 1:
                start, stop = self._level_rows[begin] * lanes, self._level_rows[end] * lanes
                program.launch("sweep_level", stop - start, start, *common)
            else:
                levels = (begin, end, self._level_first)
                program.launch("sweep_levels", program.group, *levels, *common)
        return trees


def launches(level_first: Array) -> list[tuple[int, int]]:
    """The range of levels in each launch: one level, or a run of tiny ones. Level 0 has no arcs."""
    sizes, ranges = np.diff(level_first), []
    for tiny, run in groupby(range(1, len(sizes)), lambda level: sizes[level] <= _TINY):
        levels = list(run)
        ranges += [(levels[0], levels[-1] + 1)] if tiny else [(i, i + 1) for i in levels]
    return ranges


def _batch(device: Device, plan: Plan, resident: list[int]) -> int:
    """How many trees fit beside the plan, in half of what is left: others use the device too."""
    trees, results = 4 * max(plan.rows, 1), 4 * max(len(plan.column), 6)  # bytes per tree
    least = 2  # `nearest` has cells of twice the size
    needed = sum(resident) + least * (trees + results)
    largest = max(*resident, least * trees, least * results)
    if needed > device.memory or largest > device.largest_buffer:
        raise Error(
            f"this index needs {needed:,} bytes on the OpenCL device, {largest:,} of them in one "
            f"piece, but {device.name} has {device.memory:,} and allows {device.largest_buffer:,}. "
            "Choose another device with PYOPENCL_CTX, or use the device 'cpu'."
        )
    by_memory = (device.memory - sum(resident)) // 2 // (trees + results)
    by_buffer = min(device.largest_buffer, 4 * _MAX_CELLS) // max(trees, results)
    return max(min(_LANES, by_memory, by_buffer), 1)


def _tree_starts(starts: Starts, lanes: int) -> tuple[Array, Array]:
    """The cells that start with a cost, and those costs."""
    costs = (starts.weight >> EXTRA_BITS).astype(np.uint32)
    return _least(starts.row * np.uint32(lanes) + starts.source, costs)


def _least(cells: Array, values: Array) -> tuple[Array, Array]:
    """Each cell once, with the least of its values, so that no two work items race for it."""
    distinct, which = np.unique(cells, return_inverse=True)
    least = np.full(len(distinct), NO_COST if values.itemsize == 4 else INFINITY, values.dtype)
    np.minimum.at(least, which, values)
    return distinct, least
