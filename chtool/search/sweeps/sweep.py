"""PHAST (Delling, Goldberg, Nowatzyk and Werneck): an upward search, then one linear sweep.

The sweep is the same for every source, so 16 trees share it, one in each lane of a vector. Trees
are `[row, lane]`, with the type of the plan's weights, and start at that type's "no route".
"""

import numpy as np

from chtool.runtime.jit import Array, kernel, signed, unsigned
from chtool.runtime.pool import aligned_empty
from chtool.runtime.vectors import LANES, relax_twice
from chtool.search.sweeps.plan import Plan, no_route
from chtool.search.sweeps.starts import Starts

_STRIDE = 256  # steps
_IN_CACHE = 2**22  # bytes


def new_trees(plan: Plan, lanes: int) -> Array:
    return aligned_empty((plan.rows, lanes), plan.weight.dtype)


def sweep(plan: Plan, starts: Starts, trees: Array) -> None:
    """Fill `trees`, which has one lane or `LANES`, with a tree for each source."""
    order = np.argsort(starts.row) if trees.nbytes > _IN_CACHE else starts.weight[:0]
    _sweep(plan.owner, plan.tail, plan.weight, starts, order, *no_route(plan), trees)


@kernel
def _sweep(
    owner: Array,
    tail: Array,
    weight: Array,
    starts: Starts,
    by_row: Array,
    no_route: int,
    shift: int,
    trees: Array,
) -> None:
    """With `by_row`, the order of the starts, rows get their first weights just before their arcs
    come up, to pass the cache only once. With none, all get them at the outset.
    """
    rows, lanes = trees.shape
    cells = trees.reshape(trees.size)
    ready = started = 0
    for first in range(0, len(owner) + 1, _STRIDE):
        stop = min(first + _STRIDE, len(owner))
        needed = rows if stop == len(owner) or not len(by_row) else signed(owner[stop]) + 1
        for cell in range(unsigned(ready * lanes), unsigned(needed * lanes)):
            cells[cell] = no_route
        ready = needed
        while started < len(starts.row):
            i = by_row[started] if len(by_row) else started
            if starts.row[i] >= ready:
                break
            trees[starts.row[i], starts.source[i]] = starts.weight[i] >> shift
            started += 1
        if lanes == LANES:
            for step in range(first, stop):
                a, b = unsigned(2 * step), unsigned(2 * step + 1)
                relax_twice(trees, owner[unsigned(step)], tail[a], weight[a], tail[b], weight[b])
        else:
            sweep_one(owner, tail, weight, first, stop, cells)


@kernel
def sweep_one(owner: Array, tail: Array, weight: Array, first: int, stop: int, tree: Array) -> None:
    for step in range(first, stop):
        row, a, b = owner[unsigned(step)], unsigned(2 * step), unsigned(2 * step + 1)
        tree[row] = min(min(tree[tail[a]] + weight[a], tree[tail[b]] + weight[b]), tree[row])
