"""The area that the streets reached within a limit stand for, as polygons.

A point belongs to the area if a reached street is nearer to it than any other street, and is within
a margin of it. Both distances are taken on a grid, and the outline is the zero contour of their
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

#: Takes south, west, north and east, and returns the streets in that box: `Geography.lines_in`.
StreetsIn = Callable[[float, float, float, float], tuple[Array, Array]]

_METRES_PER_DEGREE = METRES_PER_UNIT * PER_DEGREE

# Chosen by eye and with scripts/measure_isochrones.py. The radius is about how far one gets.
_CELLS = 1_000_000  # for one source; more are no visible gain, and fewer cost overlap
_MIN_CELLS = 50_000  # for each of many groups that share them
_MIN_CELL_M = 1.0
_MAX_CELLS = 2**23
_MIN_GAP_M = 100.0  # the narrowest empty strip that splits streets into groups
_MARGIN_PER_ROOT_RADIUS = 2.2  # 45 m for a five-minute walk, 250 m for a quarter-hour's drive
_MIN_MARGIN_CELLS = 4
_INSET_CELLS = 0.2  # offsets the cell by which other streets are taken to end short
_CORRIDOR_CELLS = 0.8  # over half a diagonal, so a motorway stays whole among unreached streets
_MIN_HOLE_WITH_STREETS = 0.3  # in square margins; smaller holes are filled
_MIN_HOLE_WITHOUT_STREETS = 25.0  # in square margins
_MIN_PART_CELLS = 12  # smaller parts are dropped, unless they hold a source
_TOLERANCE_CELLS = 0.3  # for simplifying the outline

_PRECISION = 1 / PER_DEGREE
_CLEARANCE = 5 * _PRECISION  # between nested outlines, so that rounding cannot make them cross


def as_lines(start: Array, end: Array, meridian: float) -> Lines:
    """Convert the (lat, lon) rows of starts and ends to lines between complex points.

    Longitudes are moved by whole turns, so that each line starts within 180° of `meridian` and
    does not jump at the antimeridian.
    """

    def points(degrees: Array, near: Array | float) -> Array:
        result = np.empty(len(degrees), np.complex128)
        result.imag, result.real = degrees.T
        result.real -= 360 * np.rint((result.real - near) / 360)
        return result

    starts = points(start, meridian)
    return Lines(starts, points(end, starts.real))


def area(stretches: Stretches, sources: Array, streets: StreetsIn, limit: float) -> MultiPolygon:
    """Return the area within `limit` of the sources, which are (lat, lon) rows.

    `stretches` are the streets that a search from the sources entered, up to this limit or beyond.
    """
    meridian = sources[0, 1]
    entered = stretches.start_cost <= limit
    start, end = as_lines(stretches.start, stretches.end, meridian).take(entered)

    # Cut each stretch where the limit runs out.
    cost = (stretches.end_cost - stretches.start_cost)[entered]
    left = limit - stretches.start_cost[entered]
    share = np.divide(left, cost, out=np.ones(len(cost)), where=cost > left)
    end = start + share * (end - start)

    # The radius is how far the limit goes at the mean speed of the reached streets.
    spent = float(np.minimum(cost, left).sum())
    length = float(np.abs(_in_metres(end - start, start.imag)).sum())
    radius = limit * length / spent if spent else np.inf

    # Each source counts as a reached line of no length.
    origins = as_lines(sources, sources, meridian).start
    visible = ~stretches.hidden[entered]
    reached = Lines(
        np.concatenate([start[visible], origins]), np.concatenate([end[visible], origins])
    )
    gap_m = max(min(radius, length), _MIN_GAP_M)
    groups = list(_split_at_gaps(reached, gap_m / _METRES_PER_DEGREE))
    cells = max(_CELLS / len(groups), _MIN_CELLS)
    parts = []
    with progress("outlining", len(groups), "parts") as advance:
        for group in groups:
            grid, margin = _grid_over(group, radius, cells)
            parts.append(_outline(group, streets, origins, grid, margin))
            advance(1)
    return parts[0] if len(parts) == 1 else _polygons(shapely.union_all(parts))


def nested(areas: Iterable[MultiPolygon]) -> Iterator[MultiPolygon]:
    """Prepare the areas of ascending limits for output.

    Each is made to cover the one before, is cut at ±180°, and has its rings rounded and oriented.
    """
    inner = None
    for shape in areas:
        if inner is not None:
            shape = shape.union(inner.buffer(_CLEARANCE, quad_segs=1))
        inner = shape
        yield shapely.orient_polygons(_rounded(_within_world(shape)))


def _split_at_gaps(lines: Lines, width: float) -> Iterator[Lines]:
    """Split lines into groups at empty strips `width` degrees wide, so that no grid spans those."""
    for axis in (np.real, np.imag):
        start, end = (np.floor(axis(points) / width).astype(np.int64) for points in lines)
        # Each line lies in the strips from `low` up to, but not including, `high`.
        low = np.minimum(start, end)
        high = np.maximum(start, end) + 1
        low, high = low - low.min(), high - low.min()
        lines_in_strip = np.cumsum(np.bincount(low, minlength=high.max() + 1) - np.bincount(high))
        group = np.cumsum(lines_in_strip == 0)[low]
        if group.any():
            for number in np.unique(group):
                yield from _split_at_gaps(lines.take(group == number), width)
            return
    yield lines


def _outline(
    reached: Lines, streets: StreetsIn, sources: Array, grid: Grid, margin: float
) -> MultiPolygon:
    """Return the area round one group of reached lines. `margin` is in cells of the grid."""
    rows, columns = grid.shape
    (west, south), (east, north) = grid.to_degrees(np.array([(0, 0), (columns, rows)]))
    to_reached = distances(grid, reached, margin + 2)
    others = as_lines(*streets(south, west, north, east), meridian=(west + east) / 2)
    to_others = distances(grid, grid.touching(others), margin, ignored=to_reached <= 1)
    depth = _smoothed(to_others - to_reached - _INSET_CELLS)  # positive inside the area
    np.maximum(depth, _CORRIDOR_CELLS - to_reached, out=depth)

    # A source is inside, however hemmed in it is by streets that it does not reach.
    reached_points = reached.end[reached.start == reached.end]
    own_sources = grid.to_cells(np.intersect1d(sources, reached_points))
    for offset in (0, 1, 1j, 1 + 1j):
        corner = own_sources + offset
        node = corner.imag.astype(int), corner.real.astype(int)
        depth[node] = np.maximum(depth[node], 1)

    def keep_hole(hole: Array) -> bool:
        column, row = np.rint(hole).astype(int).T
        has_streets = to_others[row, column].min() < margin - 1
        min_area = _MIN_HOLE_WITH_STREETS if has_streets else _MIN_HOLE_WITHOUT_STREETS
        return _ring_area(hole) > min_area * margin**2

    def keep_part(shell: Array) -> bool:
        if _ring_area(shell) >= _MIN_PART_CELLS:
            return True
        return any(shapely.contains_xy(Polygon(shell), own_sources.real, own_sources.imag))

    parts = []
    contours = contour_generator(z=depth, fill_type="OuterOffset").filled(0, np.inf)
    for points, ring_offsets in zip(*contours, strict=True):
        shell, *holes = np.split(points, ring_offsets[1:-1])
        if keep_part(shell):
            parts.append(Polygon(shell, [hole for hole in holes if keep_hole(hole)]))
    simple = shapely.simplify(parts, _TOLERANCE_CELLS, preserve_topology=False)
    shape = _polygons(shapely.transform(simple, grid.to_degrees))
    # Simplified parts may touch, and filling a hole leaves any island in it lying on another part.
    return shape if shape.is_valid else _polygons(shapely.make_valid(shape, method="structure"))


def _grid_over(lines: Lines, radius: float, cells: float) -> tuple[Grid, float]:
    """Return a grid over the lines with room for the margin all round, and that margin in cells.

    `radius` is in metres, and `cells` is the number of cells to spend on one source's area.
    """
    points = np.concatenate(lines)
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    metres_per_degree = complex(_in_metres(1 + 1j, (low + high).imag / 2))
    width_m = (high - low).real * metres_per_degree.real
    height_m = (high - low).imag * metres_per_degree.imag
    radius = min(radius, max(width_m, height_m) / 2)
    margin_m = _MARGIN_PER_ROOT_RADIUS * np.sqrt(radius)

    grid_area = (width_m + 2 * margin_m) * (height_m + 2 * margin_m)
    # Sources that spread wider than one alone could reach get more cells, not larger ones.
    one_source_area = min(grid_area, (4 * radius) ** 2)
    cell_area = max(one_source_area / cells, grid_area / _MAX_CELLS)
    cell_m = max(np.sqrt(cell_area), _MIN_CELL_M)

    margin_cells = max(margin_m / cell_m, _MIN_MARGIN_CELLS)
    border = int(margin_cells) + 4
    step = complex(cell_m / metres_per_degree.real, cell_m / metres_per_degree.imag)
    rows = int(height_m / cell_m) + 2 * border
    columns = int(width_m / cell_m) + 2 * border
    return Grid(low - border * step, step, (rows, columns)), float(margin_cells)


def _in_metres(degrees: Array | complex, lat: Array | float) -> Array:
    """Convert complex offsets from degrees to metres, at this latitude."""
    cos_lat = np.maximum(np.cos(np.radians(lat)), 1e-3)
    return (degrees.real * cos_lat + 1j * degrees.imag) * _METRES_PER_DEGREE


def _smoothed(field: Array) -> Array:
    """Blur the field in place with the 3 by 3 binomial filter, and return it."""
    field[1:-1] = (field[:-2] + field[2:]) / 4 + field[1:-1] / 2
    field[:, 1:-1] = (field[:, :-2] + field[:, 2:]) / 4 + field[:, 1:-1] / 2
    return field


def _ring_area(ring: Array) -> float:
    """Return the area inside a closed ring, by the shoelace formula."""
    x, y = ring.T
    return float(abs((x[:-1] * y[1:] - x[1:] * y[:-1]).sum())) / 2


def _within_world(shape: MultiPolygon) -> MultiPolygon:
    """Cut the shape at the antimeridian, and move what lay beyond it by a full turn."""
    world = shapely.box(-180, -90, 180, 90)
    if world.covers(shape.envelope):
        return shape
    copies = (affinity.translate(shape, turn) for turn in (-360, 0, 360))
    return shapely.union_all([_polygons(copy.intersection(world)) for copy in copies])


def _rounded(shape: MultiPolygon) -> MultiPolygon:
    """Round coordinates to `_PRECISION`, and keep the shape valid.

    Plain rounding is quick and seldom spoils a shape. If it does, snap rounding is used instead.
    """
    rounded = shapely.transform(shape, lambda points: np.rint(points * PER_DEGREE) / PER_DEGREE)
    return _polygons(rounded if rounded.is_valid else shapely.set_precision(shape, _PRECISION))


def _polygons(shape: shapely.Geometry | Array) -> MultiPolygon:
    """Collect the non-empty polygons of a geometry, or of an array of them, and drop the rest."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return MultiPolygon([part for part in parts if isinstance(part, Polygon) and not part.is_empty])
