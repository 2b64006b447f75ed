"""The geometry of alternatives on roads, which are given as the state of each span.

Vertices would not do: they cannot say that a path takes the dearer of two segments between the
same junctions.
"""

import numpy as np

from chtool.core.paths import Paths
from chtool.engine.alternatives.trip_graph import RoadTrip
from chtool.roads.path_geometry import Geometries, draw_route, new_geometry
from chtool.roads.segments import Points, end_of, start_of
from chtool.roads.spans import new_spans
from chtool.roads.turn_graph import directions_at
from chtool.runtime.jit import callee, signed

_POINTS_PER_SPAN = 16


def new_geometries(span_capacity: int, path_count: int) -> Geometries:
    geometry = new_geometry(_POINTS_PER_SPAN * span_capacity)
    return Geometries(new_spans(span_capacity), geometry, *np.zeros((4, path_count + 1), np.int64))


@callee
def draw_paths(trip: RoadTrip, points: Points, paths: Paths, count: int, out: Geometries) -> bool:
    """Write the spans and geometry of the first `count` paths. Returns whether the points fit."""
    graph, source, target, arriving = trip
    segments, spans = graph.segments, out.spans
    leaving = directions_at(segments, source)
    for i in range(count):
        first, stop = paths.first[i], paths.first[i + 1]
        for span in range(first, stop):
            spans.state[span] = paths.vertex[span]
            directed = signed(graph.turns.directed[spans.state[span]])
            spans.start[span] = start_of(segments, directed)
            spans.end[span] = end_of(segments, directed)
        if first < stop and leaving.junction < 0:
            spans.start[first] = source.position
        if first < stop and arriving.junction < 0:
            spans.end[stop - 1] = target.position
        out.first_span[i + 1] = stop
        draw_route(graph, points, source.position, i, out)
    return out.first_point[count] <= len(out.geometry.nodes)


def first_geometries(drawn: Geometries, count: int) -> Geometries:
    """Return those of the first `count` paths. What a route keeps a view of is copied."""
    spans, geometry, *firsts = drawn
    size = drawn.first_span[count]
    spans = spans._replace(state=spans.state[:size].copy(), end=spans.end[:size].copy())
    return Geometries(spans, geometry, *[first[: count + 1] for first in firsts])
