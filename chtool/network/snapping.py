"""The point on the network that a coordinate is moved to."""

import numpy as np

from chtool.network.boxes import (
    NO_PIECE,
    Boxes,
    Pieces,
    Spot,
    Stack,
    gap_of,
    new_stack,
    next_run,
    spot_of,
    start_walk,
    to_piece,
)
from chtool.network.geometry import metres_between, spot_at
from chtool.network.places import OFF_NETWORK, Places
from chtool.runtime.jit import Array, inline, kernel

#: Grades. A place takes a minor piece only when no main one is in range; a closed one never.
MINOR, MAIN = 1, 2


def snap(pieces: Pieces, boxes: Boxes, degrees: Array, max_metres: float) -> Places:
    """For (lat, lon) rows, the position `i + share` on the best piece in range."""
    position, snap_m = np.empty((2, len(degrees)))
    _snap_all(pieces, boxes, degrees, float(max_metres), new_stack(boxes), position, snap_m)
    places = Places.at(position, OFF_NETWORK)
    places.snap_m = snap_m
    return places


@kernel
def _snap_all(
    pieces: Pieces,
    boxes: Boxes,
    degrees: Array,
    max_metres: float,
    stack: Stack,
    position: Array,
    snap_m: Array,
) -> None:
    for i in range(len(degrees)):
        here = spot_of(degrees[i, 0], degrees[i, 1])
        for grade in range(MAIN, NO_PIECE, -1):
            position[i] = _nearest(pieces, boxes, here, grade, gap_of(max_metres), stack)
            if position[i] >= 0:
                break
        snap_m[i] = metres_to(pieces, position[i], here)


@inline
def metres_to(pieces: Pieces, position: float, here: Spot) -> float:
    lat, lon = spot_at(pieces.lat, pieces.lon, position)
    return np.nan if np.isnan(position) else metres_between(here[0], here[1], lat, lon)


@inline
def _nearest(
    pieces: Pieces, boxes: Boxes, here: Spot, grade: int, best: float, stack: Stack
) -> float:
    position, size = np.nan, start_walk(boxes, stack)
    while size:
        start, stop, size = next_run(pieces, boxes, here, best, stack, size)
        for point in range(start, stop):
            if pieces.grade[point] >= grade:
                gap, share = to_piece(pieces, point, here)
                if gap < best:
                    best, position = gap, point + share
    return position
