"""What a sweep must do for a set of targets (RPHAST; Delling, Goldberg and Werneck).

The plan keeps only the vertices that some downward path to a target passes, gives each a row, and
lists the downward arcs between them from the top. PHAST is the plan whose targets are all nodes.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import group_by, inverse, owners
from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.runtime.jit import Array, kernel, signed, unsigned
from chtool.search.upward import Search, enqueue, highest


class Plan(NamedTuple):
    """Relaxing its arcs in order, `tree[owner] = min(.., tree[tail] + weight)`, is the sweep.

    Owners ascend and every tail is smaller than its owner. One flat loop over arcs has no branch
    to mispredict, which makes it over twice as fast as a loop over each vertex's arcs.
    """

    owner: Array  # uint32[m]
    tail: Array  # uint32[m]
    weight: Array  # uint32[m] costs, or int64[m] whole weights if the extras are wanted too
    vertex: Array  # uint32[k], ascending, the numbers of the vertices that it keeps
    row: Array  # uint32[k], of each of those
    column: Array  # uint32[targets], the row that ends up holding each target's result
    rows: int


def make_plan(
    hierarchy: Hierarchy,
    targets: Seeds,
    search: Search,
    *,
    wide: bool = False,
    own_rows: bool = False,
) -> Plan:
    """With `own_rows` each target gets a row that its seeds lead into.

    That can be spared if every target has one seed, of weight 0, and no direct paths.
    """
    seeds = hierarchy.number[targets.vertex]
    rows, arcs = _select(hierarchy.down, seeds, search)
    vertex, extra = search.settled[:rows][::-1].copy(), len(seeds) if own_rows else 0
    owner, tail = np.empty((2, arcs + extra), np.uint32)
    weight = np.empty(arcs + extra, np.int64)
    column = seeds
    _list_arcs(hierarchy.down, vertex, search.tentative, owner, tail, weight, column)
    if own_rows:
        owner[arcs:], tail[arcs:] = rows + owners(targets.first), column
        weight[arcs:] = targets.weight
        column = np.arange(rows, rows + len(targets.first) - 1, dtype=np.uint32)
        rows += len(column)
    if not wide:
        weight = (weight >> EXTRA_BITS).astype(np.uint32)
    return Plan(owner, tail, weight, vertex, np.arange(len(vertex), dtype=np.uint32), column, rows)


def no_route(plan: Plan) -> tuple[int, int]:
    """That in the plan's weights, and the shift that turns a whole weight into one of those."""
    return (INFINITY, 0) if plan.weight.dtype == np.int64 else (NO_COST, EXTRA_BITS)


def by_level(plan: Plan) -> tuple[Plan, Array]:
    """The same plan with its rows in level order, and the first row of each level.

    No arc joins two rows of one level, so each level can be swept in parallel.
    """
    level = np.zeros(plan.rows, np.uint32)
    _levels(plan.owner, plan.tail, level)
    first, order = group_by(level, int(level.max(initial=0)) + 1)
    new = inverse(order)
    _, arcs = group_by(new[plan.owner], plan.rows)
    owner, tail = new[plan.owner[arcs]], new[plan.tail[arcs]]
    return Plan(
        owner, tail, plan.weight[arcs], plan.vertex, new[plan.row], new[plan.column], plan.rows
    ), first


@kernel
def _select(down: Side, seeds: Array, search: Search) -> tuple[int, int]:
    """Settle all that lies above the seeds, from the bottom up. Counts rows and arcs."""
    v, rows, arcs = -1, 0, 0
    for seed in seeds:
        enqueue(search, seed)
        v = max(v, signed(seed))
    while v >= 0:
        search.bits[unsigned(v >> 6)] ^= 1 << (v & 63)
        search.settled[rows] = v
        rows += 1
        for arc in range(down.first[v], down.first[v + 1]):
            enqueue(search, down.head[arc])
            arcs += 1
        v = highest(search, v)
    return rows, arcs


@kernel
def _list_arcs(
    down: Side, vertex: Array, row: Array, owner: Array, tail: Array, weight: Array, seeds: Array
) -> None:
    """Also turns `seeds` into their rows. `row` is scratch, all 0 before and after."""
    count = 0
    for own, v in enumerate(vertex):
        row[v] = own
        for arc in range(down.first[v], down.first[v + 1]):
            owner[count], tail[count], weight[count] = own, row[down.head[arc]], down.weight[arc]
            count += 1
    for i in range(len(seeds)):
        seeds[i] = row[seeds[i]]
    for v in vertex:
        row[v] = 0


@kernel
def _levels(owner: Array, tail: Array, level: Array) -> None:
    for arc in range(len(owner)):
        level[owner[arc]] = max(level[owner[arc]], level[tail[arc]] + 1)
