"""From vertices back to the street: the points that a route passes, and what a tree reaches."""

from typing import NamedTuple

import numpy as np

from chtool.core.jit import Array, inline, kernel
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.roads.ends import direct_path
from chtool.roads.segments import Segments, Turns, along, junction_at, segment_at, start_of, weigh


class Reached(NamedTuple):
    """Parts of pieces, as `network.Stretches` but in positions and ticks."""

    start: Array
    end: Array
    start_cost: Array
    end_cost: Array


def trace(
    segments: Segments, turns: Turns, source: float, target: float, path: Array
) -> tuple[Array, Array]:
    """The positions passed, from source to target, and the ways without consecutive repeats."""
    capacity = 8 * len(path) + 64
    ways = np.empty(len(path) + 1, np.int64)
    while True:
        positions = np.empty(capacity)
        count, way_count = _trace(segments, turns, source, target, path, positions, ways)
        if count <= capacity:
            return positions[:count], ways[:way_count]
        capacity = count


@kernel
def _trace(
    segments: Segments,
    turns: Turns,
    source: float,
    target: float,
    path: Array,
    positions: Array,
    ways: Array,
) -> tuple[int, int]:
    positions[0] = source
    count, way_count = 1, 0
    inside = junction_at(segments, segment_at(segments, target), target) < 0
    for leg in range(-1, len(path)):
        if leg >= 0:
            directed = turns.directed[path[leg]]
            start, end = start_of(segments, directed), start_of(segments, directed ^ 1)
            end = target if inside and leg == len(path) - 1 else end
        elif len(path):
            start, end = source, _first_junction(segments, turns, source, path[0])
        else:
            start, end = source, direct_path(segments, source, target)[1]

        if start != end:
            ways[way_count] = segments.way[segment_at(segments, start)]
            way_count += way_count == 0 or ways[way_count] != ways[way_count - 1]
        while start != end:
            start = _step(start, end)
            if count < len(positions):
                positions[count] = start
            count += 1
    return count, way_count


@inline
def _first_junction(segments: Segments, turns: Turns, source: float, seed: int) -> float:
    """The end of the source's segment at which the best way to this seed leaves it."""
    segment = segment_at(segments, source)
    best, exit_ = INFINITY, source
    if junction_at(segments, segment, source) < 0:
        for directed in range(2 * segment, 2 * segment + 2):
            v, end = turns.first_vertex[directed], start_of(segments, directed ^ 1)
            if v == turns.first_vertex[directed + 1]:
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
