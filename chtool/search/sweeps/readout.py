"""Turning a sweep's trees into results. This costs more than the sweep, so it is done once."""

import numpy as np

from chtool.core.weights import EXTRA_MASK, NO_COST
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, kernel, signed
from chtool.runtime.vectors import LANES, transpose_lanes

_TILE = 256  # targets whose rows stay in the L1 cache while they are transposed
_PREFETCH_DISTANCE = 32  # targets between a prefetch and its use


def read_costs(
    trees: Array,
    column: Array,
    cost_shift: int,
    shift: int,
    ticks: float,
    out: Array,
    sources: Array,
) -> None:
    """Set `out[sources[lane], target]` to a cost or an extra divided by `ticks`, or to inf.

    `column` gives each target's row of `trees`. In a weight of those, the cost starts at bit
    `cost_shift`, and the number that is wanted at bit `shift`.
    """
    tile = np.empty((LANES, _TILE + LANES), trees.dtype)
    if trees.shape[1] == 1 and not cost_shift:
        _read_one_tree(trees.reshape(-1), column, ticks, tile.reshape(-1), out[sources[0]])
    else:
        _read_transposed(trees, column, cost_shift, shift, ticks, tile, out, sources)


@kernel
def _read_one_tree(tree: Array, column: Array, ticks: float, tile: Array, out: Array) -> None:
    """Read out a single tree of 32-bit costs.

    They are gathered into `tile` first, so that converting them becomes vector code.
    """
    for start in range(0, len(column), len(tile)):
        rows = column[start : start + len(tile)]
        results = out[start:]
        for i in range(len(rows)):
            tile[i] = tree[rows[i]]
        for i in range(len(rows)):
            cost = np.int32(tile[i])
            value = float(cost) if ticks == 1 else cost / ticks
            results[i] = value if cost < NO_COST else np.inf


@kernel
def _read_transposed(
    trees: Array,
    column: Array,
    cost_shift: int,
    shift: int,
    ticks: float,
    tile: Array,
    out: Array,
    sources: Array,
) -> None:
    """Read out any trees, by transposing the rows of `_TILE` targets at a time into `tile`."""
    for start in range(0, len(column), _TILE):
        rows = column[start : start + _TILE]
        # Squares of LANES rows are transposed as vectors, and the other rows one by one.
        in_squares = (len(rows) // LANES) * LANES if trees.shape[1] == LANES else 0
        for at in range(0, in_squares, LANES):
            later = start + at + _PREFETCH_DISTANCE
            for row in column[later : later + LANES]:
                prefetch(trees, row * LANES)
            transpose_lanes(trees, rows, tile, at)
        for lane in range(len(sources)):
            for i in range(in_squares, len(rows)):
                tile[lane, i] = trees[rows[i], lane]
        for lane in range(len(sources)):
            weights = tile[lane]
            results = out[sources[lane], start : start + _TILE]
            for i in range(len(rows)):
                weight = signed(weights[i])
                wanted = np.int32((weight >> shift) & EXTRA_MASK)
                value = float(wanted) if ticks == 1 else wanted / ticks
                results[i] = value if (weight >> cost_shift) < NO_COST else np.inf


@kernel
def summarise(trees: Array, column: Array, reached: Array, total: Array, greatest: Array) -> None:
    """For each lane, count the targets reached, and take the sum and the maximum of their costs."""
    for target in range(len(column)):
        costs = trees[column[target]]
        for lane in range(len(costs)):
            is_reached = costs[lane] < NO_COST
            cost = signed(costs[lane]) if is_reached else 0
            reached[lane] += is_reached
            total[lane] += cost
            greatest[lane] = max(greatest[lane], cost)
