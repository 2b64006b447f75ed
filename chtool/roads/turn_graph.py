"""Stepping through the turn graph. Paths, stops, isochrones and map matching all do it this way.

An arc leads from a state to a vertex, which stands for one state or, where turns are free, for
several that leave one junction. A `Turn` hides that difference:

    turn = first_turn(turns, state)
    while turn.state >= 0:
        ...
        turn = next_turn(segments, turns, turn)
"""

from typing import NamedTuple

import numpy as np

from chtool.core.weights import INFINITY
from chtool.network.places import BACKWARD, EITHER, FORWARD
from chtool.roads.metric import Metric, turn_weight, weight_along
from chtool.roads.segments import Segments, Turns, end_of, junction_at, segment_at, start_of
from chtool.runtime.jit import inline, signed


class TurnGraph(NamedTuple):
    """A topology with a metric, as kernels take them."""

    segments: Segments
    turns: Turns
    metric: Metric


class Turn(NamedTuple):
    """One of the ways to go on from a state."""

    state: int  # that it leads into, or -1 after the last turn
    arc: int
    arcs_end: int  # one past the last arc of the state that it leaves


class End(NamedTuple):
    """The source or the target of a trip. See `Places`."""

    position: float
    course: int


class DirectedSegments(NamedTuple):
    """The directed segments by which a place can be left or reached. See `direction`."""

    start: int
    stop: int
    junction: int  # that the place is, or -1 if it is tied to one segment


@inline
def vertex_of(turns: Turns, state: int) -> int:
    return signed(turns.vertex[state]) if len(turns.vertex) else signed(state)


@inline
def first_state_of(turns: Turns, vertex: int) -> int:
    return signed(turns.state[vertex]) if len(turns.state) else signed(vertex)


@inline
def next_state_of(segments: Segments, turns: Turns, state: int) -> int:
    """Return the next state that shares this one's vertex, or -1."""
    if len(turns.vertex):
        junction = segments.junction[turns.directed[state]]
        for k in range(segments.first_leaving[junction], segments.first_leaving[junction + 1]):
            start, stop = states_on(turns, signed(segments.leaving[k]), EITHER)
            for later in range(max(start, state + 1), stop):
                if turns.vertex[later] == turns.vertex[state]:
                    return later
    return -1


@inline
def states_on(turns: Turns, directed: int, course: int) -> tuple[int, int]:
    """Return the start and stop of those of a directed segment's states that keep to a course.

    A trip may end on any of them, and starts on the first.
    """
    start, stop = signed(turns.first_state[directed]), signed(turns.first_state[directed + 1])
    if course >= 0:
        return max(start, course), min(stop, course + 1)
    own_course = BACKWARD if directed & 1 else FORWARD
    return (start, stop) if course in (EITHER, own_course) else (start, start)


@inline
def first_turn(turns: Turns, state: int) -> Turn:
    return _turn_at(turns, signed(turns.first[state]), signed(turns.first[state + 1]))


@inline
def next_turn(segments: Segments, turns: Turns, turn: Turn) -> Turn:
    state = next_state_of(segments, turns, turn.state)
    if state >= 0:
        return Turn(state, turn.arc, turn.arcs_end)
    return _turn_at(turns, turn.arc + 1, turn.arcs_end)


@inline
def _turn_at(turns: Turns, arc: int, stop: int) -> Turn:
    state = first_state_of(turns, signed(turns.head[arc])) if arc < stop else -1
    return Turn(state, arc, stop)


@inline
def weight_of_turn(graph: TurnGraph, state: int, vertex: int) -> int:
    """Return the weight of the turn from a state to a vertex, or INFINITY if there is none."""
    turns = graph.turns
    for arc in range(turns.first[state], turns.first[state + 1]):
        if turns.head[arc] == vertex:
            return turn_weight(graph.metric, signed(arc))
    return INFINITY


@inline
def weight_to_end(graph: TurnGraph, directed: int, position: float) -> int:
    """Return the weight from a position on a directed segment to that segment's end."""
    return weight_along(graph.segments, graph.metric, position, end_of(graph.segments, directed))


@inline
def weight_from_start(graph: TurnGraph, directed: int, position: float) -> int:
    """Return the weight from the start of a directed segment to a position on it."""
    return weight_along(graph.segments, graph.metric, start_of(graph.segments, directed), position)


@inline
def junction_of_place(segments: Segments, segment: int, place: End) -> int:
    """Return the junction that a place is, or -1. A course ties it to its segment, even there."""
    return junction_at(segments, segment, place.position) if place.course == EITHER else -1


@inline
def directions_at(segments: Segments, place: End) -> DirectedSegments:
    """Return all segments of a junction, or both directions of any other place's segment.

    A place that was not found has none.
    """
    if np.isnan(place.position):
        return DirectedSegments(0, 0, -1)
    segment = segment_at(segments, place.position)
    junction = junction_of_place(segments, segment, place)
    if junction < 0:
        return DirectedSegments(2 * segment, 2 * segment + 2, -1)
    return directions_at_junction(segments, junction)


@inline
def directions_at_junction(segments: Segments, junction: int) -> DirectedSegments:
    first = segments.first_leaving
    return DirectedSegments(signed(first[junction]), signed(first[junction + 1]), junction)


@inline
def direction(segments: Segments, directions: DirectedSegments, k: int, arriving: bool) -> int:
    """Return the directed segment that `k`, from `start` up to `stop`, stands for."""
    if directions.junction < 0:
        return k
    leaving = signed(segments.leaving[k])
    return leaving ^ 1 if arriving else leaving
