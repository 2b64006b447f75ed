"""The nearest few places that a coordinate could be, each on a segment of its own."""

from typing import NamedTuple

import numpy as np

from chtool.network.geometry import wrap_longitude
from chtool.network.places import BACKWARD, EITHER, FORWARD, OFF_NETWORK, Places
from chtool.network.rtree import (
    Pieces,
    RTree,
    Spot,
    Stack,
    new_stack,
    next_piece,
    spot_of,
    squared_bound,
    start_walk,
)
from chtool.network.snapping import metres_to
from chtool.roads.metric import Metric, is_closed
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, segment_at
from chtool.runtime.jit import Array, callee, inline, kernel

#: A bearing in degrees, and by how many degrees travel may differ from it. NaN allows any.
Bearing = tuple[float, float]


class _Map(NamedTuple):
    segments: Segments
    metric: Metric
    pieces: Pieces
    rtree: RTree


class _Nearest(NamedTuple):
    """The best candidates so far, nearest first."""

    squared: Array  # float64[k], the distance
    position: Array  # float64[k]
    segment: Array  # int64[k]
    course: Array  # int64[k]


class _Results(NamedTuple):
    position: Array  # float64[n, k]
    course: Array  # int64[n, k]
    snap_m: Array  # float64[n, k]


def candidates(
    roads: Roads,
    degrees: Array,
    count: int,
    max_metres: Array | float,
    bearings: Array | None = None,
) -> Places:
    """Return `count` places on open roads for each (lat, lon) row, nearest first.

    Where there are too few, the rest are not found. Each row of `bearings` is a `Bearing`.
    """
    shape = len(degrees), count
    found = _Results(np.full(shape, np.nan), np.full(shape, EITHER), np.full(shape, np.nan))
    _find_all(
        _Map(roads.segments, roads.metric, roads.geography.pieces, roads.rtree),
        degrees,
        np.full(len(degrees), max_metres, np.float64),
        np.full(degrees.shape, np.nan if bearings is None else bearings, np.float64),
        new_stack(roads.rtree),
        _Nearest(*np.empty((2, count)), *np.empty((2, count), np.int64)),
        found,
    )
    places = Places.at(found.position.ravel(), OFF_NETWORK)
    places.course, places.snap_m = found.course.ravel(), found.snap_m.ravel()
    places.given = degrees.repeat(count, axis=0)
    return places


@kernel
def _find_all(
    roads: _Map,
    degrees: Array,
    max_metres: Array,
    bearings: Array,
    stack: Stack,
    best: _Nearest,
    out: _Results,
) -> None:
    for i in range(len(degrees)):
        here = spot_of(degrees[i, 0], degrees[i, 1])
        count = _find(roads, here, max_metres[i], (bearings[i, 0], bearings[i, 1]), stack, best)
        for k in range(count):
            out.position[i, k], out.course[i, k] = best.position[k], best.course[k]
            out.snap_m[i, k] = metres_to(roads.pieces, best.position[k], here)


@callee
def _find(
    roads: _Map, here: Spot, max_metres: float, bearing: Bearing, stack: Stack, best: _Nearest
) -> int:
    """Fill `best` for one spot, and return how many candidates it has."""
    count, bound = 0, squared_bound(max_metres)
    hit = start_walk(stack)
    while True:
        hit = next_piece(roads.pieces, roads.rtree, here, bound, stack, hit)
        if hit.point < 0:
            return count
        forward = _fits(roads, hit.point, 0, here, bearing)
        backward = _fits(roads, hit.point, 1, here, bearing)
        if not (forward or backward):
            continue
        course = FORWARD if forward else BACKWARD
        if np.isnan(bearing[0]) or (forward and backward):
            course = EITHER
        segment = segment_at(roads.segments, hit.point)
        count = _insert(best, count, hit.squared, hit.point + hit.share, segment, course)
        if count == len(best.squared):
            bound = best.squared[count - 1]


@inline
def _fits(roads: _Map, point: int, backward: int, here: Spot, bearing: Bearing) -> bool:
    """Return whether a piece is open in this direction, and then follows the bearing."""
    wanted, tolerance = bearing
    if is_closed(roads.metric, point, backward):
        return False
    if np.isnan(wanted):
        return True
    lat, lon = roads.pieces.lat, roads.pieces.lon
    _, _, cos_lat = here
    east = wrap_longitude(float(lon[point + 1]) - lon[point]) * cos_lat
    north = float(lat[point + 1]) - lat[point]
    heading = np.degrees(np.arctan2(east, north)) + 180 * backward
    return abs((heading - wanted + 180) % 360 - 180) <= tolerance


@inline
def _insert(
    best: _Nearest, count: int, squared: float, position: float, segment: int, course: int
) -> int:
    """Insert a candidate in order, and return the new count.

    It replaces a worse one on its segment, and is dropped for a better one there. If the list is
    full, it pushes the last one out.
    """
    slot = 0
    while slot < count and best.segment[slot] != segment:
        slot += 1
    if slot < count and best.squared[slot] <= squared:
        return count
    slot = min(slot, len(best.squared) - 1)
    count = max(count, slot + 1)
    while slot and best.squared[slot - 1] > squared:
        best.squared[slot], best.position[slot] = best.squared[slot - 1], best.position[slot - 1]
        best.segment[slot], best.course[slot] = best.segment[slot - 1], best.course[slot - 1]
        slot -= 1
    best.squared[slot], best.position[slot] = squared, position
    best.segment[slot], best.course[slot] = segment, course
    return count
