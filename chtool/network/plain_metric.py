"""From a user's weights to whole ticks.

Whole numbers are kept as they are. Other weights are rounded to a millionth, or to the finest
coarser power of ten, up to 1, at which every path's cost still fits.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.bounds import path_cost_bound
from chtool.core.hashing import random_words
from chtool.core.limits import MAX_COST
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.pool import RecycledCopies

_FINEST = 10**6


class PlainMetric(NamedTuple):
    weight: Array  # int64[m], see `core.weights`
    ticks: int  # per unit of the user's
    bound: int  # no shortest path costs more ticks

    def in_ticks(self) -> Array:
        return np.where(self.weight < INFINITY, self.weight >> EXTRA_BITS, np.inf)

    def in_units(self) -> Array:
        return self.in_ticks() / self.ticks


def scale(
    count: int, tail: Array, head: Array, weight: Array, like: PlainMetric | None = None
) -> PlainMetric:
    """Scale weights that are not negative or NaN; inf closes an arc.

    `like` is other weights for the same arcs, whose bound often spares computing a new one.
    """
    closed = np.flatnonzero(np.isinf(weight)) if weight.dtype.kind == "f" else np.empty(0, int)
    if len(closed):
        weight = np.where(np.isinf(weight), 0, weight)
    greatest = float(weight.max(initial=0))
    if greatest > MAX_COST:
        raise _too_costly(f"an arc has weight {greatest:,.0f}")
    whole = weight.dtype.kind != "f" or bool((weight == np.rint(weight)).all())

    ticks = 1 if whole else _FINEST
    while ticks > 1 and greatest * ticks > MAX_COST:
        ticks //= 10
    while True:
        cost = (weight if whole else np.rint(weight * ticks)).astype(np.int64)
        bound = _bound_from(like, cost) if like and not len(closed) else MAX_COST + 1
        if bound > MAX_COST:
            arcs = (np.delete(part, closed) for part in (tail, head, cost))
            bound = path_cost_bound(count, *arcs, enough=MAX_COST // 8)
        if bound <= MAX_COST:
            break
        if ticks == 1:
            raise _too_costly(f"a path here might cost up to {bound:,}")
        ticks //= 10

    if like and ticks < like.ticks:
        _require_same(like, weight, cost, ticks, greatest)
    if not whole and (ticks < _FINEST or greatest * ticks < 100):
        _require_small_errors(weight * ticks, cost, ticks, greatest)

    cost <<= EXTRA_BITS
    cost |= (
        _tie_breaks(count, len(cost)) if like is None else np.maximum(like.weight & EXTRA_MASK, 1)
    )
    cost[closed] = INFINITY
    return PlainMetric(cost, ticks, bound)


def amend(
    base: PlainMetric, drafts: RecycledCopies, arcs: Array, weight: Array
) -> PlainMetric | None:
    """`base` with new weights for a few arcs, or None if that takes a look at all the others."""
    cost, old = weight.astype(np.float64) * base.ticks, base.weight[arcs]
    whole = np.rint(cost)
    bound = base.bound + np.maximum(whole - (old >> EXTRA_BITS), 0).sum()
    if bound > MAX_COST or (old == INFINITY).any() or (np.abs(cost - whole) > 1e-6).any():
        return None
    amended, changes = drafts.new()
    changes.append(arcs)
    amended[arcs] = whole.astype(np.int64) << EXTRA_BITS | old & EXTRA_MASK
    return PlainMetric(amended, base.ticks, int(bound))


def _require_same(
    like: PlainMetric, weight: Array, cost: Array, ticks: int, greatest: float
) -> None:
    """A weight that was not changed must not be rounded anew for the sake of one that was."""
    old = like.weight >> EXTRA_BITS
    moved = (np.rint(weight * like.ticks) == old) & (cost * (like.ticks // ticks) != old)
    if moved.any():
        raise Error(
            f"with weights of up to {greatest:g}, all would be rounded to {1 / ticks:g}, which "
            f"moves {np.count_nonzero(moved):,} that were not changed. Close arcs with inf in "
            "place of a huge weight."
        )


def _require_small_errors(exact: Array, cost: Array, ticks: int, greatest: float) -> None:
    """One huge weight must not quietly round all the others away."""
    if 10 * np.count_nonzero(np.abs(cost - exact) > exact / 100) > np.count_nonzero(exact):
        raise Error(
            f"these weights, of up to {greatest:g}, would be rounded to {1 / ticks:g}, which moves "
            "many by over 1%. Close arcs with inf in place of a huge weight, or use a finer unit."
        )


def _bound_from(like: PlainMetric, cost: Array) -> int:
    """With the same arcs open, no path has grown by more than the arc that grew most."""
    if like.weight.max(initial=0) >= INFINITY:
        return MAX_COST + 1
    old = like.weight >> EXTRA_BITS
    free = old == 0
    growth = np.divide(cost, old, out=np.zeros(len(cost)), where=~free).max(initial=0)
    return int(np.ceil(like.bound * growth)) + int(cost[free].sum())


def _tie_breaks(count: int, arcs: int) -> Array:
    """Small positive extras that make shortest paths unique, so that ties add no shortcuts.

    Along any path they add up to less than one tick.
    """
    return random_words(arcs) % max(min(EXTRA_MASK // max(count, 1) - 1, 2**16), 1) + 1


def _too_costly(what: str) -> Error:
    return Error(f"{what}; the limit on costs is {MAX_COST:,}. Use a coarser unit for the weights.")
