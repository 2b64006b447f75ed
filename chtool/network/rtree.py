"""The spatial index, and a walk over the pieces near a spot, nearest first.

Points are stored in an order that follows the map, so the index is only a tree of bounding boxes
over runs of them (a packed Hilbert R-tree). Gaps are squared, and taken in the plane that touches
the Earth at the spot, which holds across the antimeridian and at high latitudes.
"""

from typing import NamedTuple

import numpy as np

from chtool.network.geometry import FULL_TURN, METRES_PER_UNIT, PER_DEGREE, eastward, short_way
from chtool.runtime.intrinsics import either
from chtool.runtime.jit import Array, inline, signed, unsigned

#: The grade of a point that no piece follows.
NO_PIECE = 0

#: Latitude and longitude in stored units, and how much narrower a unit of longitude is there.
Spot = tuple[float, float, float]

_FANOUT = 8
_SOUTH, _WEST, _NORTH, _EAST = range(4)


class RTree(NamedTuple):
    """The tree, level by level from the leaves. Box `i` holds items `8i` to `8i + 7` below it."""

    first: Array  # int64[levels + 1]
    box: Array  # int32[boxes, 4], south, west, north, east


class Pieces(NamedTuple):
    """What can be snapped to: the straight piece from each point `i` to point `i + span`."""

    lat: Array  # int32[points]
    lon: Array  # int32[points]
    grade: Array  # int8[points], see `snapping`
    span: int  # 1, or 0 if there are only points


class Stack(NamedTuple):
    """The boxes that a walk is in, from the root. Their count travels beside it as a local."""

    child: Array  # int64[levels], the first child of each
    gap: Array  # float64[levels, 8], to each child, or inf once it has been opened


def new_stack(boxes: RTree) -> Stack:
    levels = len(boxes.first)
    return Stack(np.empty(levels, np.int64), np.empty((levels, _FANOUT)))


def build_rtree(pieces: Pieces) -> RTree:
    ends = []
    for axis in (pieces.lat, pieces.lon):
        ends.append((axis, np.where(pieces.grade != NO_PIECE, np.roll(axis, -pieces.span), axis)))
    starts = np.arange(0, len(pieces.lat), _FANOUT)
    low = [np.minimum.reduceat(np.minimum(*end), starts) for end in ends]
    high = [np.maximum.reduceat(np.maximum(*end), starts) for end in ends]
    level = np.stack([*low, *high], axis=1)
    wraps = level[:, _EAST].astype(np.int64) - level[:, _WEST] > FULL_TURN // 2
    level[wraps, _WEST], level[wraps, _EAST] = -FULL_TURN // 2, FULL_TURN // 2

    levels = [level]
    while len(level) > 1:
        starts = np.arange(0, len(level), _FANOUT)
        level = np.hstack(
            [np.minimum.reduceat(level[:, :2], starts), np.maximum.reduceat(level[:, 2:], starts)]
        )
        levels.append(level)
    return RTree(np.cumsum([0, *map(len, levels)], dtype=np.int64), np.vstack(levels))


def points_in(
    boxes: RTree, count: int, south: float, west: float, north: float, east: float
) -> Array:
    """Ascending, at least those of `count` points whose piece meets a box in degrees."""
    items = np.zeros(1, np.int64)
    middle = (west + east) / 2 * PER_DEGREE
    half = (east - west) / 2 * PER_DEGREE
    sizes = [count, *np.diff(boxes.first)]
    for level in reversed(range(len(boxes.first) - 1)):
        low, left, high, right = boxes.box[boxes.first[level] + items].T.astype(np.float64)
        meets = (low <= north * PER_DEGREE) & (high >= south * PER_DEGREE)
        meets &= np.abs(eastward(middle, (left + right) / 2)) <= half + (right - left) / 2
        items = (items[meets, None] * _FANOUT + np.arange(_FANOUT)).ravel()
        items = items[items < sizes[level]]
    return items


@inline
def spot_of(lat: float, lon: float) -> Spot:
    return lat * PER_DEGREE, lon * PER_DEGREE, np.cos(np.radians(lat))


@inline
def gap_of(metres: float) -> float:
    """A gap that all within so many metres stay below."""
    return (metres / METRES_PER_UNIT + 1) ** 2


@inline
def start_walk(stack: Stack) -> int:
    for i in range(_FANOUT):
        stack.gap[0, i] = np.inf
    stack.child[0], stack.gap[0, 0] = 0, 0.0
    return 1


@inline
def next_run(
    pieces: Pieces, boxes: RTree, here: Spot, bound: float, stack: Stack, size: int
) -> tuple[int, int, int]:
    """The start and stop of more pieces that may be nearer than `bound`, and the stack's size.

    The walk is depth first, nearest box first. It is over when that size is 0. Few children are
    ever opened, so picking the nearest each time is quicker than sorting them.
    """
    while size:
        top, nearest, least = unsigned(size - 1), unsigned(0), np.inf
        for i in range(_FANOUT):
            nearest = either(stack.gap[top, i] <= least, unsigned(i), nearest)
            least = min(least, stack.gap[top, i])
        if least >= bound:
            size -= 1
            continue
        stack.gap[top, nearest] = np.inf
        level, start = len(boxes.first) - 1 - size, (stack.child[top] + signed(nearest)) * _FANOUT
        if level == 0:
            return start, min(start + _FANOUT, len(pieces.grade)), size
        first, last = boxes.first[level - 1] + start, boxes.first[level] - 1
        for i in range(_FANOUT):
            gap = _to_box(boxes.box, unsigned(min(first + i, last)), here)
            stack.gap[unsigned(size), i] = gap if first + i <= last else np.inf
        stack.child[size] = start
        size += 1
    return 0, 0, 0


@inline
def _to_box(box: Array, i: int, here: Spot) -> float:
    lat, lon, shrink = here
    north = max(box[i, _SOUTH] - lat, lat - box[i, _NORTH], 0.0)
    east = max(box[i, _WEST] - lon, lon - box[i, _EAST], 0.0)
    east = min(east, FULL_TURN - east - (float(box[i, _EAST]) - box[i, _WEST]))
    return north * north + (east * shrink) ** 2


@inline
def to_piece(pieces: Pieces, point: int, here: Spot) -> tuple[float, float]:
    """The squared gap, and the share of the piece at which it is least."""
    lat, lon, shrink = here
    end = point + pieces.span
    y, x = lat - pieces.lat[point], short_way(lon - pieces.lon[point]) * shrink
    dy = float(pieces.lat[end]) - pieces.lat[point]
    dx = short_way(float(pieces.lon[end]) - pieces.lon[point]) * shrink
    along, length = x * dx + y * dy, dx * dx + dy * dy
    # Within one unit of an end, about a centimetre, a place is that node.
    if along <= 0 or along * along <= length:
        share = 0.0
    elif along >= length or (length - along) ** 2 <= length:
        share = 1.0
    else:
        share = along / length
    return (x - share * dx) ** 2 + (y - share * dy) ** 2, share
