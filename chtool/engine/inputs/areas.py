"""Polygons: those in which roads are closed or slow, and those to clip to."""

from typing import Any

import numpy as np
import shapely

from chtool.files.text import quoted
from chtool.network.plain import Plain
from chtool.roads.network import Roads
from chtool.roads.segments import both_directions
from chtool.roads.traffic import Edits
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.tables.changes import MAX_SPEED, ChangeFile
from chtool.tables.checks import require_no_problems
from chtool.tables.headers import FACTOR, PLACE_SHAPES, SPEED, Role, role_named
from chtool.tables.readers import Table, as_table
from chtool.tables.shapes import POLYGONS, in_degrees, wrong_geometry_reason

#: The columns of r5r's congestion polygons.
_SCALE = role_named("scale")
_PRIORITY = role_named("priority")


def read_areas(given: Any) -> tuple[Array, ChangeFile]:
    """Read a caller's polygons.

    Returns them in degrees, and a table of the km/h or the factor in each, or 0 if it has none.
    """
    table = as_table(given, "areas", [PLACE_SHAPES])
    problems = table.new_problems()
    values = np.zeros(len(table))
    is_factor = None
    if table.has(SPEED):
        values = _up_to(table, SPEED, MAX_SPEED, problems, "is not a speed in km/h")
    elif role := _factor_role(table):
        values = _up_to(table, role, 1, problems, "is not a factor from 0 to 1")
        is_factor = np.full(len(table), True)
    elif unused := [title for title in table.header if "speed" in title.lower()]:
        raise Error(
            f"{table.name} has a column {quoted(unused[0])}. Call it speed if it holds the km/h in "
            "each area, or remove it to close the roads there."
        )
    shapes = _polygons(table, problems)
    rows = np.arange(len(table))
    return shapes, ChangeFile(table.name, rows[:, None], values, rows + 1, {}, is_factor)


def read_polygons(given: Any, argument: str) -> Array:
    """Read a caller's polygons, in degrees, whatever other columns they have."""
    table = as_table(given, argument, [PLACE_SHAPES])
    return _polygons(table, table.new_problems())


def _polygons(table: Table, problems: dict[int, str]) -> Array:
    """Return a table's shapes in degrees. Raise an error for any `problems`, or another shape."""
    shapes, crs = table.shapes()
    is_area = np.isin(shapely.get_type_id(shapes), POLYGONS) & ~shapely.is_empty(shapes)
    wrong = np.flatnonzero(~is_area).tolist()
    reasons = {row: wrong_geometry_reason(shapes[row], "a Polygon") for row in wrong}
    require_no_problems(table, problems | reasons)
    return shapely.make_valid(in_degrees(shapes, crs, table.name))


def _factor_role(table: Table) -> Role | None:
    """Return the role of the column of factors. `scale` alone may as well be that of a map."""
    if table.has(FACTOR):
        return FACTOR
    if not (table.has(_SCALE) and table.has(_PRIORITY)):
        return None
    warn(f"{table.name}: priority is not used. Where areas overlap, the lowest scale holds.")
    return _SCALE


def _up_to(table: Table, role: Role, most: float, problems: dict[int, str], why: str) -> Array:
    """Return a column's numbers, with 0 for a blank cell. One out of range adds to `problems`."""
    is_blank = np.array(table.texts(role), str) == ""
    values = np.where(is_blank, 0, table.numbers(role, {}))
    table.add_problems(~((values >= 0) & (values <= most)), role, problems, lambda cell: why)
    return values


def pieces_in(roads: Roads, shapes: Array, speeds: ChangeFile) -> Edits:
    """Return edits that give each polygon's speed to the pieces that meet it, both ways."""
    found = [np.empty(0, np.int64)]
    for shape, (west, south, east, north) in zip(shapes, shapely.bounds(shapes), strict=True):
        point = roads.geography.pieces_in(south, west, north, east)
        ends = np.stack(roads.geography.lines_at(point), axis=1)
        lines = shapely.linestrings(ends[..., ::-1])  # Shapely takes (lon, lat)
        shapely.prepare(shape)
        found.append(both_directions(point[shapely.intersects(shape, lines)]))
    row = np.arange(len(shapes)).repeat([len(pieces) for pieces in found[1:]])
    is_factor = None if speeds.is_factor is None else speeds.is_factor[row]
    return Edits(row, np.concatenate(found), speeds.values[row], is_factor)


def arcs_in(graph: Plain, shapes: Array, kmh: Array) -> Array:
    """Return int64[2, k]: the polygon and the arc of each pair that meet."""
    if kmh.any():
        raise Error("a plain graph has no speeds. An area with none closes its arcs.")
    graph.require_geography("an area")
    assert graph.geography
    points, arc = graph.geography.arc_points(np.arange(graph.arc_count))
    lines = shapely.linestrings(points[:, ::-1], indices=arc)
    return shapely.STRtree(lines).query(shapes, "intersects")
