"""The order of stops on a round trip: the travelling salesman problem with asymmetric costs.

A few stops are solved exactly, by Held and Karp's dynamic programme. More are solved by iterated
local search: perturb the tour with a double bridge, improve it with 2-opt and Or-opt moves among
near neighbours, and accept the result unless it has got much worse.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hashing import random_words
from chtool.runtime.jit import Array, callee, inline, kernel
from chtool.runtime.parallel import blocks

EXACT_UP_TO = 13  # stops
_NEIGHBOURS = 8  # the nearest stops to which a move may add an arc
_ITERATIONS_PER_STOP = 100
_MAX_ITERATIONS = 10_000
_ITERATIONS_PER_BLOCK = 500
_MAX_BRIDGE_SEGMENT = 30  # stops in each of the segments that a double bridge reorders
_UNREACHABLE = 2**45  # dearer than any tour that exists
_SLACK = 0.01  # of the best tour's cost, by which an accepted tour may exceed it at first

_START, _LENGTH_A, _LENGTH_B, _LENGTH_C = range(4)  # the random numbers of one double bridge
_NO_MOVE, _TWO_OPT, _OR_OPT = range(3)


class _Tour(NamedTuple):
    """The tour that the local search is improving."""

    order: Array  # int64[n], the stop at each position
    position: Array  # int64[n], the inverse
    reversal_cost: Array  # int64[n + 1], what reversing all arcs before each position would add
    moved: Array  # int64[n], scratch for the stops that a move reorders
    active: Array  # int64[n], a stack of the stops whose arcs have changed
    is_active: Array  # bool[n]


def best_order(ticks: Array) -> Array:
    """Return the stops in the order of the cheapest tour found, starting with stop 0.

    `ticks[a, b]` is the cost from stop a to stop b. The tour uses a cost of inf only if the search
    finds no other way.
    """
    cost = np.minimum(ticks, _UNREACHABLE).astype(np.int64, order="C")
    count = len(cost)
    if count <= EXACT_UP_TO:
        return _held_karp(cost)
    np.fill_diagonal(cost, _UNREACHABLE + 1)
    neighbours = np.argsort(cost, kind="stable")[:, :_NEIGHBOURS].copy()
    best = _nearest_neighbour_tour(cost)
    accepted = best.copy()
    tour = _Tour(
        order=best.copy(),
        position=np.empty(count, np.int64),
        reversal_cost=np.zeros(count + 1, np.int64),
        moved=np.empty(count, np.int64),
        active=np.empty(count, np.int64),
        is_active=np.zeros(count, np.bool_),
    )
    iterations = min(_ITERATIONS_PER_STOP * count, _MAX_ITERATIONS)
    random = random_words(4 * iterations).astype(np.int64).reshape(-1, 4)
    for block in blocks(iterations, _ITERATIONS_PER_BLOCK):
        slack = _SLACK * (1 - block.stop / iterations)
        _iterated_local_search(cost, neighbours, random[block], slack, tour, accepted, best)
    return np.roll(best, -int(best.argmin()))


def _held_karp(cost: Array) -> Array:
    """Return an optimal order from stop 0. A subset of the stops is a bit mask."""
    count = len(cost)
    subsets = np.arange(2**count)
    contains = ((subsets[:, None] >> np.arange(count)) & 1) == 1
    sizes = contains.sum(axis=1)

    # `best[subset, last]` is the least cost from stop 0 through the subset, ending at `last`.
    best = np.full((2**count, count), 2**62)
    best[1, 0] = 0
    for size in range(2, count + 1):
        is_due = contains[:, 0] & (sizes == size)
        subset, last = np.nonzero(contains & is_due[:, None])
        subset, last = subset[last > 0], last[last > 0]
        without_last = subset ^ (1 << last)
        best[subset, last] = (best[without_last] + cost.T[last]).min(axis=1)

    backwards = [0]
    remaining = 2**count - 1
    while remaining > 1:
        previous = int((best[remaining] + cost[:, backwards[-1]]).argmin())
        backwards.append(previous)
        remaining ^= 1 << previous
    return np.array([0, *reversed(backwards[1:])])


def _nearest_neighbour_tour(cost: Array) -> Array:
    order = [0]
    visited = np.arange(len(cost)) == 0
    while not visited.all():
        nearest = int(np.where(visited, 2 * _UNREACHABLE, cost[order[-1]]).argmin())
        order.append(nearest)
        visited[nearest] = True
    return np.array(order)


@kernel
def _iterated_local_search(
    cost: Array,
    neighbours: Array,
    random: Array,
    slack: float,
    tour: _Tour,
    accepted: Array,
    best: Array,
) -> None:
    """Run an iteration for each row of `random`, and update the orders `accepted` and `best`.

    Each starts from `accepted`. Its result is accepted if it costs no more than that, or no more
    than `1 + slack` times the best.
    """
    count = len(best)
    longest_segment = min(_MAX_BRIDGE_SEGMENT, (count - 1) // 3)
    best_cost = _tour_cost(cost, best)
    accepted_cost = _tour_cost(cost, accepted)
    for iteration in range(len(random)):
        # A double bridge: consecutive segments of a, b and c stops change to the opposite order.
        a = 1 + random[iteration, _LENGTH_A] % longest_segment
        b = 1 + random[iteration, _LENGTH_B] % longest_segment
        c = 1 + random[iteration, _LENGTH_C] % longest_segment
        start = random[iteration, _START] % count
        for i in range(count):
            tour.order[i] = accepted[(start + _position_before_bridge(i, a, b, c)) % count]

        active_count = 0
        for i in (0, c, c + b, a + b + c):
            active_count = _activate_arc(tour, i, active_count)
        if iteration == 0:
            for i in range(count):
                active_count = _activate_arc(tour, i, active_count)
        _local_search(cost, neighbours, tour, active_count)

        new_cost = _tour_cost(cost, tour.order)
        if new_cost <= max(accepted_cost, best_cost * (1 + slack)):
            accepted_cost = new_cost
            for i in range(count):
                accepted[i] = tour.order[i]
            if new_cost < best_cost:
                best_cost = new_cost
                for i in range(count):
                    best[i] = tour.order[i]


@inline
def _position_before_bridge(position: int, a: int, b: int, c: int) -> int:
    """Return where a stop was before the first three segments changed to the opposite order."""
    if position < c:
        return position + a + b
    if position < c + b:
        return position - c + a
    if position < a + b + c:
        return position - c - b
    return position


@callee
def _local_search(cost: Array, neighbours: Array, tour: _Tour, active_count: int) -> None:
    """Apply an improving move at each active stop, until none is active."""
    _update_positions(cost, tour)
    while active_count:
        active_count -= 1
        stop = tour.active[active_count]
        tour.is_active[stop] = False
        i = tour.position[stop]
        move, j, k = _improving_move(cost, neighbours, tour, stop)
        if move == _NO_MOVE:
            continue
        for offset in (1, j, k):  # the arcs into these positions are replaced
            active_count = _activate_arc(tour, i + offset, active_count)
        for step in range(k - 1):
            if move == _TWO_OPT:
                old_offset = j - step
            elif step < k - j:
                old_offset = j + step
            else:
                old_offset = 1 + step - (k - j)
            tour.moved[step] = _stop_at(tour, i + old_offset)
        for step in range(k - 1):
            tour.order[(i + 1 + step) % len(tour.order)] = tour.moved[step]
        _update_positions(cost, tour)


@inline
def _improving_move(cost: Array, neighbours: Array, tour: _Tour, a: int) -> tuple[int, int, int]:
    """Find a move that lowers the cost by leading stop `a` to one of its neighbours, b.

    Returns its kind and two offsets from `a`: j, that of b, and k, that of the first stop which
    stays where it is. 2-opt reverses the stops from 1 to j. Or-opt takes the segment from j to
    k - 1, of any length, and inserts it before the stop at 1.
    """
    count = len(tour.order)
    i = tour.position[a]
    after_a = _stop_at(tour, i + 1)
    for b in neighbours[a]:
        gain = cost[a, after_a] - cost[a, b]
        if gain <= 0:
            break
        j = (tour.position[b] - i) % count

        after_b = _stop_at(tour, i + j + 1)
        reversal_cost = _reversal_cost(tour, tour.position[after_a], tour.position[b])
        if gain + cost[b, after_b] - cost[after_a, after_b] > reversal_cost:
            return _TWO_OPT, j, j + 1

        before_b = _stop_at(tour, i + j - 1)
        for c in neighbours[before_b]:
            second_gain = gain + cost[before_b, b] - cost[before_b, c]
            if second_gain <= 0:
                break
            k = (tour.position[c] - i - 1) % count + 1
            before_c = _stop_at(tour, i + k - 1)
            if k > j and second_gain + cost[before_c, c] > cost[before_c, after_a]:
                return _OR_OPT, j, k
    return _NO_MOVE, 0, 0


@inline
def _reversal_cost(tour: _Tour, first: int, last: int) -> int:
    """Return what it adds to travel the stops between two positions in the opposite direction."""
    sums = tour.reversal_cost
    wraps_round = last < first
    return sums[last] - sums[first] + wraps_round * sums[len(tour.order)]  # without a branch


@inline
def _stop_at(tour: _Tour, position: int) -> int:
    """Return the stop at a position, which may be up to one round past the end."""
    count = len(tour.order)
    return tour.order[position - count if position >= count else position]


@inline
def _activate_arc(tour: _Tour, position: int, active_count: int) -> int:
    """Make both ends of the arc into this position active, and return the new `active_count`."""
    count = len(tour.order)
    for stop in (tour.order[(position - 1) % count], tour.order[position % count]):
        if not tour.is_active[stop]:
            tour.is_active[stop] = True
            tour.active[active_count] = stop
            active_count += 1
    return active_count


@callee
def _update_positions(cost: Array, tour: _Tour) -> None:
    """Recompute `position` and `reversal_cost` from `order`."""
    for i, stop in enumerate(tour.order):
        following = _stop_at(tour, i + 1)
        tour.position[stop] = i
        difference = cost[following, stop] - cost[stop, following]
        tour.reversal_cost[i + 1] = tour.reversal_cost[i] + difference


@callee
def _tour_cost(cost: Array, order: Array) -> int:
    total = 0
    for i in range(len(order)):
        total += cost[order[i - 1], order[i]]
    return total
