"""Accessibility: sums of the targets' weights within limits, each counted less the further it is.

A decay function gives the share of a target's weight that counts. With "step" that is all of it,
which is the cumulative opportunities measure. The others give gravity measures.
"""

from typing import NamedTuple

from chtool.core.weights import EXTRA_BITS
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.bounded import (
    BoundedScratch,
    DownwardArcs,
    bounded_sweep,
    end_of_batch,
    reset_row,
)
from chtool.search.sweeps.starts import Starts

DECAYS = ("step", "linear", "exponential", "gaussian")
_STEP, _LINEAR, _EXPONENTIAL, _GAUSSIAN = range(len(DECAYS))


class Opportunities(NamedTuple):
    """What is summed, and within which limits."""

    weights: Array  # float64[targets, columns], finite
    limit_ticks: Array  # int64[limits], the least cost in ticks that is not within each limit
    per_tick: Array  # float64[limits], one over each limit in ticks
    decay: int  # an index of DECAYS


@kernel
def sum_within(
    arcs: DownwardArcs,
    starts: Starts,
    limit: int,
    opportunities: Opportunities,
    scratch: BoundedScratch,
    share: Array,
    sums: Array,
) -> None:
    """Sweep from `starts` as far as `limit`, and add the opportunities reached to `sums`.

    `sums` is [batches, limits, columns, LANES], and `share` is scratch, float64[LANES]. Each source
    adds its targets in their order, so its sums do not depend on its batch.
    """
    first = 0
    while first < len(starts.source):
        stop = end_of_batch(starts, first)
        batch = starts.source[first] // LANES
        low, high = bounded_sweep(arcs, starts, first, stop, limit, scratch)
        for i in range(len(opportunities.limit_ticks)):
            beyond, per_tick = opportunities.limit_ticks[i], opportunities.per_tick[i]
            for row in scratch.reached[low:high]:
                if opportunities.decay == _STEP:  # apart, so that each loop becomes vector code
                    for lane in range(LANES):
                        share[lane] = scratch.trees[row, lane] < beyond
                else:
                    for lane in range(LANES):
                        ticks = signed(scratch.trees[row, lane])
                        share[lane] = _decayed_share(opportunities.decay, ticks, beyond, per_tick)
                for column in range(opportunities.weights.shape[1]):
                    weight = opportunities.weights[row - arcs.first_target, column]
                    for lane in range(LANES):
                        sums[batch, i, column, lane] += weight * share[lane]
        for row in scratch.reached[low:high]:
            reset_row(arcs, scratch, row)
        first = stop


@kernel
def sum_pairs(pairs: Starts, opportunities: Opportunities, sums: Array) -> None:
    """Add the opportunities at each pair's target to the sums of its source.

    `pairs.row` holds the targets, and `sums` is [sources, limits, columns].
    """
    for pair in range(len(pairs.source)):
        source, target = pairs.source[pair], pairs.row[pair]
        ticks = pairs.weight[pair] >> EXTRA_BITS
        for i in range(len(opportunities.limit_ticks)):
            beyond, per_tick = opportunities.limit_ticks[i], opportunities.per_tick[i]
            share = _decayed_share(opportunities.decay, ticks, beyond, per_tick)
            for column in range(opportunities.weights.shape[1]):
                sums[source, i, column] += opportunities.weights[target, column] * share


@inline
def _decayed_share(decay: int, ticks: int, beyond: int, per_tick: float) -> float:
    """Return the share of its weight that a target at this cost counts for, within one limit."""
    x = min(ticks * per_tick, 1.0)
    if decay == _STEP:
        share = 1.0
    elif decay == _LINEAR:
        share = 1 - x
    else:
        share = _exp_of_minus(x if decay == _EXPONENTIAL else 2 * x * x)
    return share if ticks < beyond else 0.0


@inline
def _exp_of_minus(x: float) -> float:
    """Return exp(-x) for x from 0 to 2, within 1e-14. Unlike the C library's, it vectorises.

    It sums the Taylor series of exp(-x / 8), and squares that three times.
    """
    y = x / -8
    series = 1.0
    for term in range(11, 0, -1):
        series = 1 + series * y * (1 / term)
    series *= series
    series *= series
    return series * series
