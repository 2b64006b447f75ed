"""Turning a sweep's trees into results. This costs more than the sweep, so it is done once."""

import numpy as np

from chtool.core.weights import EXTRA_MASK, NO_COST
from chtool.runtime.intrinsics import LANES, prefetch
from chtool.runtime.jit import Array, kernel, signed, unsigned

_TILE = 256  # targets whose rows stay in the first cache while they are transposed
_AHEAD = 16  # targets between a prefetch and its use


def read_costs(
    trees: Array, column: Array, cost_shift: int, shift: int, ticks: float, out: Array
) -> None:
    """Set `out[lane, target]` to the weight's bits from `shift`, in the user's unit, or to inf."""
    if trees.shape[1] == 1 and not cost_shift:
        _read_one(trees.reshape(-1), column, ticks, out[0])
        return
    tile = np.empty((LANES, _TILE + LANES), trees.dtype)
    _read_costs(trees.reshape(-1), trees.shape[1], column, cost_shift, shift, ticks, tile, out)


@kernel
def _read_one(tree: Array, column: Array, ticks: float, out: Array) -> None:
    for target in range(len(column)):
        cost = np.int32(tree[column[target]])
        value = float(cost) if ticks == 1 else cost / ticks
        out[target] = value if cost < NO_COST else np.inf


@kernel
def _read_costs(
    trees: Array,
    lanes: int,
    column: Array,
    cost_shift: int,
    shift: int,
    ticks: float,
    tile: Array,
    out: Array,
) -> None:
    for start in range(0, len(column), _TILE):
        rows = column[start : start + _TILE]
        if lanes == 1:
            for i in range(len(rows)):
                tile[0, i] = trees[rows[i]]
        else:
            for i in range(len(rows)):
                prefetch(trees, column[min(start + i + _AHEAD, len(column) - 1)] * LANES)
                for lane in range(LANES):
                    tile[lane, i] = trees[unsigned(rows[i] * LANES + lane)]
        for lane in range(len(out)):
            source, results = tile[lane], out[lane, start : start + _TILE]
            for i in range(len(rows)):
                weight = signed(source[i])
                value = np.int32((weight >> shift) & EXTRA_MASK) / ticks
                results[i] = value if weight >> cost_shift < NO_COST else np.inf


@kernel
def summarise(trees: Array, column: Array, reached: Array, total: Array, greatest: Array) -> None:
    """Add each lane's costs to its count, sum and maximum."""
    for target in range(len(column)):
        costs = trees[column[target]]
        for lane in range(len(costs)):
            found = costs[lane] < NO_COST
            cost = signed(costs[lane]) if found else 0
            reached[lane] += found
            total[lane] += cost
            greatest[lane] = max(greatest[lane], cost)
