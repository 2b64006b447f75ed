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

    def cells(self, degrees: Array) -> Array:
        cells = degrees - self.origin
        cells.real /= self.step.real
        cells.imag /= self.step.imag
        return cells

    def degrees(self, cells: Array) -> Array:
        """(lon, lat) rows from (column, row) rows."""
        return cells * (self.step.real, self.step.imag) + (self.origin.real, self.origin.imag)

    def touching(self, lines: Lines) -> Lines:
        """The lines whose bounding box meets the grid."""
        meets = np.ones(len(lines.start), np.bool_)
        for part, count in ((np.real, self.shape[1]), (np.imag, self.shape[0])):
            start, end, low = part(lines.start), part(lines.end), part(self.origin)
            high = low + count * part(self.step)
            meets &= ((start >= low) | (end >= low)) & ((start <= high) | (end <= high))
        return lines.take(meets)


class Nearest(NamedTuple):
    """The nearest point known to each node."""

    offset: Array  # complex64[rows, columns], from the node to the point
    squared: Array  # float32[rows, columns], its length squared


def distances(grid: Grid, lines: Lines, reach: float, ignored: Array | None = None) -> Array:
    """From each node to the nearest line, in cells, or `reach` if that is less.

    Lines do not count in `ignored` cells.
    """
    nearest = Nearest(np.empty(grid.shape, np.complex64), np.full(grid.shape, reach**2, np.float32))
    ignored = np.zeros(grid.shape, np.bool_) if ignored is None else ignored
    _seed(grid.cells(lines.start), grid.cells(lines.end), ignored, nearest)
    _spread(nearest, np.float32(reach**2))
    return np.sqrt(nearest.squared, out=nearest.squared)


@kernel
def _seed(start: Array, end: Array, ignored: Array, nearest: Nearest) -> None:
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
def _spread(nearest: Nearest, far: np.float32) -> None:
    """Northward, then southward: each row learns from the one before, then from itself."""
    rows, columns = nearest.squared.shape
    for step in (1, -1):
        for row in range(1, rows) if step > 0 else range(rows - 2, -1, -1):
            for column in range(columns):
                _learn(nearest, row, column, -step, 0, far)
            for column in range(1, columns):
                _learn(nearest, row, column, 0, -1, far)
            for column in range(columns - 2, -1, -1):
                _learn(nearest, row, column, 0, 1, far)


@inline
def _learn(nearest: Nearest, row: int, column: int, north: int, east: int, far: np.float32) -> None:
    neighbour = unsigned(row + north), unsigned(column + east)
    if nearest.squared[neighbour] < far:
        _offer(nearest, row, column, nearest.offset[neighbour] + np.complex64(complex(east, north)))


@inline
def _offer(nearest: Nearest, row: int, column: int, offset: np.complex64) -> None:
    node, squared = (unsigned(row), unsigned(column)), offset.real**2 + offset.imag**2
    if squared < nearest.squared[node]:
        nearest.offset[node], nearest.squared[node] = offset, squared
