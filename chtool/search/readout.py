"""Turning a sweep's labels into results. This costs more than the sweep, so it is done once."""

import numpy as np

from chtool.core.jit import Array, kernel
from chtool.core.weights import EXTRA_MASK, NO_COST

_TILE = 128  # rows of labels that stay in the first cache while each lane is read


@kernel
def read_costs(
    labels: Array, column: Array, cost_shift: int, shift: int, ticks: float, out: Array
) -> None:
    """Set `out[lane, target]` to the label's bits from `shift`, in the user's unit, or to inf."""
    for start in range(0, len(column), _TILE):
        tile = column[start : start + _TILE]
        for lane in range(len(out)):
            results = out[lane, start : start + _TILE]
            for i in range(len(tile)):
                label = np.int64(labels[tile[i], lane])
                value = np.int32((label >> shift) & EXTRA_MASK) / ticks
                results[i] = value if label >> cost_shift < NO_COST else np.inf


@kernel
def summarise(labels: Array, column: Array, reached: Array, total: Array, greatest: Array) -> None:
    """Add each lane's costs to its count, sum and maximum."""
    for target in range(len(column)):
        costs = labels[column[target]]
        for lane in range(len(costs)):
            found = costs[lane] < NO_COST
            cost = np.int64(costs[lane]) if found else 0
            reached[lane] += found
            total[lane] += cost
            greatest[lane] = max(greatest[lane], cost)
