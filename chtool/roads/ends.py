"""How a trip gets onto the turn graph, and off it.

From a junction it starts at each segment that leaves. From part way along a segment it starts at
the segments that *follow*, so a target behind it on a one-way is reached round the block like any
other. The one path that this misses, staying on the segment, is in `direct`.
"""

import numpy as np

from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.network.places import EITHER, FORWARD, Places
from chtool.roads.segments import (
    Segments,
    Turns,
    along,
    junction_at,
    segment_at,
    start_of,
    vertex_of,
    weigh,
)
from chtool.runtime.jit import Array, callee, inline, kernel, signed


def seeds(segments: Segments, turns: Turns, places: Places, arriving: bool) -> Seeds:
    capacity = 4 * len(places) + 16
    while True:
        first = np.zeros(len(places) + 1, np.uint32)
        found = Seeds(first, np.empty(capacity, np.uint32), np.empty(capacity, np.int64))
        count = _seeds(segments, turns, places.position, places.course, arriving, found)
        if count <= capacity:
            return Seeds(first, found.vertex[:count], found.weight[:count])
        capacity = count


@inline
def free_junction(segments: Segments, segment: int, position: float, course: int) -> int:
    """The junction that a place is, or -1. A course ties it to its segment, even at an end."""
    return junction_at(segments, segment, position) if course == EITHER else -1


@inline
def states_on(turns: Turns, directed: int, course: int) -> tuple[int, int]:
    """The start and stop of those of a directed segment's states that keep to a course.

    A trip may end on any of them, and starts on the first.
    """
    start, stop = signed(turns.first_state[directed]), signed(turns.first_state[directed + 1])
    if course >= 0:
        return max(start, course), min(stop, course + 1)
    return start, stop if course in (EITHER, FORWARD - (directed & 1)) else start


@kernel
def _seeds(
    segments: Segments, turns: Turns, positions: Array, courses: Array, arriving: bool, out: Seeds
) -> int:
    """Returns how many seeds there are, even if they do not all fit."""
    count = 0
    for i in range(len(positions)):
        count = add_seeds(segments, turns, positions[i], courses[i], arriving, out, count)
        out.first[i + 1] = count
    return count


@callee
def add_seeds(
    segments: Segments,
    turns: Turns,
    position: float,
    course: int,
    arriving: bool,
    out: Seeds,
    count: int,
) -> int:
    segment = segment_at(segments, position)
    junction = free_junction(segments, segment, position, course)
    start, stop = 2 * segment, 2 * segment + 2 * (not np.isnan(position))
    if junction >= 0:
        start = signed(segments.first_leaving[junction])
        stop = signed(segments.first_leaving[junction + 1])
    for k in range(start, stop):
        directed = k
        if junction >= 0:
            directed = signed(segments.leaving[k]) ^ arriving
            position = start_of(segments, directed ^ arriving)
        state, last = states_on(turns, directed, course)
        if state >= last:
            continue
        if arriving:
            weight = along(segments, start_of(segments, directed), position)
            for each in range(state, last):
                count = _add(out, count, vertex_of(turns, each), weight)
        elif junction >= 0:
            count = _add(out, count, vertex_of(turns, state), 0)
        else:
            rest = along(segments, position, start_of(segments, directed ^ 1))
            for arc in range(turns.first[state], turns.first[state + 1]):
                turn = weigh(segments, signed(turns.duration[arc]), 0)
                count = _add(out, count, signed(turns.head[arc]), rest + turn)
    return count


@inline
def _add(out: Seeds, count: int, vertex: int, weight: int) -> int:
    if weight >= INFINITY:
        return count
    if count < len(out.vertex):
        out.vertex[count], out.weight[count] = vertex, weight
    return count + 1
