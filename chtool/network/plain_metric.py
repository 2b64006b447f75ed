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

_MAX_TICKS = 10**6  # per unit of the user's
_MAX_TIE_BREAK = 2**16
_NO_BOUND = MAX_COST + 1


class PlainMetric(NamedTuple):
    weight: Array  # int64[m], see `core.weights`
    ticks: int  # per unit of the user's
    bound: int  # no shortest path costs more ticks

    def in_ticks(self) -> Array:
        return np.where(self.weight < INFINITY, self.weight >> EXTRA_BITS, np.inf)

    def in_units(self) -> Array:
        return self.in_ticks() / self.ticks


def scale(
    vertex_count: int, tail: Array, head: Array, weight: Array, base: PlainMetric | None = None
) -> PlainMetric:
    """Make a metric from a weight for each arc. None may be negative or NaN; inf closes an arc.

    `base` is an earlier metric of the same arcs. Its tie-breaks are kept, and its bound often
    spares computing a new one.
    """
    closed = np.flatnonzero(np.isinf(weight)) if weight.dtype.kind == "f" else np.empty(0, int)
    if len(closed):
        weight = np.where(np.isinf(weight), 0, weight)
    greatest = float(weight.max(initial=0))
    if greatest > MAX_COST:
        raise _too_costly(f"an arc has weight {greatest:,.0f}")
    whole = weight.dtype.kind != "f" or bool((weight == np.rint(weight)).all())

    ticks = 1 if whole else _MAX_TICKS
    while ticks > 1 and greatest * ticks > MAX_COST:
        ticks //= 10
    while True:
        cost = (weight if whole else np.rint(weight * ticks)).astype(np.int64)
        bound = _bound_from(base, cost) if base and not len(closed) else _NO_BOUND
        if bound > MAX_COST:
            open_arcs = (np.delete(part, closed) for part in (tail, head, cost))
            bound = path_cost_bound(vertex_count, *open_arcs, enough=MAX_COST // 8)
        if bound <= MAX_COST:
            break
        if ticks == 1:
            raise _too_costly(f"a path here might cost up to {bound:,}")
        ticks //= 10

    if base and ticks < base.ticks:
        _require_unchanged_kept(base, weight, cost, ticks, greatest)
    if not whole and (ticks < _MAX_TICKS or greatest * ticks < 100):
        _require_small_errors(weight * ticks, cost, ticks, greatest)

    packed = cost  # in place, to spare a copy
    packed <<= EXTRA_BITS
    if base is None:
        packed |= _tie_breaks(vertex_count, len(packed))
    else:
        packed |= np.maximum(base.weight & EXTRA_MASK, 1)
    packed[closed] = INFINITY
    return PlainMetric(packed, ticks, bound)


def amend(
    base: PlainMetric, copies: RecycledCopies, arcs: Array, weight: Array
) -> PlainMetric | None:
    """Return `base` with new weights for a few arcs. `copies` gives copies of its weights.

    Returns None if all weights must be scaled anew: when an arc is closed or opened, a new weight
    is not whole in ticks, or a path might cost too much.
    """
    exact = weight.astype(np.float64) * base.ticks
    cost = np.rint(exact)
    old = base.weight[arcs]
    bound = base.bound + np.maximum(cost - (old >> EXTRA_BITS), 0).sum()
    if bound > MAX_COST or (old == INFINITY).any() or (np.abs(exact - cost) > 1e-6).any():
        return None
    amended, changes = copies.new()
    changes.append(arcs)
    amended[arcs] = (cost.astype(np.int64) << EXTRA_BITS) | (old & EXTRA_MASK)
    return PlainMetric(amended, base.ticks, int(bound))


def _require_unchanged_kept(
    base: PlainMetric, weight: Array, cost: Array, ticks: int, greatest: float
) -> None:
    """Raise an error if ticks that are coarser than the base's would round an unchanged weight."""
    old = base.weight >> EXTRA_BITS
    is_unchanged = np.rint(weight * base.ticks) == old
    moved = is_unchanged & (cost * (base.ticks // ticks) != old)
    if moved.any():
        raise Error(
            f"with weights of up to {greatest:g}, all would be rounded to {1 / ticks:g}, which "
            f"moves {np.count_nonzero(moved):,} that were not changed. Close arcs with inf in "
            "place of a huge weight."
        )


def _require_small_errors(exact: Array, cost: Array, ticks: int, greatest: float) -> None:
    """Raise an error if rounding moves over a tenth of the positive weights by more than 1%.

    Otherwise one huge weight could quietly round all the others away.
    """
    moved = np.abs(cost - exact) > exact / 100
    if 10 * np.count_nonzero(moved) > np.count_nonzero(exact):
        raise Error(
            f"these weights, of up to {greatest:g}, would be rounded to {1 / ticks:g}, which moves "
            "many by over 1%. Close arcs with inf in place of a huge weight, or use a finer unit."
        )


def _bound_from(base: PlainMetric, cost: Array) -> int:
    """Derive a bound on the cost of shortest paths from that of `base`, if it has no closed arc.

    No path has grown by a greater factor than the arc that grew most, apart from the arcs that
    used to cost nothing.
    """
    if base.weight.max(initial=0) >= INFINITY:
        return _NO_BOUND
    old = base.weight >> EXTRA_BITS
    was_free = old == 0
    growth = np.divide(cost, old, out=np.zeros(len(cost)), where=~was_free).max(initial=0)
    return int(np.ceil(base.bound * growth)) + int(cost[was_free].sum())


def _tie_breaks(vertex_count: int, arc_count: int) -> Array:
    """Return small positive extras that make shortest paths unique, so that ties add no shortcuts.

    Along any path they add up to less than one tick.
    """
    room_per_arc = EXTRA_MASK // max(vertex_count, 1) - 1
    greatest = max(min(room_per_arc, _MAX_TIE_BREAK), 1)
    return random_words(arc_count) % greatest + 1


def _too_costly(what: str) -> Error:
    return Error(f"{what}; the limit on costs is {MAX_COST:,}. Use a coarser unit for the weights.")
