"""The nearest point on the network to a coordinate.

Points are stored in an order that follows the map, so the spatial index is only a tree of bounding
boxes over runs of them (a packed Hilbert R-tree). Distances are taken in the plane that touches the
Earth at the coordinate, which holds across the antimeridian and at high latitudes.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.jit import Array, inline, kernel
from chtool.roads.geometry import FULL_TURN, METRES_PER_UNIT, PER_DEGREE, short_way

#: Grades. A place takes a minor piece only when no main one is in range; a closed one never.
NO_PIECE, MINOR, MAIN = 0, 1, 2

_FANOUT = 8
_SOUTH, _WEST, _NORTH, _EAST = range(4)


class Boxes(NamedTuple):
    """The tree, level by level from the leaves. Box `i` holds items `8i` to `8i + 7` below it."""

    first: Array  # int64[levels + 1]
    box: Array  # int32[boxes, 4], south, west, north, east


class Pieces(NamedTuple):
    """What can be snapped to: the straight piece from each point `i` to point `i + span`."""

    lat: Array  # int32[points]
    lon: Array  # int32[points]
    grade: Array  # int8[points]; negative while the piece is closed
    span: int  # 1, or 0 if there are only points


def build_boxes(pieces: Pieces) -> Boxes:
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
    return Boxes(np.cumsum([0, *map(len, levels)], dtype=np.int64), np.vstack(levels))


def snap(pieces: Pieces, boxes: Boxes, degrees: Array, max_metres: float) -> Array:
    """For (lat, lon) rows, the position `i + share` on the best piece; NaN if none is in range."""
    position = np.empty(len(degrees))
    depth = _FANOUT * len(boxes.first)
    stack = np.empty(depth, np.int64), np.empty(depth)
    _snap_all(pieces, boxes, degrees, max_metres / METRES_PER_UNIT, *stack, position)
    return position


@kernel
def _snap_all(
    pieces: Pieces,
    boxes: Boxes,
    degrees: Array,
    reach: float,
    stack: Array,
    stack_gap: Array,
    position: Array,
) -> None:
    for i in range(len(degrees)):
        here = (
            degrees[i, 0] * PER_DEGREE,
            degrees[i, 1] * PER_DEGREE,
            np.cos(np.radians(degrees[i, 0])),
        )
        for grade in range(MAIN, NO_PIECE, -1):
            position[i] = _nearest(pieces, boxes, here, grade, (reach + 1) ** 2, stack, stack_gap)
            if position[i] >= 0:
                break


@inline
def _nearest(
    pieces: Pieces,
    boxes: Boxes,
    here: tuple[float, float, float],
    grade: int,
    best: float,
    stack: Array,
    stack_gap: Array,
) -> float:
    """Depth first, nearest box first. Gaps are squared; the stack holds `box * 16 + level`."""
    position = np.nan
    stack[0], stack_gap[0] = len(boxes.first) - 2, 0.0
    size = 1
    while size:
        size -= 1
        if stack_gap[size] >= best:
            continue
        level, start = stack[size] & 15, (stack[size] >> 4) * _FANOUT
        if level == 0:
            for point in range(start, min(start + _FANOUT, len(pieces.grade))):
                if pieces.grade[point] >= grade:
                    gap, share = _to_piece(pieces, point, here)
                    if gap < best:
                        best, position = gap, point + share
            continue
        below, bottom = boxes.first[level - 1], size
        for child in range(start, min(start + _FANOUT, boxes.first[level] - below)):
            gap = _to_box(boxes.box, below + child, here)
            if gap < best:
                slot = size
                while slot > bottom and stack_gap[slot - 1] < gap:
                    stack[slot], stack_gap[slot] = stack[slot - 1], stack_gap[slot - 1]
                    slot -= 1
                stack[slot], stack_gap[slot] = child << 4 | (level - 1), gap
                size += 1
    return position


@inline
def _to_box(box: Array, i: int, here: tuple[float, float, float]) -> float:
    lat, lon, shrink = here
    north = max(box[i, _SOUTH] - lat, lat - box[i, _NORTH], 0.0)
    east = max(box[i, _WEST] - lon, lon - box[i, _EAST], 0.0)
    east = min(east, FULL_TURN - east - (float(box[i, _EAST]) - box[i, _WEST]))
    return north * north + (east * shrink) ** 2


@inline
def _to_piece(pieces: Pieces, point: int, here: tuple[float, float, float]) -> tuple[float, float]:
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
