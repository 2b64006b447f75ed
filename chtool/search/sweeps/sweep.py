"""PHAST (Delling, Goldberg, Nowatzyk and Werneck): an upward search, then one linear sweep.

The sweep is the same for every source, so 16 trees share it, one in each lane of a vector. Trees
are `[row, lane]`, with the type of the plan's weights, and start at that type's "no route".
"""

import numpy as np

from chtool.runtime.jit import Array, kernel, signed, unsigned
from chtool.runtime.pool import aligned_empty
from chtool.runtime.vectors import LANES, relax_twice
from chtool.search.sweeps.plan import Plan, weight_format
from chtool.search.sweeps.starts import Starts

_STEPS_PER_CHUNK = 256
_CACHE_BYTES = 2**22  # trees up to this size stay in the processor's cache
_NO_ORDER = np.empty(0, np.int64)


def new_trees(plan: Plan, lanes: int) -> Array:
    return aligned_empty((plan.rows, lanes), plan.weight.dtype)


def sweep(plan: Plan, starts: Starts, trees: Array) -> None:
    """Fill `trees`, which has one lane or `LANES`, with a tree for each source."""
    by_row = np.argsort(starts.row) if trees.nbytes > _CACHE_BYTES else _NO_ORDER
    no_route, shift = weight_format(plan)
    _sweep(plan.owner, plan.tail, plan.weight, starts, by_row, no_route, shift, trees)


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
    """Initialise `trees` from `starts`, and take the steps of a plan.

    `by_row` sorts the starts by row. With it, rows are initialised just before their steps come up,
    so that they pass through the cache only once. If it is empty, all are initialised first.
    """
    rows, lanes = trees.shape
    cells = trees.reshape(trees.size)
    rows_ready = starts_done = 0
    for first in range(0, len(owner) + 1, _STEPS_PER_CHUNK):
        stop = min(first + _STEPS_PER_CHUNK, len(owner))

        needs_all_rows = stop == len(owner) or not len(by_row)
        rows_needed = rows if needs_all_rows else signed(owner[stop]) + 1
        for cell in range(unsigned(rows_ready * lanes), unsigned(rows_needed * lanes)):
            cells[cell] = no_route
        rows_ready = rows_needed
        while starts_done < len(starts.row):
            i = by_row[starts_done] if len(by_row) else starts_done
            if starts.row[i] >= rows_ready:
                break
            trees[starts.row[i], starts.source[i]] = starts.weight[i] >> shift
            starts_done += 1

        if lanes == LANES:
            for step in range(first, stop):
                a, b = unsigned(2 * step), unsigned(2 * step + 1)
                relax_twice(trees, owner[unsigned(step)], tail[a], weight[a], tail[b], weight[b])
        else:
            sweep_one(owner, tail, weight, first, stop, cells)


@kernel
def sweep_one(owner: Array, tail: Array, weight: Array, first: int, stop: int, tree: Array) -> None:
    """Take the steps of a plan from `first` up to `stop`, on a single initialised tree."""
    for step in range(first, stop):
        row = owner[unsigned(step)]
        a, b = unsigned(2 * step), unsigned(2 * step + 1)
        over_arcs = min(tree[tail[a]] + weight[a], tree[tail[b]] + weight[b])
        tree[row] = min(over_arcs, tree[row])
