"""The order of stops on a round trip, on asymmetric costs.

A few are solved exactly (Held and Karp). For more, iterated local search: kick the tour, mend it
with moves among near neighbours, and keep it unless it has got much worse.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hashing import noise
from chtool.runtime.jit import Array, callee, inline, kernel
from chtool.runtime.parallel import blocks

EXACT_UP_TO = 13
_NEIGHBOURS = 8
_KICKS_PER_STOP, _MOST_KICKS, _BLOCK = 100, 10_000, 500
_KICK_SPAN = 30  # stops in each of the stretches that a kick reorders, at most
_NO_WAY = 2**45  # dearer than any tour that exists
_SLACK = 0.01  # of the best tour's cost, by which the search may stray at first


class _Tour(NamedTuple):
    order: Array  # int64[n]
    place: Array  # int64[n], the inverse
    turned: Array  # int64[n + 1], what going backwards adds, summed up to each place
    spare: Array  # int64[n]
    waiting: Array  # int64[n], a stack of the stops whose arcs have changed
    is_waiting: Array  # bool[n]


def best_order(ticks: Array) -> Array:
    """From stop 0. It uses a cost of inf only if it finds no other way."""
    cost, count = np.minimum(ticks, _NO_WAY).astype(np.int64, order="C"), len(ticks)
    if count <= EXACT_UP_TO:
        return _exact(cost)
    np.fill_diagonal(cost, _NO_WAY + 1)
    near = np.argsort(cost, kind="stable")[:, :_NEIGHBOURS].copy()
    best = _nearest_first(cost)
    kept, (place, spare, waiting) = best.copy(), np.empty((3, count), np.int64)
    tour = _Tour(
        best.copy(), place, np.zeros(count + 1, np.int64), spare, waiting, np.zeros(count, np.bool_)
    )
    kicks = min(_KICKS_PER_STOP * count, _MOST_KICKS)
    luck = noise(4 * kicks).astype(np.int64).reshape(-1, 4)
    for block in blocks(kicks, _BLOCK):
        _iterate(cost, near, luck[block], _SLACK * (1 - block.stop / kicks), tour, kept, best)
    return np.roll(best, -int(best.argmin()))


def _exact(cost: Array) -> Array:
    """`best[stops, last]` is the least cost from stop 0 through a set of stops."""
    count = len(cost)
    sets, best = np.arange(2**count), np.full((2**count, count), 2**62)
    holds = sets[:, None] >> np.arange(count) & 1 == 1
    best[1, 0] = 0
    for size in range(2, count + 1):
        stops, last = np.nonzero(
            holds & (holds[:, :1] & (holds.sum(axis=1, keepdims=True) == size))
        )
        stops, last = stops[last > 0], last[last > 0]
        best[stops, last] = (best[stops ^ 1 << last] + cost.T[last]).min(axis=1)
    order, left = [0], 2**count - 1
    while left > 1:
        order.append(int((best[left] + cost[:, order[-1]]).argmin()))
        left ^= 1 << order[-1]
    return np.array([0, *order[:0:-1]])


def _nearest_first(cost: Array) -> Array:
    order, visited = [0], np.arange(len(cost)) == 0
    while not visited.all():
        order.append(int(np.where(visited, 2 * _NO_WAY, cost[order[-1]]).argmin()))
        visited[order[-1]] = True
    return np.array(order)


@kernel
def _iterate(
    cost: Array, near: Array, luck: Array, slack: float, tour: _Tour, kept: Array, best: Array
) -> None:
    count, span = len(best), min(_KICK_SPAN, (len(best) - 1) // 3)
    least, current = _length(cost, best), _length(cost, kept)
    for kick in range(len(luck)):
        # A double bridge: three stretches that follow each other change to the opposite order.
        a, b, c = 1 + luck[kick, 1] % span, 1 + luck[kick, 2] % span, 1 + luck[kick, 3] % span
        start = luck[kick, 0] % count
        for i in range(count):
            old = _before_kick(i, a, b, c)
            tour.order[i] = kept[(start + old) % count]
        waiting = 0
        for i in (0, c, c + b, a + b + c):
            waiting = _wake(tour, i, waiting)
        for i in range(count if kick == 0 else 0):
            waiting = _wake(tour, i, waiting)
        _mend(cost, near, tour, waiting)

        length = _length(cost, tour.order)
        if length <= max(current, least * (1 + slack)):
            current = length
            for i in range(count):
                kept[i] = tour.order[i]
                best[i] = kept[i] if length < least else best[i]
            least = min(least, length)


@inline
def _before_kick(place: int, a: int, b: int, c: int) -> int:
    """Where a stop was, before stretches of these lengths changed to the opposite order."""
    if place < c:
        return place + a + b
    if place < c + b:
        return place - c + a
    return place - c - b if place < a + b + c else place


@callee
def _mend(cost: Array, near: Array, tour: _Tour, waiting: int) -> None:
    _index(cost, tour)
    while waiting:
        waiting -= 1
        stop = tour.waiting[waiting]
        tour.is_waiting[stop] = False
        i, (j, k, backwards) = tour.place[stop], _gainful_move(cost, near, tour, stop)
        if j:
            for offset in (1, j, j + 1 if backwards else k):
                waiting = _wake(tour, i + offset, waiting)
            size = j if backwards else k - 1
            for step in range(size):
                old = j - step if backwards else j + step if step < k - j else 1 + step - (k - j)
                tour.spare[step] = _at(tour, i + old)
            for step in range(size):
                tour.order[(i + 1 + step) % len(tour.order)] = tour.spare[step]
            _index(cost, tour)


@inline
def _gainful_move(cost: Array, near: Array, tour: _Tour, a: int) -> tuple[int, int, bool]:
    """Places count from `a`, which is to lead to the one at j; 0 if no move gains.

    Either those from 1 to j are turned round, or those from j up to k move before those from 1.
    """
    count, i = len(tour.order), tour.place[a]
    after = _at(tour, i + 1)
    for b in near[a]:
        gain, j = cost[a, after] - cost[a, b], (tour.place[b] - i) % count
        if gain <= 0:
            break
        low, high, beyond = tour.place[after], tour.place[b], _at(tour, i + j + 1)
        turning = tour.turned[high] - tour.turned[low] + (high < low) * tour.turned[count]
        if gain + cost[b, beyond] - cost[after, beyond] > turning:
            return j, 0, True
        before = _at(tour, i + j - 1)
        for c in near[before]:
            k = (tour.place[c] - i - 1) % count + 1
            further = gain + cost[before, b] - cost[before, c]
            if further <= 0:
                break
            last = _at(tour, i + k - 1)
            if k > j and further + cost[last, c] > cost[last, after]:
                return j, k, False
    return 0, 0, False


@inline
def _at(tour: _Tour, place: int) -> int:
    return tour.order[place - len(tour.order) if place >= len(tour.order) else place]


@inline
def _wake(tour: _Tour, place: int, waiting: int) -> int:
    """The stops at both ends of the arc into this place."""
    for stop in (tour.order[(place - 1) % len(tour.order)], tour.order[place % len(tour.order)]):
        if not tour.is_waiting[stop]:
            tour.waiting[waiting], tour.is_waiting[stop] = stop, True
            waiting += 1
    return waiting


@callee
def _index(cost: Array, tour: _Tour) -> None:
    for i, stop in enumerate(tour.order):
        following = _at(tour, i + 1)
        tour.place[stop] = i
        tour.turned[i + 1] = tour.turned[i] + cost[following, stop] - cost[stop, following]


@callee
def _length(cost: Array, order: Array) -> int:
    total = 0
    for i in range(len(order)):
        total += cost[order[i - 1], order[i]]
    return total
