"""The states within a limit of some places, by Dijkstra's algorithm on the turn graph itself.

It needs no hierarchy, and touches only what it reaches. Forward, a state's cost is that at the
start of its segment. In reverse it is that from the end of its segment.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.heap import Heap, new_heap, pop, push
from chtool.core.weights import EXTRA_BITS, NO_COST
from chtool.network.places import EITHER
from chtool.roads.metric import turn_weight
from chtool.roads.segments import end_of, start_of
from chtool.roads.turn_graph import (
    End,
    TurnGraph,
    direction,
    directions_at,
    directions_at_junction,
    first_turn,
    next_turn,
    states_on,
    vertex_of,
    weight_from_start,
    weight_of_turn,
    weight_to_end,
)
from chtool.runtime.jit import Array, callee, inline, kernel, signed
from chtool.runtime.paging import sparse_zeros

_TOO_SMALL = -1


class _Queue(NamedTuple):
    """Dijkstra's queue. The heap's size is not in here: callers pass it in and get it back."""

    heap: Heap
    tentative: Array  # int64[states], `cost - NO_COST`, so that 0 means "not reached"


def states_within(
    graph: TurnGraph, positions: Array, limit: float, reverse: bool
) -> tuple[Array, Array]:
    """Return the states within `limit` ticks of the nearest position, and their costs."""
    states = len(graph.turns.directed)
    settled = sparse_zeros(states, np.uint32)
    capacity = 8 * len(positions) + 4096
    while True:
        queue = _Queue(new_heap(capacity), sparse_zeros(states, np.int64))
        count = _search(graph, positions, int(limit), reverse, queue, settled)
        if count != _TOO_SMALL:
            return settled[:count].copy(), queue.tentative[settled[:count]] + NO_COST
        capacity *= 8


@kernel
def _search(
    graph: TurnGraph, positions: Array, limit: int, reverse: bool, queue: _Queue, settled: Array
) -> int:
    """Return how many states it settled, or `_TOO_SMALL` if the heap ran full."""
    segments, turns, _ = graph
    heap = queue.heap
    size = count = 0
    for position in positions:
        directions = directions_at(segments, End(position, EITHER))
        for k in range(directions.start, directions.stop):
            first, stop = states_on(turns, direction(segments, directions, k, reverse), EITHER)
            if not reverse:  # a trip may end on any state, but starts on the first
                stop = min(first + 1, stop)
            for state in range(first, stop):
                if directions.junction >= 0:
                    size = _relax(queue, size, state, 0)
                else:
                    size = _scan(graph, state, position, 0, reverse, queue, size)

    capacity = len(heap.key)  # a full heap ends the search, and the caller makes a larger one
    while 0 < size < capacity and heap.key[0] <= limit:
        cost, state, size = pop(heap, size)
        if cost == queue.tentative[state] + NO_COST:
            settled[count] = state
            count += 1
            directed = signed(turns.directed[state])
            position = end_of(segments, directed) if reverse else start_of(segments, directed)
            size = _scan(graph, signed(state), position, cost, reverse, queue, size)
    return count if size < len(heap.key) else _TOO_SMALL


@callee
def _scan(
    graph: TurnGraph,
    state: int,
    position: float,
    cost: int,
    reverse: bool,
    queue: _Queue,
    size: int,
) -> int:
    """Go from a position to the end of its segment, or back to its start, and relax the turns."""
    segments, turns, metric = graph
    directed = signed(turns.directed[state])
    if reverse:
        cost += weight_from_start(graph, directed, position) >> EXTRA_BITS
        directions = directions_at_junction(segments, signed(segments.junction[directed]))
        for k in range(directions.start, directions.stop):
            first, stop = states_on(turns, direction(segments, directions, k, reverse), EITHER)
            for before in range(first, stop):
                weight = weight_of_turn(graph, before, vertex_of(turns, state))
                size = _relax(queue, size, before, cost + (weight >> EXTRA_BITS))
        return size

    cost += weight_to_end(graph, directed, position) >> EXTRA_BITS
    turn = first_turn(turns, state)
    while turn.state >= 0:
        size = _relax(queue, size, turn.state, cost + (turn_weight(metric, turn.arc) >> EXTRA_BITS))
        turn = next_turn(segments, turns, turn)
    return size


@inline
def _relax(queue: _Queue, size: int, state: int, cost: int) -> int:
    """Queue a state if this cost is its best so far. Returns the heap's new size."""
    is_no_better = cost - NO_COST >= queue.tentative[state]
    if is_no_better or size == len(queue.heap.key):
        return size
    queue.tentative[state] = cost - NO_COST
    return push(queue.heap, size, cost, state)
