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
from chtool.search.upward import Search, dequeue, enqueue, highest


class Plan(NamedTuple):
    """The steps of a sweep, in order. Each relaxes two arcs into one row, its owner.

    Owners ascend and every tail is smaller than its owner. One flat loop has no branch to
    mispredict, which makes it over twice as fast as a loop over each vertex's arcs. Two arcs to a
    step save a third again. An arc that has no partner is listed twice.
    """

    owner: Array  # uint32[steps]
    tail: Array  # uint32[2 * steps]
    weight: Array  # uint32[2 * steps] costs, or int64 whole weights in a *wide* plan
    vertex: Array  # uint32[k], ascending, the numbers of the vertices that it keeps
    row: Array  # uint32[k], of each of those
    column: Array  # uint32[targets], the row that ends up holding each target's result
    rows: int


class WeightFormat(NamedTuple):
    """How a plan, and the trees that are swept with it, hold weights."""

    no_route: int  # the value that stands for no route
    shift: int  # to the right, which turns a whole weight into one of the plan's


_WHOLE_WEIGHTS = WeightFormat(no_route=INFINITY, shift=0)
_COSTS_ONLY = WeightFormat(no_route=NO_COST, shift=EXTRA_BITS)


def make_plan(
    hierarchy: Hierarchy,
    targets: Seeds,
    search: Search,
    *,
    wide: bool = False,
    own_rows: bool = False,
) -> Plan:
    """Return the plan for these targets. A `wide` plan keeps the extras as well as the costs.

    With `own_rows` each target gets a row that its seeds lead into. That can be spared if every
    target has one seed, of weight 0, and no direct paths.
    """
    seeds = targets._replace(vertex=hierarchy.number[targets.vertex])
    rows, steps = _select_vertices(hierarchy.down, seeds.vertex, search)
    vertex = search.settled[:rows][::-1].copy()
    if own_rows:
        target_count = len(seeds.first) - 1
        column = np.arange(rows, rows + target_count, dtype=np.uint32)
        steps_per_target = (np.diff(seeds.first) + 1) // 2
        rows += target_count
        steps += int(steps_per_target.sum())
    else:
        column = seeds.vertex  # which `_list_steps` turns into rows
    plan = Plan(
        owner=np.empty(steps, np.uint32),
        tail=np.empty(2 * steps, np.uint32),
        weight=np.empty(2 * steps, np.int64 if wide else np.uint32),
        vertex=vertex,
        row=np.arange(len(vertex), dtype=np.uint32),
        column=column,
        rows=rows,
    )
    _list_steps(hierarchy.down, seeds, weight_format(plan).shift, search.tentative, plan)
    return plan


def arcs_of(plan: Plan) -> tuple[Array, Array, Array]:
    """Return the owner, tail and weight of the plan's arcs, in order, with each listed once."""
    owner = np.empty_like(plan.tail)
    tail = np.empty_like(plan.tail)
    weight = np.empty_like(plan.weight)
    count = _list_arcs(plan, owner, tail, weight)
    return owner[:count], tail[:count], weight[:count]


def weight_format(plan: Plan) -> WeightFormat:
    return _WHOLE_WEIGHTS if plan.weight.dtype == np.int64 else _COSTS_ONLY


def by_level(plan: Plan) -> tuple[Plan, Array]:
    """Return the plan with its rows in level order, and the first row of each level.

    No arc joins two rows of one level, so each level can be swept in parallel.
    """
    level = np.zeros(plan.rows, np.uint32)
    _levels(plan.owner, plan.tail, level)
    first_row, row_order = group_by(level, int(level.max(initial=0)) + 1)
    new_row = inverse(row_order)
    _, step_order = group_by(new_row[plan.owner], plan.rows)
    ordered = plan._replace(
        owner=new_row[plan.owner[step_order]],
        tail=new_row[plan.tail.reshape(-1, 2)[step_order].ravel()],
        weight=plan.weight.reshape(-1, 2)[step_order].ravel(),
        row=new_row[plan.row],
        column=new_row[plan.column],
    )
    return ordered, first_row


@kernel
def _select_vertices(down: Side, seeds: Array, search: Search) -> tuple[int, int]:
    """List each vertex with a downward path to a seed in `search.settled`, from the bottom up.

    This is RPHAST's target selection. Returns how many rows and steps those vertices need.
    """
    v = -1
    for seed in seeds:
        enqueue(search, seed)
        v = max(v, signed(seed))
    rows = steps = 0
    while v >= 0:
        dequeue(search, v)
        search.settled[rows] = v
        rows += 1
        for arc in range(down.first[v], down.first[v + 1]):
            enqueue(search, down.head[arc])
        degree = signed(down.first[v + 1]) - signed(down.first[v])
        steps += (degree + 1) >> 1
        v = highest(search, v)
    return rows, steps


@kernel
def _list_steps(down: Side, seeds: Seeds, shift: int, row_of: Array, plan: Plan) -> None:
    """Fill the plan's `owner`, `tail` and `weight`, and turn the seeds' vertices into rows.

    `row_of` is scratch with an entry for each vertex. All are 0 before and after.
    """
    count = 0
    for owner, v in enumerate(plan.vertex):
        row_of[v] = owner
        for arc in range(down.first[v], down.first[v + 1]):
            count = _add_arc(plan, count, owner, row_of[down.head[arc]], down.weight[arc] >> shift)
        count = _finish_step(count)
    for i in range(len(seeds.vertex)):
        seeds.vertex[i] = row_of[seeds.vertex[i]]
    for target in range(plan.rows - len(plan.vertex)):  # the targets with rows of their own
        owner = len(plan.vertex) + target
        for i in range(seeds.first[target], seeds.first[target + 1]):
            count = _add_arc(plan, count, owner, signed(seeds.vertex[i]), seeds.weight[i] >> shift)
        count = _finish_step(count)
    for v in plan.vertex:
        row_of[v] = 0


@inline
def _add_arc(plan: Plan, count: int, owner: int, tail: int, weight: int) -> int:
    """Append an arc to the `count` that the plan has, and return the new count.

    The first arc of a step is also written as the second, where it stays unless another follows.
    """
    own, second = unsigned(count), unsigned(count | 1)
    plan.owner[unsigned(count >> 1)] = owner
    plan.tail[own] = plan.tail[second] = tail
    plan.weight[own] = plan.weight[second] = weight
    return count + 1


@inline
def _finish_step(count: int) -> int:
    """Round a count of arcs up to an even number, so that the next arc starts a step."""
    return count + (count & 1)


@kernel
def _list_arcs(plan: Plan, owner: Array, tail: Array, weight: Array) -> int:
    """Copy the plan's arcs but for those that repeat their partner. Returns their number."""
    count = 0
    for arc in range(len(plan.tail)):
        owner[count], tail[count] = plan.owner[arc >> 1], plan.tail[arc]
        weight[count] = plan.weight[arc]
        partner = arc ^ 1
        same_tail = plan.tail[arc] == plan.tail[partner]
        same_weight = plan.weight[arc] == plan.weight[partner]
        is_second = arc & 1
        count += 1 - (same_tail & same_weight & is_second)  # without a branch
    return count


@kernel
def _levels(owner: Array, tail: Array, level: Array) -> None:
    """Set each row's level to one more than the greatest among the tails of its arcs."""
    for arc in range(len(tail)):
        row = owner[arc >> 1]
        level[row] = max(level[row], level[tail[arc]] + 1)
