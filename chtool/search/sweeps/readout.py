"""Turning a sweep's trees into results. This costs more than the sweep, so it is done once."""

import numpy as np

from chtool.core.weights import EXTRA_MASK, NO_COST
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, kernel, signed
from chtool.runtime.vectors import LANES, transpose_lanes

_TILE = 256  # targets whose rows stay in the first cache while they are transposed
_AHEAD = 32  # targets between a prefetch and its use


def read_costs(
    trees: Array,
    column: Array,
    cost_shift: int,
    shift: int,
    ticks: float,
    out: Array,
    sources: Array,
) -> None:
    """Set `out[sources[lane], target]` to the weight's bits from `shift`, over `ticks`, or inf."""
    tile = np.empty((LANES, _TILE + LANES), trees.dtype)
    if trees.shape[1] == 1 and not cost_shift:
        _read_one(trees.reshape(-1), column, ticks, tile.reshape(-1), out[sources[0]])
    else:
        _read_costs(trees, column, cost_shift, shift, ticks, tile, out, sources)


@kernel
def _read_one(tree: Array, column: Array, ticks: float, tile: Array, out: Array) -> None:
    """The costs are fetched first, so that converting them becomes vector code."""
    for start in range(0, len(column), len(tile)):
        rows, results = column[start : start + len(tile)], out[start:]
        for i in range(len(rows)):
            tile[i] = tree[rows[i]]
        for i in range(len(rows)):
            cost = np.int32(tile[i])
            value = float(cost) if ticks == 1 else cost / ticks
            results[i] = value if cost < NO_COST else np.inf


@kernel
def _read_costs(
    trees: Array,
    column: Array,
    cost_shift: int,
    shift: int,
    ticks: float,
    tile: Array,
    out: Array,
    sources: Array,
) -> None:
    for start in range(0, len(column), _TILE):
        rows = column[start : start + _TILE]
        whole = len(rows) // LANES * LANES if trees.shape[1] == LANES else 0
        for at in range(0, whole, LANES):
            for row in column[start + at + _AHEAD : start + at + _AHEAD + LANES]:
                prefetch(trees, row * LANES)
            transpose_lanes(trees, rows, tile, at)
        for lane in range(len(sources)):
            for i in range(whole, len(rows)):
                tile[lane, i] = trees[rows[i], lane]
        for lane in range(len(sources)):
            weights, results = tile[lane], out[sources[lane], start : start + _TILE]
            for i in range(len(rows)):
                weight = signed(weights[i])
                cost = np.int32((weight >> shift) & EXTRA_MASK)
                value = float(cost) if ticks == 1 else cost / ticks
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
