"""The order of stops on a round trip: the travelling salesman problem with asymmetric costs.

A stop may have several *states*, such as the directions in which it can be passed, of which the
tour takes one: that is the generalised problem. A few stops are solved exactly, by Held and Karp's
dynamic programme. More are solved by iterated local search: perturb the tour with a double bridge,
improve it with 2-opt and Or-opt moves among near neighbours, and accept the result unless it has
got much worse.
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
_NO_MOVE, _TWO_OPT, _OR_OPT, _REINSERT = range(4)


class States(NamedTuple):
    """The ways to pass the stops. Stop 0 has only one, which is state 0."""

    stop: Array  # int64[s], ascending
    opposite: Array  # int64[s], the state of the same stop on a tour that runs the other way

    @classmethod
    def one_each(cls, stop_count: int) -> "States":
        return cls(np.arange(stop_count), np.arange(stop_count))


class _Problem(NamedTuple):
    cost: Array  # int64[s, s]
    neighbours: Array  # int64[s, k], the states that each reaches most cheaply
    stop: Array  # as in `States`
    opposite: Array


class _Tour(NamedTuple):
    """The tour that the local search is improving."""

    order: Array  # int64[n], the state at each position
    position: Array  # int64[n], of each stop
    reversal_cost: Array  # int64[n + 1], what reversing all arcs before each position would add
    moved: Array  # int64[n], scratch for the states that a move reorders
    active: Array  # int64[n], a stack of the stops whose arcs have changed
    is_active: Array  # bool[n]


def best_order(ticks: Array, states: States) -> Array:
    """Return the stops in the order of the cheapest tour found, starting with stop 0.

    `ticks[a, b]` is the cost from state a to state b. The tour uses a cost of inf only if the
    search finds no other way.
    """
    cost = np.minimum(ticks, _UNREACHABLE).astype(np.int64, order="C")
    count = int(states.stop[-1]) + 1
    if count <= EXACT_UP_TO:
        return states.stop[_held_karp(cost, states.stop)]
    cost[states.stop[:, None] == states.stop] = _UNREACHABLE + 1
    neighbour_count = _NEIGHBOURS * len(cost) // count
    neighbours = np.argsort(cost, kind="stable")[:, :neighbour_count].copy()
    problem = _Problem(cost, neighbours, *states)
    best = _nearest_neighbour_tour(cost, states.stop)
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
        _iterated_local_search(problem, random[block], slack, tour, accepted, best)
    return states.stop[np.roll(best, -int(best.argmin()))]


def _held_karp(cost: Array, stop: Array) -> Array:
    """Return the states of an optimal tour from stop 0. A subset of the stops is a bit mask."""
    count = int(stop[-1]) + 1
    subsets = np.arange(2**count)
    contains = ((subsets[:, None] >> np.arange(count)) & 1) == 1
    sizes = contains.sum(axis=1)

    # `best[subset, last]` is the least cost from stop 0 through the subset, ending in state `last`.
    best = np.full((2**count, len(stop)), 2**62)
    best[1, 0] = 0
    for size in range(2, count + 1):
        is_due = contains[:, 0] & (sizes == size)
        subset, last = np.nonzero(contains[:, stop] & is_due[:, None])
        subset, last = subset[last > 0], last[last > 0]
        without_last = subset ^ (1 << stop[last])
        best[subset, last] = (best[without_last] + cost.T[last]).min(axis=1)

    backwards = [0]
    remaining = 2**count - 1
    while remaining > 1:
        previous = int((best[remaining] + cost[:, backwards[-1]]).argmin())
        backwards.append(previous)
        remaining ^= 1 << int(stop[previous])
    return np.array([0, *reversed(backwards[1:])])


def _nearest_neighbour_tour(cost: Array, stop: Array) -> Array:
    order = [0]
    visited = stop == 0
    while not visited.all():
        nearest = int(np.where(visited, 2 * _UNREACHABLE, cost[order[-1]]).argmin())
        order.append(nearest)
        visited |= stop == stop[nearest]
    return np.array(order)


@kernel
def _iterated_local_search(
    problem: _Problem,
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
    cost, count = problem.cost, len(best)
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
            active_count = _activate_arc(problem, tour, i, active_count)
        if iteration == 0:
            for i in range(count):
                active_count = _activate_arc(problem, tour, i, active_count)
        _local_search(problem, tour, active_count)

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
def _local_search(problem: _Problem, tour: _Tour, active_count: int) -> None:
    """Apply an improving move at each active stop, until none is active."""
    _update_positions(problem, tour)
    while active_count:
        active_count -= 1
        stop = tour.active[active_count]
        tour.is_active[stop] = False
        i = tour.position[stop]
        move, b, j, k = _improving_move(problem, tour, i)
        if move == _NO_MOVE:
            continue
        for offset in (1, j, k):  # the arcs into these positions are replaced
            active_count = _activate_arc(problem, tour, i + offset, active_count)
        for step in range(k - 1):
            if move == _TWO_OPT:
                tour.moved[step] = problem.opposite[_state_at(tour, i + j - step)]
            elif step < k - j:
                tour.moved[step] = _state_at(tour, i + j + step)
            else:
                tour.moved[step] = _state_at(tour, i + 1 + step - (k - j))
        tour.moved[0] = b
        for step in range(k - 1):
            tour.order[(i + 1 + step) % len(tour.order)] = tour.moved[step]
        _update_positions(problem, tour)


@inline
def _improving_move(problem: _Problem, tour: _Tour, i: int) -> tuple[int, int, int, int]:
    """Find a move that lowers the cost by leading the state a, at `i`, to one of its neighbours, b.

    Returns its kind, b, and two offsets from a: j, that of b's stop, and k, that of the first stop
    which stays where it is. 2-opt reverses the stops from 1 to j. Or-opt takes the segment from j
    to k - 1, of any length, and inserts it before the stop at 1. Reinsertion does that with the one
    stop at j, and changes its state.
    """
    cost, neighbours, stop, opposite = problem
    count = len(tour.order)
    a, after_a = tour.order[i], _state_at(tour, i + 1)
    for b in neighbours[a]:
        gain = cost[a, after_a] - cost[a, b]
        if gain <= 0:
            break
        j = (tour.position[stop[b]] - i) % count
        before_b, old_b = _state_at(tour, i + j - 1), _state_at(tour, i + j)
        after_b = _state_at(tour, i + j + 1)

        if b == opposite[old_b]:
            reversal_cost = _reversal_cost(tour, (i + 1) % count, tour.position[stop[b]])
            if gain + cost[old_b, after_b] - cost[opposite[after_a], after_b] > reversal_cost:
                return _TWO_OPT, b, j, j + 1

        if b != old_b:
            added = cost[b, after_b]
            if j > 1:
                added = cost[b, after_a] + cost[before_b, after_b] - cost[before_b, old_b]
            if gain + cost[old_b, after_b] > added:
                return _REINSERT, b, j, j + 1
            continue

        for c in neighbours[before_b]:
            second_gain = gain + cost[before_b, b] - cost[before_b, c]
            if second_gain <= 0:
                break
            k = (tour.position[stop[c]] - i - 1) % count + 1
            before_c = _state_at(tour, i + k - 1)
            is_on_tour = c == _state_at(tour, i + k)
            if k > j and is_on_tour and second_gain + cost[before_c, c] > cost[before_c, after_a]:
                return _OR_OPT, b, j, k
    return _NO_MOVE, 0, 0, 0


@inline
def _reversal_cost(tour: _Tour, first: int, last: int) -> int:
    """Return what it adds to travel the stops between two positions in the opposite direction."""
    sums = tour.reversal_cost
    wraps_round = last < first
    return sums[last] - sums[first] + wraps_round * sums[len(tour.order)]  # without a branch


@inline
def _state_at(tour: _Tour, position: int) -> int:
    """Return the state at a position, which may be up to one round past the end."""
    count = len(tour.order)
    return tour.order[position - count if position >= count else position]


@inline
def _activate_arc(problem: _Problem, tour: _Tour, position: int, active_count: int) -> int:
    """Make both ends of the arc into this position active, and return the new `active_count`."""
    count = len(tour.order)
    for state in (tour.order[(position - 1) % count], tour.order[position % count]):
        stop = problem.stop[state]
        if not tour.is_active[stop]:
            tour.is_active[stop] = True
            tour.active[active_count] = stop
            active_count += 1
    return active_count


@callee
def _update_positions(problem: _Problem, tour: _Tour) -> None:
    """Recompute `position` and `reversal_cost` from `order`."""
    cost, _, stop, opposite = problem
    for i, state in enumerate(tour.order):
        following = _state_at(tour, i + 1)
        tour.position[stop[state]] = i
        difference = cost[opposite[following], opposite[state]] - cost[state, following]
        tour.reversal_cost[i + 1] = tour.reversal_cost[i] + difference


@callee
def _tour_cost(cost: Array, order: Array) -> int:
    total = 0
    for i in range(len(order)):
        total += cost[order[i - 1], order[i]]
    return total
