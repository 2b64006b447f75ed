"""`Index.streets`: a network as a table, with a row for each directed segment or arc."""

import numpy as np
import shapely

from chtool.core.csr import entries
from chtool.engine.jobs import Columns
from chtool.network.geometry import PER_DEGREE
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.roads.naming import Kind, Naming
from chtool.roads.network import Roads
from chtool.roads.segments import start_points, travelled_segments
from chtool.roads.weighing import measure_segments
from chtool.runtime.jit import Array


def streets(network: Network) -> Columns:
    """Return the whole table."""
    if isinstance(network, Roads):
        return streets_at(network, travelled_segments(network.turns))
    return streets_at(network, np.arange(network.arc_count))


def streets_at(network: Network, chosen: Array) -> Columns:
    """Return the rows of some directed segments, or of some arcs of a plain graph."""
    if isinstance(network, Roads):
        return _segment_table(network, chosen)
    assert isinstance(network, Plain)
    return _arc_table(network, chosen)


def _arc_table(graph: Plain, arcs: Array) -> Columns:
    geometry = np.full(len(arcs), None)
    if graph.geography and len(arcs):
        points, row = graph.geography.arc_points(arcs)
        geometry = shapely.linestrings(points[:, ::-1], indices=row)
    return {
        "way": np.full(len(arcs), -1),
        "from_node": graph.ids[graph.tail[arcs]],
        "to_node": graph.ids[graph.head[arcs]],
        "name": np.full(len(arcs), "", object),
        "highway": np.full(len(arcs), "", object),
        "cost": graph.metric._replace(weight=graph.metric.weight[arcs]).in_units(),
        "geometry": geometry,
    }


def _segment_table(roads: Roads, directed: Array) -> Columns:
    segments, points = roads.segments, roads.points
    segment = directed >> 1
    start, end = start_points(segments, directed), start_points(segments, directed ^ 1)

    point, row = entries(segments.first_point, segment)
    is_backward = directed[row] & 1  # such a row lists its segment's points in reverse
    point = np.where(is_backward, start[row].astype(np.int64) + end[row] - point, point)
    lon_lat = np.stack([points.lon[point], points.lat[point]], axis=1) / PER_DEGREE

    duration, length, closed = _measures(roads, directed)
    name, highway = _names_and_highways(roads.naming, segment)
    return {
        "way": segments.way[segment],
        "from_node": points.node[start],
        "to_node": points.node[end],
        "name": name,
        "highway": highway,
        "duration_s": np.where(closed, np.inf, duration / roads.ticks),
        "distance_m": length / roads.ticks,
        "geometry": shapely.linestrings(lon_lat, indices=row) if len(row) else np.empty(0, object),
    }


def _measures(roads: Roads, directed: Array) -> list[Array]:
    """Return `measure_segments` for directed segments. Unless they are many, no others are read."""
    if 4 * len(directed) > len(roads.segments.way):
        some, row = None, directed
    else:
        some, row = directed >> 1, 2 * np.arange(len(directed)) + (directed & 1)
    return [part[row] for part in measure_segments(roads.segments, roads.metric, some)]


def _names_and_highways(naming: Naming | None, segment: Array) -> tuple[Array, Array]:
    """Return each segment's tags `name` and `highway`, or blanks if the file has no naming."""
    if not naming:
        return np.full(len(segment), "", object), np.full(len(segment), "", object)
    used, which = np.unique(naming.name[segment], return_inverse=True)
    names = np.array(naming.texts(2 * used), object)  # the odd texts are `ref`
    highways = np.array([Kind(*kind).highway for kind in naming.kinds], object)
    return names[which], highways[naming.kind[segment]]


def straight_lines(geometry: Array) -> tuple[Array, Array, Array]:
    """Split Shapely lines into straight ones.

    Returns their starts and their ends as (lat, lon) rows, and the index in `geometry` of each.
    """
    parts, geometry_of_part = shapely.get_parts(geometry, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    start = np.flatnonzero(part[1:] == part[:-1])
    return points[start, ::-1], points[start + 1, ::-1], geometry_of_part[part[start]]
