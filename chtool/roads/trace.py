"""From a path of vertices back to the street: the parts of segments that it travels."""

from typing import NamedTuple

import numpy as np

from chtool.core.weights import INFINITY
from chtool.network.geometry import PER_DEGREE, spot_at
from chtool.network.places import EITHER
from chtool.roads.direct import direct_path
from chtool.roads.ends import free_junction, states_on
from chtool.roads.segments import (
    Points,
    Segments,
    Turns,
    along,
    segment_at,
    start_of,
    vertex_of,
    weigh,
)
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, callee, inline, signed


class Spans(NamedTuple):
    """A route as travel along one segment after another. One is partial at an end, or a U-turn."""

    state: Array  # int64[k]
    start: Array  # float64[k], positions
    end: Array  # float64[k]


class Line(NamedTuple):
    """What a route passes."""

    degrees: Array  # float64[k, 2], (lat, lon)
    nodes: Array  # int64[k], which are fewer if it starts or ends between two
    ways: Array  # int64[k], fewer still


def new_spans(capacity: int) -> Spans:
    return Spans(np.empty(capacity, np.int64), *np.empty((2, capacity)))


def new_line(capacity: int) -> Line:
    return Line(np.empty((capacity, 2)), *np.empty((2, capacity), np.int64))


@callee
def add_strides(
    segments: Segments,
    turns: Turns,
    source: float,
    leaving: int,
    target: float,
    arriving: int,
    path: Array,
    out: Spans,
    count: int,
) -> int:
    """For a path from seed to seed, or an empty one for the direct path. Returns the new count.

    That is at most `len(path) + 1` more. A trip that stays at its junction has no strides.
    """
    if not len(path):
        _, end, state = direct_path(segments, turns, source, leaving, target, arriving)
        out.state[count], out.start[count], out.end[count] = state, source, end
        return count + (end != source)

    count = add_first_stride(segments, turns, source, leaving, signed(path[0]), out, count)
    for i in range(len(path) - 1):
        state = state_towards(segments, turns, signed(path[i]), signed(path[i + 1]))
        directed = signed(turns.directed[state])
        out.state[count], out.start[count] = state, start_of(segments, directed)
        out.end[count] = start_of(segments, directed ^ 1)
        count += 1
    return add_last_stride(segments, turns, signed(path[-1]), target, arriving, out, count)


@callee
def add_first_stride(
    segments: Segments,
    turns: Turns,
    source: float,
    leaving: int,
    head: int,
    out: Spans,
    count: int,
) -> int:
    """From the source to a path's first vertex. From a junction there is none."""
    segment, best = segment_at(segments, source), INFINITY
    if free_junction(segments, segment, source, leaving) >= 0:
        return count
    for directed in range(2 * segment, 2 * segment + 2):
        state, stop = states_on(turns, directed, leaving)
        weight = _onward(segments, turns, state, source, head) if state < stop else INFINITY
        if weight < best:
            best, out.state[count], out.start[count] = weight, state, source
            out.end[count] = start_of(segments, directed ^ 1)
    return count + 1


@callee
def add_last_stride(
    segments: Segments,
    turns: Turns,
    tail: int,
    target: float,
    arriving: int,
    out: Spans,
    count: int,
) -> int:
    """From a path's last vertex to the target."""
    segment, state = segment_at(segments, target), tail
    junction = free_junction(segments, segment, target, arriving)
    if len(turns.vertex):
        state = _lightest_state(segments, turns, tail, -1, (segment, junction, target, arriving))
    directed = signed(turns.directed[state])
    out.state[count], out.start[count] = state, start_of(segments, directed)
    out.end[count] = target if junction < 0 else start_of(segments, directed ^ 1)
    return count + 1


@inline
def state_towards(segments: Segments, turns: Turns, tail: int, head: int) -> int:
    """The state that an arc travels."""
    if len(turns.vertex):
        return _lightest_state(segments, turns, tail, head, (-1, -1, np.nan, EITHER))
    return tail


@inline
def _onward(segments: Segments, turns: Turns, state: int, position: float, head: int) -> int:
    """The weight from a position in this state to a vertex that follows, or INFINITY."""
    for arc in range(turns.first[state], turns.first[state + 1]):
        if turns.head[arc] == head:
            rest = along(segments, position, start_of(segments, signed(turns.directed[state]) ^ 1))
            return rest + weigh(segments, signed(turns.duration[arc]), 0)
    return INFINITY


@callee
def _lightest_state(
    segments: Segments, turns: Turns, vertex: int, head: int, goal: tuple[int, int, float, int]
) -> int:
    """Of those that share a vertex: the best to the vertex `head`, or with -1 to the goal."""
    goal_segment, goal_junction, target, arriving = goal
    best, chosen = INFINITY, signed(turns.state[vertex])
    junction = segments.junction[turns.directed[chosen]]
    for k in range(segments.first_leaving[junction], segments.first_leaving[junction + 1]):
        directed = signed(segments.leaving[k])
        start = start_of(segments, directed)
        low, high = states_on(turns, directed, EITHER if head >= 0 else arriving)
        for state in range(low, high):
            weight = INFINITY
            if vertex_of(turns, state) != vertex:
                continue
            if head >= 0:
                weight = _onward(segments, turns, state, start, head)
            elif segments.junction[directed ^ 1] == goal_junction:
                weight = along(segments, start, start_of(segments, directed ^ 1))
            elif goal_junction < 0 and directed >> 1 == goal_segment:
                weight = along(segments, start, target)
            if weight < best:
                best, chosen = weight, state
    return chosen


@callee
def draw(
    segments: Segments,
    points: Points,
    turns: Turns,
    source: float,
    strides: Spans,
    first: int,
    stop: int,
    out: Line,
) -> tuple[int, int, int]:
    """Returns the points, nodes and ways of these strides, even if they do not all fit."""
    for stride in range(first, stop):
        point = int(strides.start[stride])
        prefetch(points.lat, point)
        prefetch(points.lon, point)
        prefetch(points.node, point)
    count, nodes = _add_point(points, source, out, 0, 0)
    ways = 0
    for stride in range(first, stop):
        position, end = strides.start[stride], strides.end[stride]
        if position != end and count < len(out.ways):
            out.ways[ways] = segments.way[turns.directed[strides.state[stride]] >> 1]
            ways += ways == 0 or out.ways[ways] != out.ways[ways - 1]
        while position != end:
            position = next_point(position, end)
            count, nodes = _add_point(points, position, out, count, nodes)
    return count, nodes, ways


@inline
def _add_point(
    points: Points, position: float, out: Line, count: int, nodes: int
) -> tuple[int, int]:
    if count < len(out.nodes):
        lat, lon = spot_at(points.lat, points.lon, position)
        out.degrees[count, 0], out.degrees[count, 1] = lat / PER_DEGREE, lon / PER_DEGREE
        out.nodes[nodes] = points.node[int(position)]
    return count + 1, nodes + (position == int(position))


@inline
def next_point(position: float, end: float) -> float:
    """On the way to `end`, or `end` itself."""
    if position < end:
        return min(np.floor(position) + 1, end)
    return max(np.ceil(position) - 1, end)
