"""PHAST (Delling, Goldberg, Nowatzyk and Werneck): an upward search, then one linear sweep.

The sweep is the same for every source, so 16 trees share it, one in each lane of a vector. Labels
are `[row, lane]`, with the type of the plan's weights, and start at that type's "no route".
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Hierarchy
from chtool.core.intrinsics import LANES, relax_lanes
from chtool.core.jit import Array, kernel, signed
from chtool.core.pool import aligned_empty
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.search.plan import Plan
from chtool.search.upward import Search, climb, forget


class Starts(NamedTuple):
    """The labels that a sweep starts from."""

    source: Array  # uint32[k], counted from the first of the batch
    row: Array  # uint32[k]
    weight: Array  # int64[k]


def upward_starts(
    hierarchy: Hierarchy, plan: Plan, sources: Seeds, direct: Seeds, search: Search
) -> Starts:
    """`direct` holds paths that the hierarchy cannot see, with targets in place of vertices."""
    capacity = 512 * (len(sources.first) - 1)
    while True:
        starts = Starts(*(np.empty(capacity, kind) for kind in (np.uint32, np.uint32, np.int64)))
        count = _climb_all(hierarchy, plan.row, plan.column, sources, direct, search, starts)
        if count <= capacity:
            return Starts(*(part[:count] for part in starts))
        capacity = count


def new_labels(plan: Plan, lanes: int) -> Array:
    return aligned_empty((plan.rows, lanes), plan.weight.dtype)


def sweep(plan: Plan, starts: Starts, labels: Array) -> None:
    """Fill `labels`, which has one lane or `LANES`, with a tree for each source."""
    wide = labels.dtype == np.int64
    _begin(starts, INFINITY if wide else NO_COST, 0 if wide else EXTRA_BITS, labels)
    if labels.shape[1] == LANES:
        sweep_lanes(plan.owner, plan.tail, plan.weight, labels)
    else:
        sweep_one(plan.owner, plan.tail, plan.weight, labels.reshape(-1))


@kernel
def _climb_all(
    hierarchy: Hierarchy,
    row: Array,
    column: Array,
    sources: Seeds,
    direct: Seeds,
    search: Search,
    starts: Starts,
) -> int:
    """Returns how many starts there are, even if they do not all fit."""
    count = 0
    for source in range(len(sources.first) - 1):
        settled = climb(hierarchy, sources, source, signed(0), search)
        for i in range(settled):
            v = search.settled[i]
            if row[v] != NO_VERTEX and count < len(starts.row):
                starts.source[count], starts.row[count] = source, row[v]
                starts.weight[count] = search.label[v] + INFINITY
            count += row[v] != NO_VERTEX
        forget(search, settled)
        for path in range(direct.first[source], direct.first[source + 1]):
            if count < len(starts.row):
                starts.source[count], starts.row[count] = source, column[direct.vertex[path]]
                starts.weight[count] = direct.weight[path]
            count += 1
    return count


@kernel
def _begin(starts: Starts, no_route: int, shift: int, labels: Array) -> None:
    cells = labels.reshape(labels.size)
    for cell in range(len(cells)):
        cells[cell] = no_route
    for i in range(len(starts.row)):
        labels[starts.row[i], starts.source[i]] = starts.weight[i] >> shift


@kernel
def sweep_lanes(owner: Array, tail: Array, weight: Array, labels: Array) -> None:
    for arc in range(len(owner)):
        relax_lanes(labels, owner[arc], tail[arc], weight[arc])


@kernel
def sweep_one(owner: Array, tail: Array, weight: Array, labels: Array) -> None:
    for arc in range(len(owner)):
        labels[owner[arc]] = min(labels[owner[arc]], labels[tail[arc]] + weight[arc])
