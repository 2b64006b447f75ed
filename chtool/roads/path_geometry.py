"""The geometry of paths: the coordinates, nodes and ways along their spans."""

from typing import NamedTuple

import numpy as np

from chtool.core.paths import Paths
from chtool.core.weights import INFINITY
from chtool.network.geometry import PER_DEGREE, coordinates_at
from chtool.roads.direct import TripEnds, ends_of_trip
from chtool.roads.segments import Points, next_point
from chtool.roads.spans import Spans, add_spans, new_spans
from chtool.roads.turn_graph import TurnGraph
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, callee, inline, kernel

_POINTS_PER_SPAN = 12  # a first guess


class Geometry(NamedTuple):
    """What a route passes."""

    degrees: Array  # float64[k, 2], (lat, lon)
    nodes: Array  # int64[k], which are fewer if it starts or ends between two
    ways: Array  # int64[k], fewer still


class Geometries(NamedTuple):
    """The spans and geometry of routes, one after another. One that does not exist has none."""

    spans: Spans
    geometry: Geometry
    first_span: Array  # int64[n + 1], as are the others
    first_point: Array
    first_node: Array
    first_way: Array


class DrawnPaths(Paths):
    """Paths that the kernel which found them has drawn too."""

    geometries: Geometries


def new_geometry(capacity: int) -> Geometry:
    nodes, ways = np.empty(capacity, np.int64), np.empty(capacity, np.int64)
    return Geometry(np.empty((capacity, 2)), nodes, ways)


def geometries_of_paths(
    graph: TurnGraph, points: Points, trips: TripEnds, paths: Paths
) -> Geometries:
    if isinstance(paths, DrawnPaths):
        return paths.geometries
    spans = new_spans(len(paths.vertex) + len(paths.weight))
    first = np.zeros((4, len(paths.weight) + 1), np.int64)
    capacity = _POINTS_PER_SPAN * len(spans.state)
    while True:
        found = Geometries(spans, new_geometry(capacity), *first)
        _draw_paths(graph, points, trips, paths, found)
        if found.first_point[-1] <= capacity:
            return found
        capacity = found.first_point[-1]


def geometries_of_spans(graph: TurnGraph, points: Points, spans: Spans, first: Array) -> Geometries:
    """`first` has the first span of each route. Each must have at least one."""
    capacity = int((np.abs(spans.end - spans.start) + 2).sum()) + 2 * len(first)
    found = Geometries(spans, new_geometry(capacity), *np.zeros((4, len(first)), np.int64))
    found.first_span[:] = first
    _draw_spans(graph, points, found)
    return found


@kernel
def _draw_paths(
    graph: TurnGraph, points: Points, trips: TripEnds, paths: Paths, out: Geometries
) -> None:
    for i in range(len(paths.weight)):
        if paths.weight[i] < INFINITY:
            source, target = ends_of_trip(trips, i)
            path = paths.vertex[paths.first[i] : paths.first[i + 1]]
            count = add_spans(graph, source, target, path, out.spans, out.first_span[i])
            out.first_span[i + 1] = count
            draw_route(graph, points, source.position, i, out)
        else:
            for first in (out.first_span, out.first_point, out.first_node, out.first_way):
                first[i + 1] = first[i]


@kernel
def _draw_spans(graph: TurnGraph, points: Points, out: Geometries) -> None:
    for i in range(len(out.first_span) - 1):
        draw_route(graph, points, out.spans.start[out.first_span[i]], i, out)


@callee
def draw_route(graph: TurnGraph, points: Points, source: float, i: int, out: Geometries) -> None:
    """Add the geometry of route `i`, whose spans are there."""
    point, node, way = out.first_point[i], out.first_node[i], out.first_way[i]
    degrees, nodes, ways = out.geometry
    room = max(len(nodes) - point, 0)
    rest = Geometry(degrees[point:], nodes[node : node + room], ways[way : way + room])
    point_count, node_count, way_count = draw(
        graph, points, source, out.spans, out.first_span[i], out.first_span[i + 1], rest
    )
    out.first_point[i + 1] = point + point_count
    out.first_node[i + 1] = node + node_count
    out.first_way[i + 1] = way + way_count


@callee
def draw(
    graph: TurnGraph,
    points: Points,
    source: float,
    spans: Spans,
    first: int,
    stop: int,
    out: Geometry,
) -> tuple[int, int, int]:
    """Write the geometry of the spans from `first` up to `stop`, as far as it fits.

    Returns the numbers of points, nodes and ways. The first is right even if they do not fit.
    """
    for span in range(first, stop):
        point = int(spans.start[span])
        prefetch(points.lat, point)
        prefetch(points.lon, point)
        prefetch(points.node, point)
    count, nodes = _add_point(points, source, out, 0, 0)
    ways = 0
    for span in range(first, stop):
        position, end = spans.start[span], spans.end[span]
        if position != end and count < len(out.ways):
            segment = graph.turns.directed[spans.state[span]] >> 1
            out.ways[ways] = graph.segments.way[segment]
            is_new_way = ways == 0 or out.ways[ways] != out.ways[ways - 1]
            ways += is_new_way
        while position != end:
            position = next_point(position, end)
            count, nodes = _add_point(points, position, out, count, nodes)
    return count, nodes, ways


@inline
def _add_point(
    points: Points, position: float, out: Geometry, count: int, nodes: int
) -> tuple[int, int]:
    """Returns the new numbers of points and of nodes."""
    if count < len(out.nodes):
        lat, lon = coordinates_at(points.lat, points.lon, position)
        out.degrees[count, 0], out.degrees[count, 1] = lat / PER_DEGREE, lon / PER_DEGREE
        out.nodes[nodes] = points.node[int(position)]
    is_node = position == int(position)
    return count + 1, nodes + is_node
