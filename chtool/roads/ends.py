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
    weigh,
)
from chtool.runtime.jit import Array, inline, kernel, signed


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
def vertices_on(turns: Turns, directed: int, course: int) -> tuple[int, int]:
    """The start and stop of those of a directed segment's vertices that keep to a course.

    A trip may end on any of them, and starts on the first.
    """
    start, stop = signed(turns.first_vertex[directed]), signed(turns.first_vertex[directed + 1])
    if course >= 0:
        return max(start, course), min(stop, course + 1)
    return start, stop if course in (EITHER, FORWARD - (directed & 1)) else start


@kernel
def _seeds(
    segments: Segments, turns: Turns, positions: Array, courses: Array, arriving: bool, out: Seeds
) -> int:
    """Returns how many seeds there are, even if they do not all fit."""
    count = signed(0)
    for i in range(len(positions)):
        position, course = positions[i], courses[i]
        segment = segment_at(segments, position)
        junction = free_junction(segments, segment, position, course)
        if junction >= 0:
            for k in range(segments.first_leaving[junction], segments.first_leaving[junction + 1]):
                directed = signed(segments.leaving[k])
                if arriving:
                    here = start_of(segments, directed)
                    count = _arrive(segments, turns, directed ^ 1, here, course, out, count)
                elif turns.first_vertex[directed] < turns.first_vertex[directed + 1]:
                    count = _add(out, count, signed(turns.first_vertex[directed]), signed(0))
        elif not np.isnan(position):
            for directed in range(2 * segment, 2 * segment + 2):
                if arriving:
                    count = _arrive(segments, turns, directed, position, course, out, count)
                else:
                    count = _depart(segments, turns, directed, position, course, out, count)
        out.first[i + 1] = count
    return count


@inline
def _depart(
    segments: Segments,
    turns: Turns,
    directed: int,
    position: float,
    course: int,
    out: Seeds,
    count: int,
) -> int:
    v, stop = vertices_on(turns, directed, course)
    if v < stop:
        rest = along(segments, position, start_of(segments, directed ^ 1))
        for arc in range(turns.first[v], turns.first[v + 1]):
            turn = weigh(segments, turns.duration[arc], 0)
            count = _add(out, count, signed(turns.head[arc]), rest + turn)
    return count


@inline
def _arrive(
    segments: Segments,
    turns: Turns,
    directed: int,
    position: float,
    course: int,
    out: Seeds,
    count: int,
) -> int:
    weight = along(segments, start_of(segments, directed), position)
    start, stop = vertices_on(turns, directed, course)
    for v in range(start, stop):
        count = _add(out, count, v, weight)
    return count


@inline
def _add(out: Seeds, count: int, vertex: int, weight: int) -> int:
    if weight >= INFINITY:
        return count
    if count < len(out.vertex):
        out.vertex[count], out.weight[count] = vertex, weight
    return count + 1
