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
from chtool.runtime.vectors import LANES, min_lane, relax_lanes
from chtool.search.sweeps.plan import Plan, arcs_of, weight_format
from chtool.search.sweeps.starts import Starts
from chtool.search.upward import new_bit_set


class DownwardArcs(NamedTuple):
    """A plan's arcs, grouped by the row at their upper end, and then sorted by weight."""

    first: Array  # uint32[rows + 1]
    head: Array  # uint32[m], the row at the lower end
    weight: Array  # as in the plan
    first_target: int  # the rows from this one on are the targets, in order
    no_route: int  # this and `shift` are the plan's `WeightFormat`
    shift: int


class BoundedScratch(NamedTuple):
    """One thread's memory. Between sweeps every weight is `no_route`, and every bit 0."""

    trees: Array  # [rows, LANES], of the plan's weights
    bits: Array  # int64[rows / 64], the queue
    words: Array  # int64[rows / 64**2], which of `bits` are not 0
    reached: Array  # uint32[rows], the rows that the last sweep reached, ascending


def downward_arcs(plan: Plan) -> DownwardArcs:
    """Regroup the arcs of a plan, which must give its targets rows of their own."""
    owner, tail, weight = arcs_of(plan)
    by_weight = _argsort(weight)
    first, by_tail = group_by(tail[by_weight], plan.rows)
    order = by_weight[by_tail]
    first_target = plan.rows - len(plan.column)
    return DownwardArcs(first, owner[order], weight[order], first_target, *weight_format(plan))


def _argsort(weight: Array) -> Array:
    if weight.dtype == np.int64:
        return np.argsort(weight)
    # Sorting values is several times as fast, so each 32-bit cost carries its index below it.
    packed = np.sort((weight.astype(np.int64) << 32) | np.arange(len(weight)))
    packed &= 2**32 - 1
    return packed


def new_bounded_scratch(arcs: DownwardArcs) -> BoundedScratch:
    rows = len(arcs.first) - 1
    trees = aligned_empty((rows, LANES), arcs.weight.dtype)
    trees.fill(arcs.no_route)
    return BoundedScratch(
        trees,
        bits=new_bit_set(rows),
        words=new_bit_set(rows >> 6),
        reached=np.empty(rows, np.uint32),
    )


@callee
def bounded_sweep(
    arcs: DownwardArcs, starts: Starts, first: int, stop: int, limit: int, scratch: BoundedScratch
) -> tuple[int, int]:
    """Sweep from the starts `first` up to `stop`, whose sources must differ modulo `LANES`.

    Returns the range of `scratch.reached` that holds the rows of the targets reached. Each of their
    weights below `limit` is exact. The caller must reset those rows.
    """
    trees = scratch.trees
    for i in range(first, stop):
        row = starts.row[i]
        lane = starts.source[i] & (LANES - 1)
        trees[row, lane] = min(signed(trees[row, lane]), starts.weight[i] >> arcs.shift)
        _enqueue(scratch, row)

    count = target_count = 0
    for group in range(len(scratch.words)):
        while scratch.words[group]:
            word = unsigned((group << 6) | lowest_bit(scratch.words[group]))
            while scratch.bits[word]:
                row = unsigned((signed(word) << 6) | lowest_bit(scratch.bits[word]))
                _clear_lowest_bit(scratch.bits, word)
                scratch.reached[unsigned(count)] = row
                count += 1
                if row >= arcs.first_target:
                    target_count += 1
                    continue
                remaining = limit - signed(min_lane(trees, row))
                for arc in range(arcs.first[row], arcs.first[row + unsigned(1)]):
                    if arcs.weight[arc] >= remaining:
                        break
                    relax_lanes(trees, arcs.head[arc], row, arcs.weight[arc])
                    _enqueue(scratch, arcs.head[arc])
                reset_row(arcs, scratch, row)
            _clear_lowest_bit(scratch.words, group)
    return count - target_count, count


@inline
def reset_row(arcs: DownwardArcs, scratch: BoundedScratch, row: int) -> None:
    for lane in range(LANES):
        scratch.trees[row, lane] = arcs.no_route


@inline
def _enqueue(scratch: BoundedScratch, row: int) -> None:
    scratch.bits[row >> 6] |= 1 << (row & 63)
    scratch.words[row >> 12] |= 1 << ((row >> 6) & 63)


@inline
def _clear_lowest_bit(words: Array, index: int) -> None:
    words[index] &= words[index] - 1


@inline
def end_of_batch(starts: Starts, first: int) -> int:
    """Return the index of the first start after the batch of `LANES` sources that has `first`."""
    batch = starts.source[first] // LANES
    stop = first
    while stop < len(starts.source) and starts.source[stop] // LANES == batch:
        stop += 1
    return stop


@kernel
def list_pairs(
    arcs: DownwardArcs, starts: Starts, first: int, limit: int, scratch: BoundedScratch, out: Starts
) -> tuple[int, int]:
    """Fill `out` with each source's targets below the limit, in order, from start `first` on.

    `out.row` gets the targets. Returns the start to go on from, which is the number of starts
    unless `out` was too small, and how many pairs were written.
    """
    count = 0
    while first < len(starts.source):
        stop = end_of_batch(starts, first)
        low, high = bounded_sweep(arcs, starts, first, stop, limit, scratch)
        rows = scratch.reached[low:high]
        fits = count + LANES * len(rows) <= len(out.row)
        if fits:
            first_source = (starts.source[first] // LANES) * LANES
            for lane in range(LANES):
                for row in rows:
                    weight = signed(scratch.trees[row, lane])
                    # Without a branch: a pair is always written, and kept by counting it.
                    at = unsigned(count)
                    out.source[at] = first_source + lane
                    out.row[at] = row - arcs.first_target
                    out.weight[at] = weight << arcs.shift
                    count += weight < limit
        for row in rows:
            reset_row(arcs, scratch, row)
        if not fits:
            break
        first = stop
    return first, count
