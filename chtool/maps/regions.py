"""The parts of the Earth that a page shows, as boxes: rows of south, west, north and east.

Boxes are in degrees, and may pass ±180°. They stay within half a turn of the page's meridian, where
its projection is cut.
"""

from collections.abc import Iterator

import numpy as np

from chtool.network.geometry import METRES_PER_UNIT, PER_DEGREE
from chtool.network.interface import Lines
from chtool.runtime.jit import Array

_METRES_PER_DEGREE = METRES_PER_UNIT * PER_DEGREE
_HALF_TURN = 179.999
_LEAST_COSINE = 0.02

_LEAST_MARGIN_M = 100.0
_CELLS_PER_MARGIN = 3
#: A corridor that needs more cells under its lines, or more points along them, is not made.
_MAX_CELLS = 20_000
_MAX_POINTS = 2_000_000


def box_around(degrees: Array) -> Array:
    """Return the least box round (lat, lon) rows. The first row gives the meridian."""
    points = _unwrapped(degrees, degrees[0, 1])
    return np.concatenate([points.min(axis=0), points.max(axis=0)])


def extent_m(box: Array) -> float:
    """Return the length of a box's longer side."""
    return float(((box[2:] - box[:2]) / _degrees_per_metre(box)).max())


def widened(box: Array, margin_m: float, meridian: float) -> Array:
    margin = margin_m * _degrees_per_metre(box)
    return _clipped(box + np.concatenate([-margin, margin]), meridian)


def square_around(box: Array, side_m: float, meridian: float) -> Array:
    """Return the square that has the same middle as a box."""
    return widened(np.tile((box[:2] + box[2:]) / 2, 2), side_m / 2, meridian)


def covers(boxes: Array, box: Array) -> bool:
    """Return whether one of the boxes holds all of another."""
    south, west, north, east = boxes.T
    to_west = (box[1] - west) % 360
    holds_width = (to_west + box[3] - box[1] <= east - west) | (east - west >= 2 * _HALF_TURN)
    return bool((holds_width & (south <= box[0]) & (north >= box[2])).any())


def meeting(lines: Lines, box: Array) -> Array:
    """Flag the lines whose own bounding box meets a box."""
    start, end = (_unwrapped(ends, (box[1] + box[3]) / 2) for ends in lines)
    overlaps = (np.minimum(start, end) <= box[2:]) & (np.maximum(start, end) >= box[:2])
    return overlaps[:, 0] & overlaps[:, 1]


def outlines(boxes: Array) -> Lines:
    """Return the four sides of each box."""
    corners = boxes[:, [(0, 1), (0, 3), (2, 3), (2, 1), (0, 1)]]
    return corners[:, :-1].reshape(-1, 2), corners[:, 1:].reshape(-1, 2)


def corridors(lines: Lines, box: Array, meridian: float) -> Iterator[Array]:
    """Yield ever narrower corridors along lines that lie in `box`.

    Each is the cells of a grid that are near a line, as boxes that do not overlap, from the south.
    """
    start, end = (_unwrapped(ends, meridian) for ends in lines)
    margin_m = extent_m(box) / 2
    while margin_m >= _LEAST_MARGIN_M and len(start):
        cell_size = margin_m / _CELLS_PER_MARGIN * _degrees_per_metre(box)
        cells = _cells_under(start / cell_size, end / cell_size)
        if cells is None:
            return
        yield _clipped(_rows_of(_with_neighbours(cells)) * np.tile(cell_size, 2), meridian)
        margin_m /= 2**0.5


# A cell is the complex number `row + column * 1j`, so that cells sort row by row.


def _cells_under(start: Array, end: Array) -> Array | None:
    """Return the cells of points at most a cell apart along lines, or None if they are too many."""
    steps = np.abs(end - start).max(axis=1).astype(np.int64) + 1
    if steps.sum() > _MAX_POINTS:
        return None
    line = np.arange(len(steps)).repeat(steps)
    share = (np.arange(len(line)) - (np.cumsum(steps) - steps)[line]) / steps[line]
    points = np.floor(np.concatenate([start[line] + share[:, None] * (end - start)[line], end]))
    cells = points[:, 0] + 1j * points[:, 1]
    cells = np.unique(cells[np.append(True, cells[1:] != cells[:-1])])
    return cells if len(cells) <= _MAX_CELLS else None


def _with_neighbours(cells: Array) -> Array:
    """Return in order the cells that are within the margin of these."""
    steps = np.arange(-_CELLS_PER_MARGIN, _CELLS_PER_MARGIN + 1)
    offsets = (steps[:, None] + 1j * steps).ravel()
    return np.unique(cells[:, None] + offsets[np.abs(offsets) < _CELLS_PER_MARGIN + 0.5])


def _rows_of(cells: Array) -> Array:
    """Join sorted cells that lie side by side into boxes, in the unit of a cell."""
    has_gap = np.diff(cells) != 1j
    first, last = cells[np.append(True, has_gap)], cells[np.append(has_gap, True)]
    return np.stack([first.real, first.imag, last.real + 1, last.imag + 1], axis=1)


def _degrees_per_metre(box: Array) -> Array:
    """Return the degrees of latitude and of longitude in a metre, at the middle of a box."""
    cosine = max(np.cos(np.radians((box[0] + box[2]) / 2)), _LEAST_COSINE)
    return np.array([1, 1 / cosine]) / _METRES_PER_DEGREE


def _unwrapped(degrees: Array, meridian: float) -> Array:
    """Return (lat, lon) rows with each longitude within half a turn of the meridian."""
    turns = np.rint((degrees[:, 1] - meridian) / 360)
    return np.stack([degrees[:, 0], degrees[:, 1] - 360 * turns], axis=1)


def _clipped(boxes: Array, meridian: float) -> Array:
    return boxes.clip((-90, meridian - _HALF_TURN) * 2, (90, meridian + _HALF_TURN) * 2)
