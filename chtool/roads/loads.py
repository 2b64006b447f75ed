"""Loads on directed segments. One that is travelled in part counts by that share of its length."""

from chtool.core.weights import INFINITY
from chtool.roads.direct import TripEnds, ends_of_trip
from chtool.roads.segments import Segments
from chtool.roads.spans import Spans, add_first_span, add_last_span, add_spans, state_of_arc
from chtool.roads.turn_graph import TurnGraph
from chtool.runtime.jit import Array, callee, kernel, signed


@kernel
def load_ends(
    graph: TurnGraph,
    trips: TripEnds,
    weight: Array,
    outer: Array,
    amount: Array,
    spans: Spans,
    load: Array,
) -> None:
    """Add each trip's amount to what it travels before its first vertex and after its last.

    Those are the two columns of `outer`, or -1 for a direct path. `spans` is scratch for two.
    """
    for i in range(len(weight)):
        if weight[i] >= INFINITY:
            continue
        source, target = ends_of_trip(trips, i)
        first_vertex, last_vertex = outer[i, 0], outer[i, 1]
        if first_vertex < 0:
            no_path = outer[i, :0]
            count = add_spans(graph, source, target, no_path, spans, 0)
        else:
            count = add_first_span(graph, source, first_vertex, spans, 0)
            count = add_last_span(graph, last_vertex, target, spans, count)
        for k in range(count):
            directed = signed(graph.turns.directed[spans.state[k]])
            share = _share(graph.segments, directed >> 1, spans.start[k], spans.end[k])
            load[directed] += amount[i] if share == 1 else round(amount[i] * share)


@kernel
def load_arcs(graph: TurnGraph, tail: Array, head: Array, amount: Array, load: Array) -> None:
    """Add the amount on each arc to the directed segment that it travels."""
    for i in range(len(tail)):
        state = state_of_arc(graph, signed(tail[i]), signed(head[i]))
        load[graph.turns.directed[state]] += amount[i]


@callee
def _share(segments: Segments, segment: int, start: float, end: float) -> float:
    """Return the share of a segment's length that lies between two positions."""
    low, high = min(start, end), max(start, end)
    first = signed(segments.first_point[segment])
    last = signed(segments.first_point[segment + 1]) - 1
    part = whole = 0.0
    for point in range(first, last):
        part += max(min(high, point + 1) - max(low, point), 0) * segments.length[point]
        whole += segments.length[point]
    return part / whole if whole else (high - low) / (last - first)
