"""PHAST (Delling, Goldberg, Nowatzyk and Werneck): an upward search, then one linear sweep.

The sweep is the same for every source, so 16 trees share it, one in each lane of a vector. Trees
are `[row, lane]`, with the type of the plan's weights, and start at that type's "no route".
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import first_at_least
from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.runtime.intrinsics import LANES, relax_lanes
from chtool.runtime.jit import Array, kernel, signed, unsigned
from chtool.runtime.pool import aligned_empty
from chtool.search.plan import Plan
from chtool.search.upward import Search, climb, forget

_STRIDE = 512  # arcs
_IN_CACHE = 2**22  # bytes


class Starts(NamedTuple):
    """The weights that a sweep starts from."""

    source: Array  # uint32[k], counted from the first of the batch
    row: Array  # uint32[k]
    weight: Array  # int64[k]


def blank_starts(count: int) -> Starts:
    return Starts(*(np.empty(count, kind) for kind in (np.uint32, np.uint32, np.int64)))


def upward_starts(
    hierarchy: Hierarchy,
    plan: Plan,
    sources: Seeds,
    direct: Seeds,
    search: Search,
    limit: int = INFINITY,
) -> Starts:
    """`direct` holds paths that the hierarchy cannot see, with targets in place of vertices."""
    capacity = 512 * (len(sources.first) - 1)
    while True:
        starts = blank_starts(capacity)
        count = _climb_all(
            hierarchy, plan.vertex, plan.row, plan.column, sources, direct, limit, search, starts
        )
        if count <= capacity:
            return Starts(*(part[:count] for part in starts))
        capacity = count


def new_trees(plan: Plan, lanes: int) -> Array:
    return aligned_empty((plan.rows, lanes), plan.weight.dtype)


def sweep(plan: Plan, starts: Starts, trees: Array) -> None:
    """Fill `trees`, which has one lane or `LANES`, with a tree for each source."""
    order = np.argsort(starts.row) if trees.nbytes > _IN_CACHE else starts.weight[:0]
    _sweep(plan.owner, plan.tail, plan.weight, starts, order, *no_route(plan), trees)


def no_route(plan: Plan) -> tuple[int, int]:
    """That in the plan's weights, and the shift that turns a whole weight into one of those."""
    return (INFINITY, 0) if plan.weight.dtype == np.int64 else (NO_COST, EXTRA_BITS)


@kernel
def _climb_all(
    hierarchy: Hierarchy,
    vertex: Array,
    row: Array,
    column: Array,
    sources: Seeds,
    direct: Seeds,
    limit: int,
    search: Search,
    starts: Starts,
) -> int:
    """Returns how many starts there are, even if they do not all fit."""
    count = 0
    for source in range(len(sources.first) - 1):
        settled = climb(hierarchy, sources, source, 0, limit, search)
        at = len(vertex)
        for i in range(settled):
            v = search.settled[i]
            at = min(at, signed(v))  # near the top a plan keeps most vertices, or all
            if at == len(vertex) or vertex[at] != v:
                at = first_at_least(vertex, 0, at, v)
            if at < len(vertex) and vertex[at] == v:
                if count < len(starts.row):
                    starts.source[count], starts.row[count] = source, row[at]
                    starts.weight[count] = search.tentative[v] + INFINITY
                count += 1
        forget(search, settled)
        for path in range(direct.first[source], direct.first[source + 1]):
            if count < len(starts.row):
                starts.source[count], starts.row[count] = source, column[direct.vertex[path]]
                starts.weight[count] = direct.weight[path]
            count += 1
    return count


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
            for arc in range(unsigned(first), unsigned(stop)):
                relax_lanes(trees, owner[arc], tail[arc], weight[arc])
        else:
            sweep_one(owner[first:stop], tail[first:stop], weight[first:stop], cells)


@kernel
def sweep_one(owner: Array, tail: Array, weight: Array, trees: Array) -> None:
    for arc in range(len(owner)):
        trees[owner[arc]] = min(trees[owner[arc]], trees[tail[arc]] + weight[arc])
