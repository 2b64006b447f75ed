"""From vertices back to the street: the points that a route passes, and what a tree reaches."""

from typing import NamedTuple

import numpy as np

from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.network.places import Places
from chtool.roads.direct import direct_path
from chtool.roads.ends import free_junction, vertices_on
from chtool.roads.segments import Segments, Turns, along, segment_at, start_of, weigh
from chtool.runtime.jit import Array, inline, kernel, signed


class Reached(NamedTuple):
    """Parts of pieces, as `Stretches` but in positions and ticks."""

    start: Array
    end: Array
    start_cost: Array
    end_cost: Array


def trace(
    segments: Segments, turns: Turns, source: Places, target: Places, path: Array
) -> tuple[Array, Array, int]:
    """The positions passed, the ways without consecutive repeats, and the course at the end."""
    capacity = 8 * len(path) + 64
    ways = np.empty(len(path) + 1, np.int64)
    ends = source.position[0], source.course[0], target.position[0], target.course[0]
    while True:
        positions = np.empty(capacity)
        count, way_count, course = _trace(segments, turns, *ends, path, positions, ways)
        if count <= capacity:
            return positions[:count], ways[:way_count], course
        capacity = count


@kernel
def _trace(
    segments: Segments,
    turns: Turns,
    source: float,
    leaving: int,
    target: float,
    arriving: int,
    path: Array,
    positions: Array,
    ways: Array,
) -> tuple[int, int, int]:
    positions[0] = source
    count, way_count, course = 1, 0, leaving
    inside = free_junction(segments, segment_at(segments, target), target, arriving) < 0
    for leg in range(-1, len(path)):
        if leg >= 0:
            course = signed(path[leg])
            directed = turns.directed[course]
            start, end = start_of(segments, directed), start_of(segments, directed ^ 1)
            end = target if inside and leg == len(path) - 1 else end
        elif len(path):
            start, end = source, _first_junction(segments, turns, source, leaving, path[0])
        else:
            start = source
            _, end, course = direct_path(segments, turns, source, leaving, target, arriving)

        if start != end:
            ways[way_count] = segments.way[segment_at(segments, start)]
            way_count += way_count == 0 or ways[way_count] != ways[way_count - 1]
        while start != end:
            start = _step(start, end)
            if count < len(positions):
                positions[count] = start
            count += 1
        if count <= len(positions):
            positions[count - 1] = end  # at a junction: the same node, on the segment entered
    return count, way_count, course


@inline
def _first_junction(
    segments: Segments, turns: Turns, source: float, course: int, seed: int
) -> float:
    """The end of the source's segment at which the best way to this seed leaves it."""
    segment = segment_at(segments, source)
    best, exit_ = INFINITY, source
    if free_junction(segments, segment, source, course) < 0:
        for directed in range(2 * segment, 2 * segment + 2):
            (v, stop), end = vertices_on(turns, directed, course), start_of(segments, directed ^ 1)
            if v >= stop:
                continue
            for arc in range(turns.first[v], turns.first[v + 1]):
                weight = along(segments, source, end) + weigh(segments, turns.duration[arc], 0)
                if turns.head[arc] == seed and weight < best:
                    best, exit_ = weight, end
    return exit_


@inline
def _step(position: float, end: float) -> float:
    """The next point on the way to `end`, or `end` itself."""
    if position < end:
        return min(np.floor(position) + 1, end)
    return max(np.ceil(position) - 1, end)


def walk(
    segments: Segments, start: Array, end: Array, cost: Array, limit: float, *, reverse: bool
) -> Reached:
    """Go from each start towards its end, from its cost up to the limit or a closed piece.

    With `reverse` the travel that is paid for runs the other way.
    """
    capacity = int(np.abs(end - start).sum()) + 2 * len(start)
    reached = Reached(*np.empty((4, capacity)))
    count = _walk(segments, start, end, cost, limit, reverse, reached)
    return Reached(*(part[:count] for part in reached))


@kernel
def _walk(
    segments: Segments,
    starts: Array,
    ends: Array,
    costs: Array,
    limit: float,
    reverse: bool,
    out: Reached,
) -> int:
    count = 0
    for i in range(len(starts)):
        here, cost = starts[i], costs[i]
        while here != ends[i] and cost <= limit:
            there = _step(here, ends[i])
            weight = along(segments, there, here) if reverse else along(segments, here, there)
            if weight == INFINITY:
                break
            out.start[count], out.start_cost[count] = here, cost
            here, cost = there, cost + (weight >> EXTRA_BITS)
            out.end[count], out.end_cost[count] = here, cost
            count += 1
    return count
