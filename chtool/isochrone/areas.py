"""From the streets reached within a limit to the area that they stand for.

A spot belongs to the area if a reached street is nearer to it than any other street, and no further
off than a margin. Both distances are taken on a grid, and the outline is the zero contour of their
difference. So it crosses each street where the limit runs out, and passes midway between streets.

Shapes here are in (lon, lat), with longitudes that run on past the antimeridian.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import shapely
from contourpy import contour_generator
from shapely import MultiPolygon, Polygon, affinity

from chtool.isochrone.raster import Grid, Lines, distances
from chtool.network.geometry import METRES_PER_UNIT, PER_DEGREE
from chtool.network.interface import Stretches
from chtool.runtime.jit import Array
from chtool.runtime.progress import progress

#: As `Geography.lines_in`.
StreetsIn = Callable[[float, float, float, float], tuple[Array, Array]]

_METRES_PER_DEGREE = METRES_PER_UNIT * PER_DEGREE

# Chosen by eye and with scripts/measure_isochrones.py. The radius is about how far one gets.
_CELLS = 1_000_000  # for one source; more are no visible gain, and fewer cost overlap
_MIN_CELLS = 50_000  # for each of many groups that share them
_MIN_CELL_M = 1.0
_MAX_CELLS = 2**23
_MIN_GAP_M = 100.0
_MARGIN_PER_ROOT_RADIUS = 2.2  # 45 m for a five-minute walk, 250 m for a quarter-hour's drive
_MIN_MARGIN_CELLS = 4
_INSET_CELLS = 0.2  # offsets the cell by which other streets are taken to end short
_CORRIDOR_CELLS = 0.8  # over half a diagonal, so a motorway stays whole among unreached streets
_SMALLEST_POCKET = 0.3  # in square margins: a hole that holds unreached streets
_SMALLEST_VOID = 25.0  # likewise, a hole with no streets at all
_SMALLEST_PART_CELLS = 12
_TOLERANCE_CELLS = 0.3

_PRECISION = 1 / PER_DEGREE
_CLEARANCE = 5 * _PRECISION  # between nested outlines, so that rounding cannot make them cross


def as_lines(start: Array, end: Array, meridian: float) -> Lines:
    """From (lat, lon) rows. Each line starts within half a turn of `meridian` and is unbroken."""

    def points(degrees: Array, near: Array | float) -> Array:
        result = np.empty(len(degrees), np.complex128)
        result.imag, result.real = degrees.T
        result.real -= 360 * np.rint((result.real - near) / 360)
        return result

    starts = points(start, meridian)
    return Lines(starts, points(end, starts.real))


def area(stretches: Stretches, sources: Array, streets: StreetsIn, limit: float) -> MultiPolygon:
    """What lies within the limit of sources at (lat, lon)."""
    meridian = sources[0, 1]
    entered = stretches.start_cost <= limit
    start, end = as_lines(stretches.start, stretches.end, meridian).take(entered)
    cost = (stretches.end_cost - stretches.start_cost)[entered]
    left = limit - stretches.start_cost[entered]
    share = np.divide(left, cost, out=np.ones(len(cost)), where=cost > left)
    end = start + share * (end - start)
    spent = float(np.minimum(cost, left).sum())
    length = float(np.abs(_in_metres(end - start, start.imag)).sum())
    radius = limit * length / spent if spent else np.inf

    origins = as_lines(sources, sources, meridian).start
    seen = ~stretches.hidden[entered]
    reached = Lines(np.concatenate([start[seen], origins]), np.concatenate([end[seen], origins]))
    groups = list(_groups(reached, max(min(radius, length), _MIN_GAP_M) / _METRES_PER_DEGREE))
    cells = max(_CELLS / len(groups), _MIN_CELLS)
    parts = []
    with progress("outlining", len(groups), "parts") as advance:
        for group in groups:
            parts.append(_outline(group, streets, origins, *_grid_over(group, radius, cells)))
            advance(1)
    return parts[0] if len(parts) == 1 else _polygons(shapely.union_all(parts))


def nested(areas: Iterable[MultiPolygon]) -> Iterator[MultiPolygon]:
    """Areas of ascending limits as they are published: each covers the last, within ±180°."""
    inner = None
    for shape in areas:
        if inner is not None:
            shape = shape.union(inner.buffer(_CLEARANCE, quad_segs=1))
        inner = shape
        yield shapely.orient_polygons(_rounded(_within_world(shape)))


def _groups(lines: Lines, width: float) -> Iterator[Lines]:
    """Part lines at empty strips of `width` degrees, so that no grid spans the emptiness."""
    for part in (np.real, np.imag):
        ends = [np.floor(part(points) / width).astype(np.int64) for points in lines]
        low, high = np.minimum(*ends), np.maximum(*ends) + 1
        low, high = low - low.min(), high - low.min()
        crossing = np.cumsum(np.bincount(low, minlength=high.max() + 1) - np.bincount(high))
        group = np.cumsum(crossing == 0)[low]
        if group.any():
            for number in np.unique(group):
                yield from _groups(lines.take(group == number), width)
            return
    yield lines


def _outline(
    reached: Lines, streets: StreetsIn, sources: Array, grid: Grid, margin: float
) -> MultiPolygon:
    to_reached = distances(grid, reached, margin + 2)
    (west, south), (east, north) = grid.degrees(np.array([(0, 0), grid.shape[::-1]]))
    others = as_lines(*streets(south, west, north, east), meridian=(west + east) / 2)
    to_others = distances(grid, grid.touching(others), margin, ignored=to_reached <= 1)
    depth = _smoothed(to_others - to_reached - _INSET_CELLS)
    np.maximum(depth, _CORRIDOR_CELLS - to_reached, out=depth)
    # A source is inside, however hemmed in it is by streets that it does not reach.
    sources = grid.cells(np.intersect1d(sources, reached.end[reached.start == reached.end]))
    for corner in (0, 1, 1j, 1 + 1j):
        node = (sources + corner).imag.astype(int), (sources + corner).real.astype(int)
        depth[node] = np.maximum(depth[node], 1)

    def is_large(hole: Array) -> bool:
        column, row = np.rint(hole).astype(int).T
        has_streets = to_others[row, column].min() < margin - 1
        return _ring_area(hole) > (_SMALLEST_POCKET if has_streets else _SMALLEST_VOID) * margin**2

    def is_speck(shell: Array) -> bool:
        return _ring_area(shell) < _SMALLEST_PART_CELLS and not any(
            shapely.contains_xy(Polygon(shell), sources.real, sources.imag)
        )

    parts = []
    contours = contour_generator(z=depth, fill_type="OuterOffset").filled(0, np.inf)
    for points, first in zip(*contours, strict=True):
        shell, *holes = np.split(points, first[1:-1])
        if not is_speck(shell):
            parts.append(Polygon(shell, [hole for hole in holes if is_large(hole)]))
    simple = shapely.simplify(parts, _TOLERANCE_CELLS, preserve_topology=False)
    shape = _polygons(shapely.transform(simple, grid.degrees))
    # Simplified parts may touch, and filling a hole leaves any island in it lying on another part.
    return shape if shape.is_valid else _polygons(shapely.make_valid(shape, method="structure"))


def _grid_over(lines: Lines, radius: float, cells: float) -> tuple[Grid, float]:
    """A grid with room for the margin all round, and that margin in cells."""
    points = np.concatenate(lines)
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    degree = complex(_in_metres(1 + 1j, (low + high).imag / 2))
    width, height = (high - low).real * degree.real, (high - low).imag * degree.imag
    radius = min(radius, max(width, height) / 2)
    margin = _MARGIN_PER_ROOT_RADIUS * np.sqrt(radius)
    extent = (width + 2 * margin) * (height + 2 * margin)
    # Sources that spread wider than one alone could reach get more cells, not larger ones.
    cell_area = max(min(extent, (4 * radius) ** 2) / cells, extent / _MAX_CELLS)
    cell = max(np.sqrt(cell_area), _MIN_CELL_M)
    margin = max(margin / cell, _MIN_MARGIN_CELLS)
    border = int(margin) + 4
    step = complex(cell / degree.real, cell / degree.imag)
    shape = int(height / cell) + 2 * border, int(width / cell) + 2 * border
    return Grid(low - border * step, step, shape), float(margin)


def _in_metres(degrees: Array | complex, lat: Array | float) -> Array:
    narrowing = np.maximum(np.cos(np.radians(lat)), 1e-3)
    return (degrees.real * narrowing + 1j * degrees.imag) * _METRES_PER_DEGREE


def _smoothed(field: Array) -> Array:
    """Blurred in place by the 3 by 3 binomial filter."""
    field[1:-1] = (field[:-2] + field[2:]) / 4 + field[1:-1] / 2
    field[:, 1:-1] = (field[:, :-2] + field[:, 2:]) / 4 + field[:, 1:-1] / 2
    return field


def _ring_area(ring: Array) -> float:
    x, y = ring.T
    return float(abs((x[:-1] * y[1:] - x[1:] * y[:-1]).sum())) / 2


def _within_world(shape: MultiPolygon) -> MultiPolygon:
    """Cut at the antimeridian, with what lay beyond it moved by a full turn."""
    world = shapely.box(-180, -90, 180, 90)
    if world.covers(shape.envelope):
        return shape
    copies = (affinity.translate(shape, turn) for turn in (-360, 0, 360))
    return shapely.union_all([_polygons(copy.intersection(world)) for copy in copies])


def _rounded(shape: MultiPolygon) -> MultiPolygon:
    """Plain rounding is quick, and seldom spoils a shape. Snap rounding never does."""
    rounded = shapely.transform(shape, lambda points: np.rint(points * PER_DEGREE) / PER_DEGREE)
    return _polygons(rounded if rounded.is_valid else shapely.set_precision(shape, _PRECISION))


def _polygons(shape: shapely.Geometry | Array) -> MultiPolygon:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return MultiPolygon([part for part in parts if isinstance(part, Polygon) and not part.is_empty])
