"""The graph of one trip: a network's own arcs, with the trip's places as SOURCE and TARGET.

Unlike a hierarchy it has every arc, even one that no best path takes, and on roads it tells apart
the segments that join the same two vertices. Only this module knows which kind the network is.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.roads.direct import direct_path
from chtool.roads.metric import turn_weight
from chtool.roads.seeds import add_seeds
from chtool.roads.segments import start_of
from chtool.roads.turn_graph import (
    DirectedSegments,
    End,
    TurnGraph,
    directions_at,
    first_state_of,
    next_state_of,
    states_on,
    vertex_of,
    weight_from_start,
    weight_to_end,
)
from chtool.runtime.jit import Array, callee, inline, signed
from chtool.search.point_to_point.alternatives import (
    NONE,
    SOURCE,
    SOURCE_SEEDS,
    TARGET,
    TARGET_SEEDS,
    ViaPath,
)


class RoadTrip(NamedTuple):
    graph: TurnGraph
    source: End
    target: End
    arriving: DirectedSegments  # at the target


class PlainTrip(NamedTuple):
    first: Array  # uint32[n + 1], of each vertex's entries in `order`
    order: Array  # uint32[m], the arcs, sorted by tail and then by head
    head: Array  # uint32[m]
    weight: Array  # int64[m]
    source: Array  # uint32[k], vertices
    target: Array


class TripGraph(NamedTuple):
    """One of the two is None. Numba drops the code for an argument that is None."""

    roads: RoadTrip | None
    plain: PlainTrip | None


class ArcList(NamedTuple):
    head: Array  # int64[k], a vertex or TARGET
    weight: Array  # int64[k], below INFINITY
    state: Array  # int64[k], that the arc travels on roads, or NONE


def new_arc_list(capacity: int) -> ArcList:
    return ArcList(*(np.empty(capacity, np.int64) for _ in ArcList._fields))


@inline
def vertices_are_states(trip: TripGraph) -> bool:
    """Return whether all arcs out of a vertex travel the same segment."""
    return _vertices_are_states(trip.roads)


@inline
def fill_seeds(trip: TripGraph, out: Seeds) -> int:
    """Write the seeds of both places. Returns their number, even if they do not all fit."""
    return _fill_seeds(trip.roads, trip.plain, out)


@inline
def list_arcs(trip: TripGraph, tail: int, out: ArcList, size: int) -> int:
    """Add the open arcs out of a vertex after the first `size`, as far as they fit.

    Returns the new size. Of equally light arcs to one head, a route takes the first.
    """
    return _list_arcs(trip.roads, trip.plain, tail, out, size)


@inline
def set_arc(path: ViaPath, i: int, arcs: ArcList, arc: int) -> None:
    """Make one of `arcs` arc `i` of a path."""
    path.vertex[i + 1], path.state[i] = arcs.head[arc], arcs.state[arc]
    path.weight_to[i + 1] = path.weight_to[i] + arcs.weight[arc]


@callee
def join_vertices(trip: TripGraph, path: ViaPath, start: int, stop: int, arcs: ArcList) -> bool:
    """Give a part of a path the lightest arcs between its vertices.

    Returns False if `arcs`, which is scratch, is too small.
    """
    for i in range(start, stop):
        size = list_arcs(trip, path.vertex[i], arcs, 0)
        if size > len(arcs.head):
            return False
        lightest, least = NONE, INFINITY
        for arc in range(size):
            if arcs.head[arc] == path.vertex[i + 1] and arcs.weight[arc] < least:
                lightest, least = arc, arcs.weight[arc]
        set_arc(path, i, arcs, lightest)
    return True


@inline
def fill_segments(trip: TripGraph, path: ViaPath, count: int) -> None:
    """Fill in the junctions and directed segments of a path of `count` arcs."""
    _fill_segments(trip.roads, trip.plain, path, count)


@inline
def _vertices_are_states(roads: RoadTrip | None) -> bool:
    if roads is not None:
        return len(roads.graph.turns.vertex) == 0
    return False


@callee
def _fill_seeds(roads: RoadTrip | None, plain: PlainTrip | None, out: Seeds) -> int:
    count = 0
    for place in (SOURCE_SEEDS, TARGET_SEEDS):
        arriving = place == TARGET_SEEDS
        if roads is not None:
            end = roads.target if arriving else roads.source
            count = add_seeds(roads.graph, end, arriving, out, count)
        if plain is not None:
            for vertex in plain.target if arriving else plain.source:
                if count < len(out.vertex):
                    out.vertex[count], out.weight[count] = vertex, 0
                count += 1
        out.first[place + 1] = count
    return count


@inline
def _list_arcs(
    roads: RoadTrip | None, plain: PlainTrip | None, tail: int, out: ArcList, size: int
) -> int:
    if roads is not None:
        if tail == SOURCE:
            size = _road_arcs_from_source(roads, out, size)
        else:
            size = _road_arcs(roads, tail, out, size)
    if plain is not None:
        size = _plain_arcs(plain, tail, out, size)
    return size


@callee
def _road_arcs_from_source(roads: RoadTrip, out: ArcList, size: int) -> int:
    graph, source, target, _ = roads
    segments, turns, _ = graph
    leaving = directions_at(segments, source)
    for k in range(leaving.start, leaving.stop):
        directed = signed(segments.leaving[k]) if leaving.junction >= 0 else k
        state, stop = states_on(turns, directed, source.course)
        if state >= stop:
            continue
        if leaving.junction >= 0:
            size = _add(out, size, vertex_of(turns, state), 0, NONE)
        else:
            direct, _ = direct_path(graph, End(source.position, state), target)
            size = _add(out, size, TARGET, direct, state)
            rest = weight_to_end(graph, directed, source.position)
            size = _add_turns(graph, state, rest, out, size)
    return size


@inline
def _road_arcs(roads: RoadTrip, tail: int, out: ArcList, size: int) -> int:
    graph, _, target, arriving = roads
    segments, turns, _ = graph
    state = first_state_of(turns, tail)
    while state >= 0:
        directed = signed(turns.directed[state])
        whole = weight_to_end(graph, directed, start_of(segments, directed))
        size = _add_turns(graph, state, whole, out, size)
        if arriving.junction >= 0:
            if segments.junction[directed ^ 1] == arriving.junction:
                size = _add(out, size, TARGET, whole, state)
        elif arriving.start <= directed < arriving.stop:
            low, high = states_on(turns, directed, target.course)
            if low <= state < high:
                part = weight_from_start(graph, directed, target.position)
                size = _add(out, size, TARGET, part, state)
        state = next_state_of(segments, turns, state)
    return size


@inline
def _add_turns(graph: TurnGraph, state: int, to_end: int, out: ArcList, size: int) -> int:
    turns = graph.turns
    for arc in range(turns.first[state], turns.first[state + 1]):
        weight = to_end + turn_weight(graph.metric, signed(arc))
        size = _add(out, size, signed(turns.head[arc]), weight, state)
    return size


@inline
def _plain_arcs(plain: PlainTrip, tail: int, out: ArcList, size: int) -> int:
    """Of parallel arcs only the lightest is listed, since a route names only its nodes."""
    if tail == SOURCE:
        for vertex in plain.source:
            size = _add(out, size, signed(vertex), 0, NONE)
        return size
    for vertex in plain.target:
        if vertex == tail:
            size = _add(out, size, TARGET, 0, NONE)
    stop, weight = signed(plain.first[tail + 1]), INFINITY
    for i in range(signed(plain.first[tail]), stop):
        head = signed(plain.head[plain.order[i]])
        weight = min(weight, plain.weight[plain.order[i]])
        if i + 1 == stop or plain.head[plain.order[i + 1]] != head:
            size = _add(out, size, head, weight, NONE)
            weight = INFINITY
    return size


@inline
def _add(out: ArcList, size: int, head: int, weight: int, state: int) -> int:
    if weight >= INFINITY:
        return size
    if size < len(out.head):
        out.head[size], out.weight[size], out.state[size] = head, weight, state
    return size + 1


@callee
def _fill_segments(
    roads: RoadTrip | None, plain: PlainTrip | None, path: ViaPath, count: int
) -> None:
    path.junction[count] = NONE
    if roads is not None:
        segments, turns, _ = roads.graph
        for i in range(count):
            path.directed[i] = path.junction[i] = NONE
            if path.state[i] != NONE:
                path.directed[i] = turns.directed[path.state[i]]
                path.junction[i] = segments.junction[path.directed[i]]
        path.junction[count] = roads.arriving.junction
    if plain is not None:
        for i in range(count):
            tail, head = path.vertex[i], path.vertex[i + 1]
            path.junction[i] = tail
            # Each pair of vertices counts as a one-way segment.
            pair = tail * len(plain.first) + head
            path.directed[i] = NONE if tail == SOURCE or head == TARGET else 2 * pair
    path.junction[0] = NONE
