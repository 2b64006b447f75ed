"""The lines of many paths: the coordinates of `path_geometry`, without its nodes and ways.

Most spans have only a few points, so a loop over each span's would mostly be mispredicted. The
points are therefore listed in runs of a fixed length, and then looked up in one flat loop.
"""

import math

import numpy as np

from chtool.core.paths import Paths
from chtool.core.weights import INFINITY
from chtool.network.geometry import PER_DEGREE, coordinates_at
from chtool.roads.direct import TripEnds, ends_of_trip
from chtool.roads.segments import Points
from chtool.roads.spans import Spans, add_spans, new_spans
from chtool.roads.turn_graph import TurnGraph
from chtool.runtime.jit import Array, inline, kernel, unsigned

_POINTS_PER_SPAN = 8  # a first guess
_RUN = 8  # points that are listed at once, whether or not the span has so many


def lines_of_paths(
    graph: TurnGraph, points: Points, trips: TripEnds, paths: Paths
) -> tuple[Array, Array]:
    """Return the (lat, lon) rows of all paths, one after another, and each path's first row."""
    spans = new_spans(int(np.diff(paths.first).max(initial=0)) + 1)
    first = np.zeros(len(paths.weight) + 1, np.int64)
    capacity = _POINTS_PER_SPAN * (len(paths.vertex) + len(paths.weight))
    while True:
        listed, degrees = np.empty(capacity + _RUN, np.uint32), np.empty((capacity, 2))
        _draw_lines(graph, points, trips, paths, spans, listed, degrees, first)
        if first[-1] <= capacity:
            return degrees[: first[-1]], first
        capacity = first[-1]


@kernel
def _draw_lines(
    graph: TurnGraph,
    points: Points,
    trips: TripEnds,
    paths: Paths,
    spans: Spans,
    listed: Array,
    degrees: Array,
    first: Array,
) -> None:
    """Fill `first`, and `degrees` with the lines that fit. `spans` and `listed` are scratch."""
    for i in range(len(paths.weight)):
        first[i + 1] = first[i]
        if paths.weight[i] >= INFINITY:
            continue
        source, target = ends_of_trip(trips, i)
        path = paths.vertex[paths.first[i] : paths.first[i + 1]]
        span_count = add_spans(graph, source, target, path, spans, 0)
        count = _list_points(spans, span_count, listed)
        first[i + 1] += 1 + count
        if first[i + 1] > len(degrees):
            continue
        line = degrees[first[i] : first[i + 1]]
        _put_position(points, source.position, line[0])
        for k in range(count):
            line[unsigned(k + 1), 0] = points.lat[listed[k]] / PER_DEGREE
            line[unsigned(k + 1), 1] = points.lon[listed[k]] / PER_DEGREE
        if count:  # only the last span may end between two points
            _put_position(points, spans.end[span_count - 1], line[count])


@inline
def _list_points(spans: Spans, span_count: int, listed: Array) -> int:
    """List the point that each piece of the spans leads to. Counts them even if they do not fit."""
    count = 0
    for span in range(span_count):
        start, end = spans.start[span], spans.end[span]
        # With this sign, positions grow in the direction of travel.
        sign = 1 if start < end else -1
        after_start = math.floor(sign * start) + 1
        pieces = (math.ceil(sign * end) + 1 - after_start) * (start != end)
        for done in range(0, pieces, _RUN):
            at = min(count + done, len(listed) - _RUN)
            for k in range(_RUN):
                listed[unsigned(at + k)] = sign * (after_start + done + k)
        count += pieces
    return count


@inline
def _put_position(points: Points, position: float, row: Array) -> None:
    lat, lon = coordinates_at(points.lat, points.lon, position)
    row[0], row[1] = lat / PER_DEGREE, lon / PER_DEGREE
