"""Sweeps with a limit, which touch only the rows that they reach.

Rows are taken from the top, as in any sweep, but from a queue, and each pushes its weights down its
arcs. Those are sorted by weight, so the first that leads beyond the limit ends the row. Sources
that lie close together reach much the same rows, so 16 of them cost little more than one.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import group_by
from chtool.runtime.intrinsics import lowest_bit
from chtool.runtime.jit import Array, callee, inline, kernel, signed, unsigned
from chtool.runtime.pool import aligned_empty
from chtool.runtime.vectors import LANES, least_lane, relax_lanes
from chtool.search.sweeps.plan import Plan, arcs_of, no_route
from chtool.search.sweeps.starts import Starts


class DownwardArcs(NamedTuple):
    """A plan's arcs by their upper end. Its last rows are the targets, in order."""

    first: Array  # uint32[rows + 1]
    lower: Array  # uint32[m]
    weight: Array  # as in the plan
    first_target: int
    no_route: int
    shift: int  # from a whole weight to one of the plan's


class BoundedScratch(NamedTuple):
    """One thread's memory. Between sweeps every weight is `no_route`, and every bit 0."""

    trees: Array  # [rows, LANES], of the plan's weights
    bits: Array  # int64[rows / 64], the queue
    words: Array  # int64[rows / 64**2], which of `bits` are not 0
    reached: Array  # uint32[rows], ascending


def downward_arcs(plan: Plan) -> DownwardArcs:
    """The plan must give its targets rows of their own."""
    owner, tail, weight = arcs_of(plan)
    if weight.dtype == np.int64:
        by_weight = np.argsort(weight)
    else:  # sorting values is several times as fast
        by_weight = np.sort(weight.astype(np.int64) << 32 | np.arange(len(tail)))
        by_weight &= 2**32 - 1
    first, order = group_by(tail[by_weight], plan.rows)
    order = by_weight[order]
    return DownwardArcs(
        first, owner[order], weight[order], plan.rows - len(plan.column), *no_route(plan)
    )


def new_bounded_scratch(fan: DownwardArcs) -> BoundedScratch:
    rows = len(fan.first) - 1
    trees = aligned_empty((rows, LANES), fan.weight.dtype)
    trees.fill(fan.no_route)
    bits, words = (np.zeros((rows >> shift) + 17, np.int64)[:-16] for shift in (6, 12))
    return BoundedScratch(trees, bits, words, np.empty(rows, np.uint32))


@callee
def spread(
    fan: DownwardArcs, starts: Starts, first: int, stop: int, limit: int, front: BoundedScratch
) -> tuple[int, int]:
    """Sweep from these starts, whose sources differ modulo `LANES`.

    Returns where the targets' rows are in `reached`. The caller must reset those. Each weight below
    `limit` is exact.
    """
    trees, count, targets = front.trees, 0, 0
    for i in range(first, stop):
        row, lane = starts.row[i], starts.source[i] & (LANES - 1)
        trees[row, lane] = min(signed(trees[row, lane]), starts.weight[i] >> fan.shift)
        _enqueue(front, row)
    for group in range(len(front.words)):
        while front.words[group]:
            word = unsigned(group << 6 | lowest_bit(front.words[group]))
            while front.bits[word]:
                row = unsigned(signed(word) << 6 | lowest_bit(front.bits[word]))
                front.bits[word] &= front.bits[word] - 1
                front.reached[unsigned(count)] = row
                count += 1
                if row >= fan.first_target:
                    targets += 1
                    continue
                room = limit - signed(least_lane(trees, row))
                for arc in range(fan.first[row], fan.first[row + unsigned(1)]):
                    if fan.weight[arc] >= room:
                        break
                    relax_lanes(trees, fan.lower[arc], row, fan.weight[arc])
                    _enqueue(front, fan.lower[arc])
                reset(fan, front, row)
            front.words[group] &= front.words[group] - 1
    return count - targets, count


@inline
def reset(fan: DownwardArcs, front: BoundedScratch, row: int) -> None:
    for lane in range(LANES):
        front.trees[row, lane] = fan.no_route


@inline
def _enqueue(front: BoundedScratch, row: int) -> None:
    front.bits[row >> 6] |= 1 << (row & 63)
    front.words[row >> 12] |= 1 << ((row >> 6) & 63)


@inline
def end_of_batch(starts: Starts, first: int) -> int:
    """The first start of the next `LANES` sources."""
    stop = first
    while (
        stop < len(starts.source) and starts.source[stop] // LANES == starts.source[first] // LANES
    ):
        stop += 1
    return stop


@kernel
def list_pairs(
    fan: DownwardArcs, starts: Starts, first: int, limit: int, front: BoundedScratch, out: Starts
) -> tuple[int, int]:
    """Fill `out` with each source's targets below the limit, in order, from start `first` on.

    Returns the start to go on from once it is full, and how many it holds.
    """
    count = 0
    while first < len(starts.source):
        stop = end_of_batch(starts, first)
        low, high = spread(fan, starts, first, stop, limit, front)
        rows = front.reached[low:high]
        fits = count + LANES * len(rows) <= len(out.row)
        for lane in range(LANES * fits):
            source = starts.source[first] // LANES * LANES + lane
            for row in rows:
                weight, at = signed(front.trees[row, lane]), unsigned(count)
                out.source[at] = source
                out.row[at] = row - fan.first_target
                out.weight[at] = weight << fan.shift
                count += weight < limit
        for row in rows:
            reset(fan, front, row)
        if not fits:
            break
        first = stop
    return first, count
