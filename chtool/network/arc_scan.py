"""The arcs of a plain graph that lie in some boxes.

Arcs are stored in the user's order, and the spatial index holds only vertices. So every arc is
looked at, in place, and only those that are found take memory.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import first_at_least
from chtool.network.geometry import PER_DEGREE, wrap_longitude
from chtool.runtime.jit import Array, inline, kernel

_ARCS_PER_BLOCK = 2**18


class ArcShapes(NamedTuple):
    """Where each arc runs: from its tail, through any shape points, to its head."""

    tail: Array  # uint32[m]
    head: Array  # uint32[m]
    point: Array  # uint32[n], of each vertex
    lat: Array  # int32[n], of each point
    lon: Array  # int32[n]
    first_inner: Array  # uint32[m + 1], into `inner`; empty if all arcs are straight
    inner: Array  # int32[k, 2], latitude and longitude


class _Boxes(NamedTuple):
    """Boxes in stored units. Both `south` and `north` are ascending."""

    south: Array  # float64[k]
    north: Array
    middle: Array  # a longitude within ±180°
    half_width: Array


def arcs_in(shapes: ArcShapes, boxes: Array) -> Array:
    """Return in order the arcs whose bounding box meets one of these: see `Geography.parts_in`."""
    south, west, north, east = np.ascontiguousarray(boxes.T, np.float64)
    middle = ((west + east) / 2 + 180) % 360 - 180
    wanted = _Boxes(*(side * PER_DEGREE for side in (south, north, middle, (east - west) / 2)))
    blocks = [np.empty(0, np.int64)]
    found = np.empty(_ARCS_PER_BLOCK, np.int64)
    for start in range(0, len(shapes.tail) if len(boxes) else 0, _ARCS_PER_BLOCK):
        stop = min(start + _ARCS_PER_BLOCK, len(shapes.tail))
        blocks.append(found[: _list_arcs(shapes, wanted, start, stop, found)].copy())
    return np.concatenate(blocks)


@kernel
def _list_arcs(shapes: ArcShapes, boxes: _Boxes, start: int, stop: int, found: Array) -> int:
    """List the arcs from `start` up to `stop` that meet a box, and return their number."""
    count = 0
    for arc in range(start, stop):
        tail, head = shapes.point[shapes.tail[arc]], shapes.point[shapes.head[arc]]
        south = float(min(shapes.lat[tail], shapes.lat[head]))
        north = float(max(shapes.lat[tail], shapes.lat[head]))
        lon = float(shapes.lon[tail])
        to_head = wrap_longitude(shapes.lon[head] - lon)
        to_west, to_east = min(to_head, 0.0), max(to_head, 0.0)
        if len(shapes.first_inner):
            for i in range(shapes.first_inner[arc], shapes.first_inner[arc + 1]):
                lat, to_point = float(shapes.inner[i, 0]), wrap_longitude(shapes.inner[i, 1] - lon)
                south, north = min(south, lat), max(north, lat)
                to_west, to_east = min(to_west, to_point), max(to_east, to_point)
        middle = wrap_longitude(lon + (to_west + to_east) / 2)
        if _meets(boxes, south, north, middle, (to_east - to_west) / 2):
            found[count] = arc
            count += 1
    return count


@inline
def _meets(boxes: _Boxes, south: float, north: float, middle: float, half_width: float) -> bool:
    for i in range(first_at_least(boxes.north, 0, len(boxes.north), south), len(boxes.north)):
        if boxes.south[i] > north:
            break
        if abs(wrap_longitude(middle - boxes.middle[i])) <= half_width + boxes.half_width[i]:
            return True
    return False
