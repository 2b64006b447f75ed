"""A network as a table, with a row for each directed segment or arc."""

import numpy as np
import shapely

from chtool.core.csr import entries
from chtool.engine.jobs import Columns
from chtool.network.geometry import PER_DEGREE
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.roads.naming import Kind
from chtool.roads.network import Roads
from chtool.roads.segments import start_points, travelled_segments
from chtool.roads.weighing import measure_segments
from chtool.runtime.jit import Array


def streets(network: Network, rows: Array | slice = slice(None)) -> Columns:
    if isinstance(network, Roads):
        return _of_roads(network, travelled_segments(network.turns)[rows])
    assert isinstance(network, Plain)
    arcs = np.arange(network.arc_count)[rows]
    geometry, blank = np.full(len(arcs), None), np.full(len(arcs), "", object)
    if network.geography and len(arcs):
        points, arc = network.geography.arc_points(arcs)
        geometry = shapely.linestrings(points[:, ::-1], indices=arc)
    ends = {
        "from_node": network.ids[network.tail[arcs]],
        "to_node": network.ids[network.head[arcs]],
    }
    named = {"way": np.full(len(arcs), -1), **ends, "name": blank, "highway": blank.copy()}
    return named | {"cost": network.metric.in_units()[arcs], "geometry": geometry}


def _of_roads(roads: Roads, directed: Array) -> Columns:
    segments, points, segment = roads.segments, roads.points, directed >> 1
    start, end = start_points(segments, directed), start_points(segments, directed ^ 1)
    point, row = entries(segments.first_point, segment)
    point = np.where(directed[row] & 1, start[row].astype(np.int64) + end[row] - point, point)
    degrees = np.stack([points.lon[point], points.lat[point]], axis=1) / PER_DEGREE
    duration, length, closed = (part[directed] for part in measure_segments(segments, roads.metric))
    name, highway = np.full((2, len(directed)), "", object)
    if naming := roads.naming:
        name = np.array(naming.texts(np.arange(0, len(naming.first_byte) - 1, 2)), object)[
            naming.name[segment]
        ]
        highway = np.array([Kind(*kind).highway for kind in naming.kinds], object)[
            naming.kind[segment]
        ]
    return {
        "way": segments.way[segment],
        "from_node": points.node[start],
        "to_node": points.node[end],
        "name": name,
        "highway": highway,
        "duration_s": np.where(closed, np.inf, duration / roads.ticks),
        "distance_m": length / roads.ticks,
        "geometry": shapely.linestrings(degrees, indices=row) if len(row) else np.empty(0, object),
    }


def straight_lines(geometry: Array) -> tuple[Array, Array, Array]:
    """The (lat, lon) rows of both ends of each straight bit of these lines, and whose it is."""
    parts, whose = shapely.get_parts(geometry, return_index=True)
    points, row = shapely.get_coordinates(parts, return_index=True)
    first = np.flatnonzero(row[1:] == row[:-1])
    return points[first, ::-1], points[first + 1, ::-1], whose[row[first]]
