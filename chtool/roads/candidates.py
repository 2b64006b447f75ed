"""The nearest few places that a coordinate could be, each on a segment of its own."""

from typing import NamedTuple

import numpy as np

from chtool.network.geometry import short_way
from chtool.network.places import BACKWARD, EITHER, FORWARD, OFF_NETWORK, Places
from chtool.network.rtree import (
    NO_PIECE,
    Pieces,
    RTree,
    Spot,
    Stack,
    gap_of,
    new_stack,
    next_run,
    spot_of,
    start_walk,
    to_piece,
)
from chtool.network.snapping import metres_to
from chtool.roads.segments import CLOSED, Segments, segment_at
from chtool.runtime.jit import Array, inline, kernel


class Shortlist(NamedTuple):
    """The best candidates so far, nearest first."""

    gap: Array  # float64[k]
    position: Array  # float64[k]
    segment: Array  # int64[k]
    course: Array  # int64[k]


def new_shortlist(count: int) -> Shortlist:
    return Shortlist(*np.empty((2, count)), *np.empty((2, count), np.int64))


def candidates(
    segments: Segments,
    pieces: Pieces,
    boxes: RTree,
    degrees: Array,
    count: int,
    max_metres: Array,
    bearings: Array,
) -> Places:
    """`count` places for each (lat, lon) row, nearest first. Those that are lacking are not found.

    A row of `bearings` is a bearing and how many degrees travel may differ from it, or NaN for any.
    """
    position, snap_m = np.full((2, len(degrees), count), np.nan)
    course = np.full((len(degrees), count), EITHER)
    scratch = new_stack(boxes), new_shortlist(count)
    _list_all(
        segments, pieces, boxes, degrees, max_metres, bearings, *scratch, position, course, snap_m
    )
    places = Places.at(position.ravel(), OFF_NETWORK)
    places.course, places.snap_m = course.ravel(), snap_m.ravel()
    return places


@kernel
def _list_all(
    segments: Segments,
    pieces: Pieces,
    boxes: RTree,
    degrees: Array,
    max_metres: Array,
    bearings: Array,
    stack: Stack,
    best: Shortlist,
    position: Array,
    course: Array,
    snap_m: Array,
) -> None:
    for i in range(len(degrees)):
        here, bearing = spot_of(degrees[i, 0], degrees[i, 1]), (bearings[i, 0], bearings[i, 1])
        for k in range(
            shortlist(segments, pieces, boxes, here, max_metres[i], bearing, stack, best)
        ):
            position[i, k], course[i, k] = best.position[k], best.course[k]
            snap_m[i, k] = metres_to(pieces, best.position[k], here)


@kernel
def shortlist(
    segments: Segments,
    pieces: Pieces,
    boxes: RTree,
    here: Spot,
    max_metres: float,
    bearing: tuple[float, float],
    stack: Stack,
    best: Shortlist,
) -> int:
    """Fill `best` for one spot, and return how many candidates it has."""
    count, bound, size = 0, gap_of(max_metres), start_walk(stack)
    while size:
        start, stop, size = next_run(pieces, boxes, here, bound, stack, size)
        for point in range(start, stop):
            if pieces.grade[point] == NO_PIECE:
                continue
            gap, share = to_piece(pieces, point, here)
            if gap >= bound:
                continue
            forward = _fits(segments, pieces, point, False, here, bearing)
            backward = _fits(segments, pieces, point, True, here, bearing)
            if forward or backward:
                free = np.isnan(bearing[0]) or (forward and backward)
                course = EITHER if free else FORWARD if forward else BACKWARD
                count = _enlist(
                    best, count, gap, point + share, segment_at(segments, point), course
                )
                bound = best.gap[count - 1] if count == len(best.gap) else bound
    return count


@inline
def _fits(
    segments: Segments,
    pieces: Pieces,
    point: int,
    backward: bool,
    here: Spot,
    bearing: tuple[float, float],
) -> bool:
    """Whether a piece can be travelled in this direction, and then follows the bearing."""
    if segments.duration[2 * point + backward] == CLOSED:
        return False
    if np.isnan(bearing[0]):
        return True
    east = short_way(float(pieces.lon[point + 1]) - pieces.lon[point]) * here[2]
    heading = np.degrees(np.arctan2(east, float(pieces.lat[point + 1]) - pieces.lat[point]))
    return abs((heading + 180 * backward - bearing[0] + 180) % 360 - 180) <= bearing[1]


@inline
def _enlist(
    best: Shortlist, count: int, gap: float, position: float, segment: int, course: int
) -> int:
    """It takes the place of a worse one on its segment, else a new one, else the last."""
    slot = 0
    while slot < count and best.segment[slot] != segment:
        slot += 1
    if slot < count and best.gap[slot] <= gap:
        return count
    slot = min(slot, len(best.gap) - 1)
    count = max(count, slot + 1)
    while slot and best.gap[slot - 1] > gap:
        best.gap[slot], best.position[slot] = best.gap[slot - 1], best.position[slot - 1]
        best.segment[slot], best.course[slot] = best.segment[slot - 1], best.course[slot - 1]
        slot -= 1
    best.gap[slot], best.position[slot] = gap, position
    best.segment[slot], best.course[slot] = segment, course
    return count
