"""What a sweep must do for a set of targets (RPHAST; Delling, Goldberg and Werneck).

The plan keeps only the vertices that some downward path to a target passes, gives each a row, and
lists the downward arcs between them from the top. PHAST is the plan whose targets are all nodes.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, group_by, owners
from chtool.core.hierarchy import Side
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS
from chtool.runtime.jit import Array, kernel


class Plan(NamedTuple):
    """Relaxing its arcs in order, `tree[owner] = min(.., tree[tail] + weight)`, is the sweep.

    Owners ascend and every tail is smaller than its owner. One flat loop over arcs has no branch
    to mispredict, which makes it over twice as fast as a loop over each vertex's arcs.
    """

    owner: Array  # uint32[m]
    tail: Array  # uint32[m]
    weight: Array  # uint32[m] costs, or int64[m] whole weights if the extras are wanted too
    row: Array  # uint32[n], of each vertex of the hierarchy; NO_VERTEX if it has none
    column: Array  # uint32[targets], the row that ends up holding each target's result
    rows: int


def make_plan(
    down: Side, number: Array, targets: Seeds, *, wide: bool = False, own_rows: bool = False
) -> Plan:
    """With `own_rows` each target gets a row that its seeds lead into.

    That can be spared if every target has one seed, of weight 0, and no direct paths.
    """
    row = np.full(len(number), NO_VERTEX, np.uint32)
    seeds = number[targets.vertex]
    row[seeds] = 0
    rows, arcs = _select(down, row)
    extra = len(seeds) if own_rows else 0
    owner, tail = np.empty((2, arcs + extra), np.uint32)
    weight = np.empty(arcs + extra, np.int64)
    _list_arcs(down, row, owner, tail, weight)
    column = row[seeds]
    if own_rows:
        owner[arcs:], tail[arcs:] = rows + owners(targets.first), column
        weight[arcs:] = targets.weight
        column = np.arange(rows, rows + len(targets.first) - 1, dtype=np.uint32)
        rows += len(column)
    if not wide:
        weight = (weight >> EXTRA_BITS).astype(np.uint32)
    return Plan(owner, tail, weight, row, column, rows)


def by_level(plan: Plan) -> tuple[Plan, Array]:
    """The same plan with its rows in level order, and the first row of each level.

    No arc joins two rows of one level, so each level can be swept in parallel.
    """
    level = np.zeros(plan.rows, np.uint32)
    _levels(plan.owner, plan.tail, level)
    first, order = group_by(level, int(level.max(initial=0)) + 1)
    new = np.full(plan.rows + 1, NO_VERTEX, np.uint32)
    new[order] = np.arange(plan.rows)
    _, arcs = group_by(new[plan.owner], plan.rows)
    row = new[np.minimum(plan.row, plan.rows)]
    owner, tail = new[plan.owner[arcs]], new[plan.tail[arcs]]
    return Plan(owner, tail, plan.weight[arcs], row, new[plan.column], plan.rows), first


@kernel
def _select(down: Side, row: Array) -> tuple[int, int]:
    """Mark all that lies above a marked vertex, then number the marks. Counts rows and arcs."""
    rows = arcs = 0
    for v in range(len(row) - 1, -1, -1):
        if row[v] != NO_VERTEX:
            for arc in range(down.first[v], down.first[v + 1]):
                row[down.head[arc]] = 0
                arcs += 1
    for v in range(len(row)):
        if row[v] != NO_VERTEX:
            row[v] = rows
            rows += 1
    return rows, arcs


@kernel
def _list_arcs(down: Side, row: Array, owner: Array, tail: Array, weight: Array) -> None:
    count = 0
    for v in range(len(row)):
        if row[v] != NO_VERTEX:
            for arc in range(down.first[v], down.first[v + 1]):
                owner[count], tail[count] = row[v], row[down.head[arc]]
                weight[count] = down.weight[arc]
                count += 1


@kernel
def _levels(owner: Array, tail: Array, level: Array) -> None:
    for arc in range(len(owner)):
        level[owner[arc]] = max(level[owner[arc]], level[tail[arc]] + 1)
