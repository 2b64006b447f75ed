"""A square grid laid over the map, and the distance from its nodes to the nearest street.

Points are complex numbers: `lon + 1j * lat` on the map, `column + 1j * row` on the grid. Distances
come from Danielsson's vector propagation (Euclidean distance mapping, 1980), seeded with the exact
offsets of points on the streets, so that they are finer than a cell.
"""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline, kernel, unsigned

_SAMPLES_PER_CELL = 2


class Lines(NamedTuple):
    """Straight lines between complex points."""

    start: Array
    end: Array

    def take(self, which: Array) -> "Lines":
        return Lines(self.start[which], self.end[which])


class Grid(NamedTuple):
    origin: complex  # the south-west node, in degrees
    step: complex  # the width and height of a cell, in degrees
    shape: tuple[int, int]  # rows, columns

    def to_cells(self, degrees: Array) -> Array:
        """Convert complex points on the map to complex points on the grid."""
        cells = degrees - self.origin
        cells.real /= self.step.real
        cells.imag /= self.step.imag
        return cells

    def to_degrees(self, cells: Array) -> Array:
        """Convert an array of (column, row) pairs to one of (lon, lat) pairs."""
        return cells * (self.step.real, self.step.imag) + (self.origin.real, self.origin.imag)

    def touching(self, lines: Lines) -> Lines:
        """Return the lines whose bounding box meets the grid."""
        meets = np.ones(len(lines.start), np.bool_)
        rows, columns = self.shape
        for axis, count in ((np.real, columns), (np.imag, rows)):
            start, end = axis(lines.start), axis(lines.end)
            low = axis(self.origin)
            high = low + count * axis(self.step)
            meets &= ((start >= low) | (end >= low)) & ((start <= high) | (end <= high))
        return lines.take(meets)


class Nearest(NamedTuple):
    """The nearest point known to each node."""

    offset: Array  # complex64[rows, columns], from the node to the point
    squared: Array  # float32[rows, columns], its length squared


def distances(grid: Grid, lines: Lines, reach: float, ignored: Array | None = None) -> Array:
    """Return the distance in cells from each node to the nearest line, or `reach` if that is less.

    A point on a line does not count if its nearest node is flagged in `ignored`.
    """
    nearest = Nearest(np.empty(grid.shape, np.complex64), np.full(grid.shape, reach**2, np.float32))
    if ignored is None:
        ignored = np.zeros(grid.shape, np.bool_)
    _seed(grid.to_cells(lines.start), grid.to_cells(lines.end), ignored, nearest)
    _propagate(nearest, np.float32(reach**2))
    return np.sqrt(nearest.squared, out=nearest.squared)


@kernel
def _seed(start: Array, end: Array, ignored: Array, nearest: Nearest) -> None:
    """Sample points along each line, and offer each point to the node nearest to it."""
    rows, columns = ignored.shape
    for i in range(len(start)):
        line = end[i] - start[i]
        steps = int(np.sqrt(line.real**2 + line.imag**2) * _SAMPLES_PER_CELL) + 1
        stride = line * (1 / steps)
        for step in range(steps + 1):
            point = start[i] + step * stride
            row, column = int(point.imag + 0.5), int(point.real + 0.5)
            if 0 < row < rows and 0 < column < columns and not ignored[row, column]:
                _offer(nearest, row, column, np.complex64(point - complex(column, row)))


@kernel
def _propagate(nearest: Nearest, reach_squared: np.float32) -> None:
    """Pass the nearest points on from node to node, in a northward scan and a southward one.

    Each row takes them from the row before it, and then from its own nodes, eastward and westward.
    """
    rows, columns = nearest.squared.shape
    for step in (1, -1):
        scan = range(1, rows) if step > 0 else range(rows - 2, -1, -1)
        for row in scan:
            for column in range(columns):
                _relax(nearest, row, column, -step, 0, reach_squared)
            for column in range(1, columns):
                _relax(nearest, row, column, 0, -1, reach_squared)
            for column in range(columns - 2, -1, -1):
                _relax(nearest, row, column, 0, 1, reach_squared)


@inline
def _relax(
    nearest: Nearest, row: int, column: int, north: int, east: int, reach_squared: np.float32
) -> None:
    """Offer a node the point known to its neighbour, `north` rows and `east` columns away."""
    neighbour = unsigned(row + north), unsigned(column + east)
    if nearest.squared[neighbour] < reach_squared:
        _offer(nearest, row, column, nearest.offset[neighbour] + np.complex64(complex(east, north)))


@inline
def _offer(nearest: Nearest, row: int, column: int, offset: np.complex64) -> None:
    """Make the point at `offset` from a node its nearest, if it is nearer than the one known."""
    node = unsigned(row), unsigned(column)
    squared = offset.real**2 + offset.imag**2
    if squared < nearest.squared[node]:
        nearest.offset[node] = offset
        nearest.squared[node] = squared
