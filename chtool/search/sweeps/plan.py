"""What a sweep must do for a set of targets (RPHAST; Delling, Goldberg and Werneck).

The plan keeps only the vertices that some downward path to a target passes, gives each a row, and
lists the downward arcs between them from the top. PHAST is the plan whose targets are all nodes.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import group_by, inverse
from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.search.upward import Search, enqueue, highest


class Plan(NamedTuple):
    """Taking its steps in order is the sweep. Each relaxes two arcs into one row, its owner.

    Owners ascend and every tail is smaller than its owner. One flat loop has no branch to
    mispredict, which makes it over twice as fast as a loop over each vertex's arcs. Two arcs to a
    step save a third again. An arc that has no partner is listed twice.
    """

    owner: Array  # uint32[steps]
    tail: Array  # uint32[2 * steps]
    weight: Array  # uint32[2 * steps] costs, or int64 whole weights if the extras are wanted too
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
    seeds = targets._replace(vertex=hierarchy.number[targets.vertex])
    rows, steps = _select(hierarchy.down, seeds.vertex, search)
    vertex, column = search.settled[:rows][::-1].copy(), seeds.vertex
    if own_rows:
        column = np.arange(rows, rows + len(seeds.first) - 1, dtype=np.uint32)
        rows, steps = rows + len(column), steps + int(((np.diff(seeds.first) + 1) // 2).sum())
    owner, tail = np.empty(steps, np.uint32), np.empty(2 * steps, np.uint32)
    weight = np.empty(2 * steps, np.int64 if wide else np.uint32)
    plan = Plan(owner, tail, weight, vertex, np.arange(len(vertex), dtype=np.uint32), column, rows)
    _list_steps(hierarchy.down, seeds, no_route(plan)[1], search.tentative, plan)
    return plan


def arcs_of(plan: Plan) -> tuple[Array, Array, Array]:
    """The owner, tail and weight of each arc, listed once."""
    arcs = np.empty_like(plan.tail), np.empty_like(plan.tail), np.empty_like(plan.weight)
    count = _unpair(plan, *arcs)
    return arcs[0][:count], arcs[1][:count], arcs[2][:count]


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
    _, steps = group_by(new[plan.owner], plan.rows)
    tail, weight = (part.reshape(-1, 2)[steps].ravel() for part in (plan.tail, plan.weight))
    rows = new[plan.row], new[plan.column], plan.rows
    return Plan(new[plan.owner[steps]], new[tail], weight, plan.vertex, *rows), first


@kernel
def _select(down: Side, seeds: Array, search: Search) -> tuple[int, int]:
    """Settle all that lies above the seeds, from the bottom up. Counts rows and steps."""
    v, rows, steps = -1, 0, 0
    for seed in seeds:
        enqueue(search, seed)
        v = max(v, signed(seed))
    while v >= 0:
        search.bits[unsigned(v >> 6)] ^= 1 << (v & 63)
        search.settled[rows] = v
        rows += 1
        for arc in range(down.first[v], down.first[v + 1]):
            enqueue(search, down.head[arc])
        steps += (signed(down.first[v + 1]) - signed(down.first[v]) + 1) >> 1
        v = highest(search, v)
    return rows, steps


@kernel
def _list_steps(down: Side, seeds: Seeds, shift: int, row: Array, plan: Plan) -> None:
    """Also turns the seeds' vertices into rows. `row` is scratch, all 0 before and after."""
    count = 0
    for own, v in enumerate(plan.vertex):
        row[v] = own
        for arc in range(down.first[v], down.first[v + 1]):
            count = _add_arc(plan, count, own, row[down.head[arc]], down.weight[arc] >> shift)
        count += count & 1
    for i in range(len(seeds.vertex)):
        seeds.vertex[i] = row[seeds.vertex[i]]
    for target in range(plan.rows - len(plan.vertex)):
        for i in range(seeds.first[target], seeds.first[target + 1]):
            own = len(plan.vertex) + target
            count = _add_arc(plan, count, own, signed(seeds.vertex[i]), seeds.weight[i] >> shift)
        count += count & 1
    for v in plan.vertex:
        row[v] = 0


@inline
def _add_arc(plan: Plan, count: int, owner: int, tail: int, weight: int) -> int:
    """The first of a step is its own partner, until another comes."""
    plan.owner[unsigned(count >> 1)] = owner
    plan.tail[unsigned(count)] = plan.tail[unsigned(count | 1)] = tail
    plan.weight[unsigned(count)] = plan.weight[unsigned(count | 1)] = weight
    return count + 1


@kernel
def _unpair(plan: Plan, owner: Array, tail: Array, weight: Array) -> int:
    count = 0
    for arc in range(len(plan.tail)):
        owner[count], tail[count] = plan.owner[arc >> 1], plan.tail[arc]
        weight[count] = plan.weight[arc]
        same = (plan.tail[arc] == plan.tail[arc ^ 1]) & (plan.weight[arc] == plan.weight[arc ^ 1])
        count += 1 - (same & arc)
    return count


@kernel
def _levels(owner: Array, tail: Array, level: Array) -> None:
    for arc in range(len(tail)):
        level[owner[arc >> 1]] = max(level[owner[arc >> 1]], level[tail[arc]] + 1)
