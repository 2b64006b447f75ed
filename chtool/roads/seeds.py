"""How a trip gets onto the turn graph, and off it.

From a junction it starts at each segment that leaves. From part way along a segment it starts at
the segments that *follow*, so a target behind it on a one-way is reached round the block like any
other. The one path that this misses, staying on the segment, is in `direct`.
"""

import numpy as np

from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.network.places import Places
from chtool.roads.metric import turn_weight
from chtool.roads.segments import end_of
from chtool.roads.turn_graph import (
    End,
    TurnGraph,
    direction,
    directions_at,
    states_on,
    vertex_of,
    weight_from_start,
    weight_to_end,
)
from chtool.runtime.jit import Array, callee, inline, kernel, signed


def seeds_of(graph: TurnGraph, places: Places, arriving: bool) -> Seeds:
    capacity = 4 * len(places) + 16
    while True:
        first = np.zeros(len(places) + 1, np.uint32)
        found = Seeds(first, np.empty(capacity, np.uint32), np.empty(capacity, np.int64))
        count = _list_seeds(graph, places.position, places.course, arriving, found)
        if count <= capacity:
            return Seeds(first, found.vertex[:count], found.weight[:count])
        capacity = count


@kernel
def _list_seeds(
    graph: TurnGraph, positions: Array, courses: Array, arriving: bool, out: Seeds
) -> int:
    """Fill `out`, and return how many seeds there are, even if they do not all fit."""
    count = 0
    for i in range(len(positions)):
        count = add_seeds(graph, End(positions[i], courses[i]), arriving, out, count)
        out.first[i + 1] = count
    return count


@callee
def add_seeds(graph: TurnGraph, place: End, arriving: bool, out: Seeds, count: int) -> int:
    """Add one place's seeds after the first `count`, as far as they fit. Returns the new count."""
    segments, turns, metric = graph
    directions = directions_at(segments, place)
    is_junction = directions.junction >= 0
    for k in range(directions.start, directions.stop):
        directed = direction(segments, directions, k, arriving)
        first, stop = states_on(turns, directed, place.course)
        if first >= stop:
            continue
        if arriving:
            position = end_of(segments, directed) if is_junction else place.position
            weight = weight_from_start(graph, directed, position)
            for state in range(first, stop):
                count = _add(out, count, vertex_of(turns, state), weight)
        elif is_junction:
            count = _add(out, count, vertex_of(turns, first), 0)
        else:
            rest = weight_to_end(graph, directed, place.position)
            for arc in range(turns.first[first], turns.first[first + 1]):
                weight = rest + turn_weight(metric, signed(arc))
                count = _add(out, count, signed(turns.head[arc]), weight)
    return count


@inline
def _add(out: Seeds, count: int, vertex: int, weight: int) -> int:
    if weight >= INFINITY:
        return count
    if count < len(out.vertex):
        out.vertex[count], out.weight[count] = vertex, weight
    return count + 1
