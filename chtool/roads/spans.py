"""From a path of vertices back to the street: the *spans* of segments that it travels."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.core.weights import INFINITY
from chtool.roads.direct import direct_path
from chtool.roads.metric import turn_weight, weight_along
from chtool.roads.segments import Segments, Turns, end_of, segment_at, start_of, start_points
from chtool.roads.turn_graph import (
    End,
    TurnGraph,
    direction,
    directions_at,
    first_state_of,
    first_turn,
    junction_of_place,
    next_state_of,
    next_turn,
    states_on,
    weight_from_start,
    weight_of_turn,
    weight_to_end,
)
from chtool.runtime.jit import Array, callee, inline, kernel, signed


class Spans(NamedTuple):
    """A route as travel along one segment after another.

    A span covers its whole segment, except at an end of the route or at a U-turn in the street.
    """

    state: Array  # int64[k]
    start: Array  # float64[k], positions
    end: Array  # float64[k]


class CompactSpans(NamedTuple):
    """What a `Route` keeps of its spans, to make directions if it is asked for them."""

    state: Array  # int64[k]
    start: float  # of the first span; with none, where the route stays
    end: float  # of the last
    ends: Array | None = None  # of all, if the route may turn round within a segment

    def expanded(self, segments: Segments, turns: Turns) -> Spans:
        directed = turns.directed[self.state]
        start = start_points(segments, directed).astype(np.float64)
        end = start_points(segments, directed ^ 1).astype(np.float64)
        if self.ends is not None:
            turned = np.flatnonzero(end[:-1] != self.ends[:-1])
            end[turned] = start[turned + 1] = self.ends[turned]
        start[:1], end[-1:] = self.start, self.end
        return Spans(self.state, start, end)


def new_spans(capacity: int) -> Spans:
    return Spans(np.empty(capacity, np.int64), *np.empty((2, capacity)))


@callee
def add_spans(
    graph: TurnGraph, source: End, target: End, path: Array, out: Spans, count: int
) -> int:
    """Add the spans of a path from seed to seed after the first `count`. Returns the new count.

    An empty path stands for the direct one. At most `len(path) + 1` spans are added, and none for a
    trip that stays where it is.
    """
    if not len(path):
        _, arrival = direct_path(graph, source, target)
        _put(out, count, arrival.course, source.position, arrival.position)
        return count if arrival.position == source.position else count + 1

    count = add_first_span(graph, source, signed(path[0]), out, count)
    for i in range(len(path) - 1):
        state = state_of_arc(graph, signed(path[i]), signed(path[i + 1]))
        directed = signed(graph.turns.directed[state])
        start, end = start_of(graph.segments, directed), end_of(graph.segments, directed)
        _put(out, count, state, start, end)
        count += 1
    return add_last_span(graph, signed(path[-1]), target, out, count)


@callee
def add_first_span(graph: TurnGraph, source: End, head: int, out: Spans, count: int) -> int:
    """Add the span from the source to a path's first vertex. From a junction there is none."""
    directions = directions_at(graph.segments, source)
    if directions.junction >= 0:
        return count
    best = INFINITY
    for k in range(directions.start, directions.stop):
        directed = direction(graph.segments, directions, k, False)
        state, stop = states_on(graph.turns, directed, source.course)
        weight = _weight_to(graph, state, source.position, head) if state < stop else INFINITY
        if weight < best:
            best = weight
            _put(out, count, state, source.position, end_of(graph.segments, directed))
    return count + 1


@callee
def add_last_span(graph: TurnGraph, tail: int, target: End, out: Spans, count: int) -> int:
    """Add the span from a path's last vertex to the target."""
    segments, turns, _ = graph
    segment = segment_at(segments, target.position)
    junction = junction_of_place(segments, segment, target)
    best, state = INFINITY, first_state_of(turns, tail)
    while state >= 0:
        directed = signed(turns.directed[state])
        low, high = states_on(turns, directed, target.course)
        if junction >= 0:
            arrives = segments.junction[directed ^ 1] == junction
        else:
            arrives = directed >> 1 == segment
        if arrives and low <= state < high:
            end = end_of(segments, directed) if junction >= 0 else target.position
            weight = weight_from_start(graph, directed, end)
            if weight < best:
                best = weight
                _put(out, count, state, start_of(segments, directed), end)
        state = next_state_of(segments, turns, state)
    return count + 1


@inline
def state_of_arc(graph: TurnGraph, tail: int, head: int) -> int:
    """Return the state that a path travels from one vertex to the next."""
    return _lightest_state(graph, tail, head) if len(graph.turns.vertex) else tail


@callee
def _lightest_state(graph: TurnGraph, tail: int, head: int) -> int:
    """Of the states that share the vertex `tail`, return the one that leads to `head` best."""
    segments, turns, _ = graph
    best = INFINITY
    chosen = state = first_state_of(turns, tail)
    while state >= 0:
        weight = _weight_to(graph, state, start_of(segments, turns.directed[state]), head)
        if weight < best:
            best, chosen = weight, state
        state = next_state_of(segments, turns, state)
    return chosen


@inline
def _weight_to(graph: TurnGraph, state: int, position: float, head: int) -> int:
    """Return the weight from a position in this state to a vertex that follows, or INFINITY."""
    turn = weight_of_turn(graph, state, head)
    if turn == INFINITY:
        return INFINITY
    return weight_to_end(graph, signed(graph.turns.directed[state]), position) + turn


@inline
def _put(out: Spans, i: int, state: int, start: float, end: float) -> None:
    out.state[i], out.start[i], out.end[i] = state, start, end


def span_weights(graph: TurnGraph, spans: Spans, first: Array) -> Array:
    """Return the weight of each span, with the turn into the next one of its route.

    `first` has the first span of each route.
    """
    weight = np.empty(len(spans.state), np.int64)
    _weigh_spans(graph, spans, first, weight)
    return weight


@kernel
def _weigh_spans(graph: TurnGraph, spans: Spans, first: Array, weight: Array) -> None:
    segments, turns, metric = graph
    for route in range(len(first) - 1):
        for i in range(first[route], first[route + 1]):
            weight[i] = weight_along(segments, metric, spans.start[i], spans.end[i])
            is_last = i + 1 == first[route + 1]
            if is_last or spans.end[i] != end_of(segments, turns.directed[spans.state[i]]):
                continue
            turn = first_turn(turns, spans.state[i])
            while turn.state >= 0:
                if turns.directed[turn.state] == turns.directed[spans.state[i + 1]]:
                    weight[i] += turn_weight(metric, turn.arc)
                    break
                turn = next_turn(segments, turns, turn)


def pieces_of(spans: Spans) -> tuple[Array, Array]:
    """Return the directed pieces that are travelled, in order, and the share of each."""
    low, high = np.minimum(spans.start, spans.end), np.maximum(spans.start, spans.end)
    count = np.where(low < high, np.ceil(high) - np.floor(low), 0).astype(np.int64)
    first = offsets(count)
    number, span = entries(first, np.arange(len(count)))
    step = number - first[span]
    backward = (spans.end < spans.start)[span]
    point = np.where(backward, np.ceil(high[span]) - 1 - step, np.floor(low[span]) + step)
    share = np.minimum(high[span], point + 1) - np.maximum(low[span], point)
    return 2 * point.astype(np.int64) + backward, share
