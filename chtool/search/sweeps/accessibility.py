"""Sums of the targets' weights within limits, each counted less the further it is."""

from typing import NamedTuple

from chtool.core.weights import EXTRA_BITS
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.bounded import BoundedScratch, DownwardArcs, end_of_batch, reset, spread
from chtool.search.sweeps.starts import Starts

DECAYS = ("step", "linear", "exponential", "gaussian")
_STEP, _LINEAR, _EXPONENTIAL, _GAUSSIAN = range(len(DECAYS))


class Opportunities(NamedTuple):
    weights: Array  # float64[targets, columns], finite
    beyond: Array  # int64[limits], the least ticks that are not within each
    per_tick: Array  # float64[limits], the share of each limit that a tick is
    decay: int


@kernel
def sum_within(
    fan: DownwardArcs,
    starts: Starts,
    limit: int,
    tally: Opportunities,
    front: BoundedScratch,
    share: Array,
    sums: Array,
) -> None:
    """Add to `sums`, [batches, limits, columns, LANES]. `share` is scratch, float64[LANES].

    Each source adds its targets in their order, so its sums do not depend on its batch.
    """
    first = 0
    while first < len(starts.source):
        stop, batch = end_of_batch(starts, first), starts.source[first] // LANES
        low, high = spread(fan, starts, first, stop, limit, front)
        for i in range(len(tally.beyond)):
            beyond, per_tick = tally.beyond[i], tally.per_tick[i]
            for row in front.reached[low:high]:
                if tally.decay == _STEP:  # apart, so that each loop becomes vector code
                    for lane in range(LANES):
                        share[lane] = front.trees[row, lane] < beyond
                else:
                    for lane in range(LANES):
                        ticks = signed(front.trees[row, lane])
                        share[lane] = _share(tally.decay, ticks, beyond, per_tick)
                for column in range(tally.weights.shape[1]):
                    weight = tally.weights[row - fan.first_target, column]
                    for lane in range(LANES):
                        sums[batch, i, column, lane] += weight * share[lane]
        for row in front.reached[low:high]:
            reset(fan, front, row)
        first = stop


@kernel
def sum_pairs(pairs: Starts, tally: Opportunities, sums: Array) -> None:
    """The same from pairs of a source and a target. `sums` is [sources, limits, columns]."""
    for pair in range(len(pairs.source)):
        ticks = pairs.weight[pair] >> EXTRA_BITS
        for i in range(len(tally.beyond)):
            share = _share(tally.decay, ticks, tally.beyond[i], tally.per_tick[i])
            for column in range(tally.weights.shape[1]):
                sums[pairs.source[pair], i, column] += (
                    tally.weights[pairs.row[pair], column] * share
                )


@inline
def _share(decay: int, ticks: int, beyond: int, per_tick: float) -> float:
    x = min(ticks * per_tick, 1.0)
    if decay == _STEP:
        share = 1.0
    elif decay == _LINEAR:
        share = 1 - x
    else:
        share = _falling(x if decay == _EXPONENTIAL else 2 * x * x)
    return share if ticks < beyond else 0.0


@inline
def _falling(x: float) -> float:
    """exp(-x) up to x = 2, within 1e-14. Unlike the C library's, it vectorises."""
    y, series = x / -8, 1.0
    for term in range(11, 0, -1):
        series = 1 + series * y * (1 / term)
    series *= series
    series *= series
    return series * series
