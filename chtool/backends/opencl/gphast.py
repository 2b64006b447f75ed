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
_SMALL_LEVEL = 64  # rows; one work group sweeps so many in four steps, which is not worth a launch

_MAX_STRIPES = 1024  # the most work items that share one tree's summary
_TARGETS_PER_STRIPE = 64
_MAX_CELLS = 2**31  # kernels count in 32 bits
_MAX_UPLOAD_CELLS = 2**16  # in one launch of `start`

_COST_BYTES = 4
_SUMMARY_BYTES = 3 * 8  # for one tree


class DeviceSweeper:
    """A `Sweeper` for plans of 32-bit costs. Threads that call it take turns on the device."""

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
        self.batch = _batch_size(device, plan, [array.nbytes for array in resident])
        with device.locked():
            self._level_first, self._column, *self._arcs = map(device.upload, resident)

    def workers(self, sources: int, threads: int) -> AbstractContextManager[int]:
        """Allow all the threads: their trees are on the device, and take no memory here."""
        return nullcontext(threads)

    def costs(self, starts: Starts, ticks: int, outs: Sequence[Array], sources: Array) -> None:
        """Sweep from `starts`, and write the costs to the rows `sources` of `outs[0]`."""
        cells, values = _initial_costs(starts, len(sources))
        costs = self._sweep_to_targets(cells, values, len(sources))
        outs[0][sources] = np.where(costs == NO_COST, np.inf, costs / float(ticks))

    def summary(self, starts: Starts, count: int) -> Array:
        """Sweep from `count` sources, and return int64[3, count].

        Its rows are the number of targets reached, the sum of their costs, and the greatest cost.
        """
        device = self._device
        targets = len(self.plan.column)
        stripes = min(targets // _TARGETS_PER_STRIPE + 1, _MAX_STRIPES)
        items = stripes * count
        cells, values = _initial_costs(starts, count)
        with device.locked():
            program = device.program(np.uint32)
            trees = self._sweep(program, cells, values, count)
            partial = device.allocate(_SUMMARY_BYTES * items)
            out = device.allocate(_SUMMARY_BYTES * count)
            program.launch("summarise", items, count, targets, self._column, trees, partial)
            program.launch("join_stripes", count, stripes, partial, out)
            return device.download(out, (3, count), np.int64)

    def nearest(self, starts: Starts) -> Array:
        """Return, for each target, `cost << EXTRA_BITS | source` of its first nearest source."""
        costs = starts.weight >> EXTRA_BITS
        cells, values = _least_per_cell(starts.row, (costs << EXTRA_BITS) | starts.source)
        return self._sweep_to_targets(cells, values, lanes=1)[0]

    def _sweep_to_targets(self, cells: Array, values: Array, lanes: int) -> Array:
        """Sweep as `_sweep` does, and download the targets' values, indexed by lane and target."""
        device = self._device
        targets = len(self.plan.column)
        kind = values.dtype.type
        with device.locked():
            program = device.program(kind)
            trees = self._sweep(program, cells, values, lanes)
            out = device.allocate(lanes * targets * values.itemsize)
            program.launch("gather", targets, lanes, self._column, trees, out)
            return device.download(out, (lanes, targets), kind)

    def _sweep(self, program: Program, cells: Array, values: Array, lanes: int) -> Buffer:
        """Sweep `lanes` trees whose `cells` start with these `values`, and return their buffer."""
        device = self._device
        trees = device.allocate(self.plan.rows * lanes * values.itemsize)
        program.launch("clear", self.plan.rows * lanes, trees)
        upload_cells = min(device.largest_buffer // values.itemsize, _MAX_UPLOAD_CELLS)
        for part in blocks(len(cells), upload_cells):
            cell_buffer, value_buffer = device.upload(cells[part]), device.upload(values[part])
            program.launch("start", part.stop - part.start, cell_buffer, value_buffer, trees)
        common = (lanes, *self._arcs, trees)
        for begin, end in self._launches:
            if end - begin == 1:
                first_cell = self._level_rows[begin] * lanes
                stop_cell = self._level_rows[end] * lanes
                program.launch("sweep_level", stop_cell - first_cell, first_cell, *common)
            else:
                levels = (begin, end, self._level_first)
                program.launch("sweep_levels", program.group_size, *levels, *common)
        return trees


def launches(level_first: Array) -> list[tuple[int, int]]:
    """Return the range of levels for each launch: one level, or a run of small ones.

    Level 0 has no arcs, and is left out.
    """
    is_small = np.diff(level_first) <= _SMALL_LEVEL
    ranges = []
    for small, run in groupby(range(1, len(is_small)), lambda level: is_small[level]):
        levels = list(run)
        if small:
            ranges.append((levels[0], levels[-1] + 1))
        else:
            ranges.extend((level, level + 1) for level in levels)
    return ranges


def _batch_size(device: Device, plan: Plan, resident: list[int]) -> int:
    """Return how many trees to sweep at once, or raise an `Error` if the plan does not fit.

    `resident` has the bytes of each of the plan's buffers. The trees take only half of the memory
    that is left, since other programs use the device too.
    """
    tree_bytes = _COST_BYTES * max(plan.rows, 1)
    result_bytes = max(_COST_BYTES * len(plan.column), _SUMMARY_BYTES)
    min_trees = 2  # `nearest` has cells of twice the size
    needed = sum(resident) + min_trees * (tree_bytes + result_bytes)
    largest = max(*resident, min_trees * tree_bytes, min_trees * result_bytes)
    if needed > device.memory or largest > device.largest_buffer:
        raise Error(
            f"this index needs {needed:,} bytes on the OpenCL device, {largest:,} of them in one "
            f"piece, but {device.name} has {device.memory:,} and allows {device.largest_buffer:,}. "
            "Choose another device with PYOPENCL_CTX, or use the device 'cpu'."
        )
    by_memory = (device.memory - sum(resident)) // 2 // (tree_bytes + result_bytes)
    by_buffer = min(device.largest_buffer, _COST_BYTES * _MAX_CELLS) // max(
        tree_bytes, result_bytes
    )
    return max(min(_LANES, by_memory, by_buffer), 1)


def _initial_costs(starts: Starts, lanes: int) -> tuple[Array, Array]:
    """Return the cells that the upward searches reached, and their costs. A lane is a source."""
    costs = (starts.weight >> EXTRA_BITS).astype(np.uint32)
    return _least_per_cell(starts.row * np.uint32(lanes) + starts.source, costs)


def _least_per_cell(cells: Array, values: Array) -> tuple[Array, Array]:
    """Return each cell once, with its least value, so that no two work items race for it."""
    distinct, which = np.unique(cells, return_inverse=True)
    no_route = NO_COST if values.itemsize == _COST_BYTES else INFINITY
    least = np.full(len(distinct), no_route, values.dtype)
    np.minimum.at(least, which, values)
    return distinct, least
