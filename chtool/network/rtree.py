"""The spatial index, and the one walk over the pieces near a spot.

Points are stored in an order that follows the map, so the index is only a tree of bounding boxes
over runs of them: a packed Hilbert R-tree (Kamel and Faloutsos). The walk is depth first and opens
the nearest box first, so a caller that lowers its bound as it goes sees few pieces.

Distances are *squared*, in stored units, and taken in the plane that touches the Earth at the spot.
That holds across the antimeridian and at high latitudes.
"""

from typing import Any, NamedTuple

import numpy as np

from chtool.network.geometry import FULL_TURN, METRES_PER_UNIT, PER_DEGREE, eastward, wrap_longitude
from chtool.runtime.intrinsics import either
from chtool.runtime.jit import Array, inline, signed, unsigned

#: The flags of a point that no piece follows.
NO_PIECE = 0

#: Latitude and longitude in stored units, and the cosine of that latitude.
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
    flags: Array  # int8[points], see `snapping`
    span: int  # 1, or 0 if there are only points


class Stack(NamedTuple):
    """One thread's scratch for a walk: the boxes that it is in, from the root down."""

    child: Array  # int64[levels], the first child of each
    squared: Array  # float64[levels, 8], the distance to each child, or inf once it is opened


class Hit(NamedTuple):
    """A piece that a walk has found, and where the walk goes on from."""

    point: int  # at which the piece starts, or -1 when the walk is over
    squared: float  # distance from the spot
    share: float  # of the piece, at which it is nearest
    stop: int  # of the points in the present leaf
    depth: int  # of the stack


def new_stack(rtree: RTree) -> Stack:
    levels = len(rtree.first)
    return Stack(np.empty(levels, np.int64), np.empty((levels, _FANOUT)))


def build_rtree(pieces: Pieces) -> RTree:
    starts = np.arange(0, len(pieces.lat), _FANOUT)
    low, high = [], []
    for axis in (pieces.lat, pieces.lon):
        other_end = np.where(pieces.flags != NO_PIECE, np.roll(axis, -pieces.span), axis)
        low.append(np.minimum.reduceat(np.minimum(axis, other_end), starts))
        high.append(np.maximum.reduceat(np.maximum(axis, other_end), starts))
    level = np.stack([*low, *high], axis=1)
    wraps = level[:, _EAST].astype(np.int64) - level[:, _WEST] > FULL_TURN // 2
    level[wraps, _WEST], level[wraps, _EAST] = -FULL_TURN // 2, FULL_TURN // 2

    levels = [level]
    while len(level) > 1:
        starts = np.arange(0, len(level), _FANOUT)
        south_west = np.minimum.reduceat(level[:, :_NORTH], starts)
        north_east = np.maximum.reduceat(level[:, _NORTH:], starts)
        level = np.hstack([south_west, north_east])
        levels.append(level)
    return RTree(np.cumsum([0, *map(len, levels)], dtype=np.int64), np.vstack(levels))


def points_in(
    rtree: RTree, count: int, south: float, west: float, north: float, east: float
) -> Array:
    """Return the points whose piece meets a box in degrees, and some more, in ascending order.

    `count` is the number of all points.
    """
    items = np.zeros(1, np.int64)
    items_below = [count, *np.diff(rtree.first)]
    for level in reversed(range(len(rtree.first) - 1)):
        meets = _meet(rtree.box[rtree.first[level] + items], south, west, north, east)
        items = (items[meets, None] * _FANOUT + np.arange(_FANOUT)).ravel()
        items = items[items < items_below[level]]
    return items


def ranges_in(rtree: RTree, count: int, boxes: Array, most: int) -> tuple[Array, Array]:
    """Return the starts and stops of ranges that hold the points whose piece meets any of `boxes`.

    Those are rows of south, west, north and east in degrees, and `count` is the number of all
    points. The ranges ascend, and are the lowest level's that needs no more than `most` of them. So
    the work is bounded, however many points there are in the boxes.
    """
    # Pairs of a box of the tree, on the present level, and one of `boxes` that it may meet.
    items, which = np.zeros(len(boxes), np.int64), np.arange(len(boxes))
    found, points_each = items[:1], count
    for level in reversed(range(len(rtree.first) - 1)):
        exists = items < rtree.first[level + 1] - rtree.first[level]
        items, which = items[exists], which[exists]
        meets = _meet(rtree.box[rtree.first[level] + items], *boxes[which].T)
        items, which = items[meets], which[meets]
        if len(distinct := np.unique(items)) > most:
            break
        found, points_each = distinct, _FANOUT ** (level + 1)
        items = (items[:, None] * _FANOUT + np.arange(_FANOUT)).ravel()
        which = which.repeat(_FANOUT)
    return found * points_each, np.minimum((found + 1) * points_each, count)


def holds_at_most(rtree: RTree, count: int, boxes: Array, most: int) -> bool:
    """Return whether the leaves that meet any of `boxes` have no more than `most` points."""
    start, stop = ranges_in(rtree, count, boxes, most // _FANOUT + 1)
    return bool((stop - start).sum() <= most)


def _meet(stored: Array, south: Any, west: Any, north: Any, east: Any) -> Array:
    """Flag the tree's boxes that meet a box in degrees: the same for all, or one for each."""
    low, left, high, right = stored.T.astype(np.float64)
    middle = (west + east) / 2 * PER_DEGREE
    half_width = (east - west) / 2 * PER_DEGREE
    meets = (low <= north * PER_DEGREE) & (high >= south * PER_DEGREE)
    return meets & (np.abs(eastward(middle, (left + right) / 2)) <= half_width + (right - left) / 2)


@inline
def spot_of(lat: float, lon: float) -> Spot:
    return lat * PER_DEGREE, lon * PER_DEGREE, np.cos(np.radians(lat))


@inline
def squared_bound(metres: float) -> float:
    """Return a squared distance that everything within so many metres is below."""
    return (metres / METRES_PER_UNIT + 1) ** 2


@inline
def start_walk(stack: Stack) -> Hit:
    """Return what the first call of `next_piece` takes for the last hit."""
    for i in range(_FANOUT):
        stack.squared[0, i] = np.inf
    stack.child[0] = 0
    stack.squared[0, 0] = 0.0
    return Hit(-1, np.inf, 0.0, 0, 1)


@inline
def next_piece(
    pieces: Pieces, rtree: RTree, here: Spot, bound: float, stack: Stack, last: Hit
) -> Hit:
    """Return another piece whose squared distance is below `bound`, or a hit with point -1.

    The bound may fall from one call to the next, but not rise.
    """
    point, stop, depth = last.point + 1, last.stop, last.depth
    while depth:
        while point < stop:
            if pieces.flags[point] != NO_PIECE:
                squared, share = to_piece(pieces, point, here)
                if squared < bound:
                    return Hit(point, squared, share, stop, depth)
            point += 1
        point, stop, depth = _next_leaf(pieces, rtree, here, bound, stack, depth)
    return Hit(-1, np.inf, 0.0, 0, 0)


@inline
def _next_leaf(
    pieces: Pieces, rtree: RTree, here: Spot, bound: float, stack: Stack, depth: int
) -> tuple[int, int, int]:
    """Return the start and stop of the points in the next leaf within the bound, and the depth.

    That is 0 if there is none. Few children are ever opened, so picking the nearest each time is
    quicker than sorting them.
    """
    while depth:
        top = unsigned(depth - 1)
        nearest, least = unsigned(0), np.inf
        for i in range(_FANOUT):
            nearest = either(stack.squared[top, i] <= least, unsigned(i), nearest)
            least = min(least, stack.squared[top, i])
        if least >= bound:
            depth -= 1
            continue
        stack.squared[top, nearest] = np.inf
        level = len(rtree.first) - 1 - depth
        start = (stack.child[top] + signed(nearest)) * _FANOUT
        if level == 0:
            return start, min(start + _FANOUT, len(pieces.flags)), depth
        first, last = rtree.first[level - 1] + start, rtree.first[level] - 1
        for i in range(_FANOUT):
            squared = _to_box(rtree.box, unsigned(min(first + i, last)), here)
            stack.squared[unsigned(depth), i] = squared if first + i <= last else np.inf
        stack.child[depth] = start
        depth += 1
    return 0, 0, 0


@inline
def _to_box(box: Array, i: int, here: Spot) -> float:
    """Return the squared distance to a box, the shorter way round the Earth."""
    lat, lon, cos_lat = here
    north = max(box[i, _SOUTH] - lat, lat - box[i, _NORTH], 0.0)
    east = max(box[i, _WEST] - lon, lon - box[i, _EAST], 0.0)
    east = min(east, FULL_TURN - east - (float(box[i, _EAST]) - box[i, _WEST]))
    return north * north + (east * cos_lat) ** 2


@inline
def to_piece(pieces: Pieces, point: int, here: Spot) -> tuple[float, float]:
    """Return the squared distance to a piece, and the share of the piece at which it is least."""
    lat, lon, cos_lat = here
    end = point + pieces.span
    y = lat - pieces.lat[point]
    x = wrap_longitude(lon - pieces.lon[point]) * cos_lat
    dy = float(pieces.lat[end]) - pieces.lat[point]
    dx = wrap_longitude(float(pieces.lon[end]) - pieces.lon[point]) * cos_lat
    along = x * dx + y * dy
    squared_length = dx * dx + dy * dy
    # Within one unit of an end, about a centimetre, a place is that node.
    if along <= 0 or along * along <= squared_length:
        share = 0.0
    elif along >= squared_length or (squared_length - along) ** 2 <= squared_length:
        share = 1.0
    else:
        share = along / squared_length
    return (x - share * dx) ** 2 + (y - share * dy) ** 2, share
