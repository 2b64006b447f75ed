"""The streets within a limit of some places, by Dijkstra's algorithm on the turn graph itself.

It needs no hierarchy, and touches only what it reaches. Forward, a state's cost is that at the
start of its segment. In reverse it is that from the end of its segment.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.heap import Heap, new_heap, pop, push
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.network.places import EITHER
from chtool.roads.ends import free_junction
from chtool.roads.segments import Segments, Turns, along, segment_at, start_of, vertex_of, weigh
from chtool.roads.trace import next_point
from chtool.runtime.jit import Array, callee, inline, kernel, signed
from chtool.runtime.paging import sparse_zeros


class Walked(NamedTuple):
    """Parts of pieces, as `Stretches` but in positions and ticks."""

    start: Array
    end: Array
    start_cost: Array
    end_cost: Array


def reach(
    segments: Segments, turns: Turns, positions: Array, limit: float, reverse: bool
) -> tuple[Array, Array]:
    """The states within `limit` ticks of the nearest position, and their costs."""
    count = len(turns.directed)
    cost, settled = sparse_zeros(count, np.int64), sparse_zeros(count, np.uint32)
    capacity = 8 * len(positions) + 4096
    while (
        found := _search(
            segments, turns, positions, int(limit), reverse, cost, settled, new_heap(capacity)
        )
    ) < 0:
        cost, capacity = sparse_zeros(count, np.int64), 8 * capacity
    return settled[:found].copy(), cost[settled[:found]] + NO_COST


@kernel
def _search(
    segments: Segments,
    turns: Turns,
    positions: Array,
    limit: int,
    reverse: bool,
    cost: Array,
    settled: Array,
    heap: Heap,
) -> int:
    """Returns how many it settled, or -1 if the heap is too small. `cost` is less `NO_COST`."""
    size = count = 0
    for position in positions:
        segment = segment_at(segments, position)
        junction = free_junction(segments, segment, position, EITHER)
        if junction >= 0:
            size = _offer_at(segments, turns, junction, -1, 0, reverse, cost, heap, size)
        for directed in range(2 * segment, 2 * segment + 2 * (junction < 0)):
            start = signed(turns.first_state[directed])
            stop = signed(turns.first_state[directed + 1])
            for state in range(start, stop if reverse else min(start + 1, stop)):
                size = _leave(segments, turns, state, position, 0, reverse, cost, heap, size)
    while 0 < size < len(heap.key) and heap.key[0] <= limit:
        reached, state, size = pop(heap, size)
        if reached == cost[state] + NO_COST:
            settled[count] = state
            count += 1
            position = start_of(segments, signed(turns.directed[state]) ^ reverse)
            size = _leave(
                segments, turns, signed(state), position, reached, reverse, cost, heap, size
            )
    return count if size < len(heap.key) else -1


@callee
def _leave(
    segments: Segments,
    turns: Turns,
    state: int,
    position: float,
    reached: int,
    reverse: bool,
    cost: Array,
    heap: Heap,
    size: int,
) -> int:
    """Go from a position to the end of its segment, or back to its start, and take the turns."""
    directed = signed(turns.directed[state])
    if reverse:
        reached += along(segments, start_of(segments, directed), position) >> EXTRA_BITS
        junction = signed(segments.junction[directed])
        return _offer_at(
            segments, turns, junction, vertex_of(turns, state), reached, reverse, cost, heap, size
        )
    reached += along(segments, position, start_of(segments, directed ^ 1)) >> EXTRA_BITS
    for arc in range(turns.first[state], turns.first[state + 1]):
        head, onward = signed(turns.head[arc]), reached + _turn_cost(segments, turns, signed(arc))
        if len(turns.vertex):
            junction = signed(segments.junction[directed ^ 1])
            size = _offer_at(segments, turns, junction, head, onward, reverse, cost, heap, size)
        else:
            size = _offer(head, onward, cost, heap, size)
    return size


@callee
def _offer_at(
    segments: Segments,
    turns: Turns,
    junction: int,
    vertex: int,
    reached: int,
    reverse: bool,
    cost: Array,
    heap: Heap,
    size: int,
) -> int:
    """To the states that leave a junction from a vertex, or in reverse lead to it; -1 is any."""
    for k in range(segments.first_leaving[junction], segments.first_leaving[junction + 1]):
        directed = signed(segments.leaving[k]) ^ reverse
        for state in range(
            signed(turns.first_state[directed]), signed(turns.first_state[directed + 1])
        ):
            starts = vertex < 0 and (reverse or state == turns.first_state[directed])
            if starts or (not reverse and vertex_of(turns, state) == vertex):
                size = _offer(state, reached, cost, heap, size)
            elif reverse:
                for arc in range(signed(turns.first[state]), signed(turns.first[state + 1])):
                    if turns.head[arc] == vertex:
                        size = _offer(
                            state, reached + _turn_cost(segments, turns, arc), cost, heap, size
                        )
    return size


@inline
def _turn_cost(segments: Segments, turns: Turns, arc: int) -> int:
    return weigh(segments, signed(turns.duration[arc]), 0) >> EXTRA_BITS


@inline
def _offer(state: int, reached: int, cost: Array, heap: Heap, size: int) -> int:
    if reached - NO_COST >= cost[state] or size == len(heap.key):
        return size
    cost[state] = reached - NO_COST
    return push(heap, size, reached, state)


def walk(
    segments: Segments, start: Array, end: Array, cost: Array, limit: float, *, reverse: bool
) -> Walked:
    """Go from each start towards its end, from its cost up to the limit or a closed piece.

    With `reverse` the travel that is paid for runs the other way.
    """
    capacity = int(np.abs(end - start).sum()) + 2 * len(start)
    walked = Walked(*np.empty((4, capacity)))
    count = _walk(segments, start, end, cost, limit, reverse, walked)
    return Walked(*(part[:count] for part in walked))


@kernel
def _walk(
    segments: Segments,
    starts: Array,
    ends: Array,
    costs: Array,
    limit: float,
    reverse: bool,
    out: Walked,
) -> int:
    count = 0
    for i in range(len(starts)):
        here, cost = starts[i], costs[i]
        while here != ends[i] and cost <= limit:
            there = next_point(here, ends[i])
            weight = along(segments, there, here) if reverse else along(segments, here, there)
            if weight == INFINITY:
                break
            out.start[count], out.start_cost[count] = here, cost
            here, cost = there, cost + (weight >> EXTRA_BITS)
            out.end[count], out.end_cost[count] = here, cost
            count += 1
    return count
