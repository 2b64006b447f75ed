"""Polygons in which roads are closed or slow."""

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
from chtool.tables.changes import MAX_SPEED, ChangeFile
from chtool.tables.checks import require_no_problems
from chtool.tables.headers import PLACE_SHAPES, SPEED
from chtool.tables.readers import as_table
from chtool.tables.shapes import POLYGONS, in_degrees, wrong_geometry_reason


def read_areas(given: Any) -> tuple[Array, ChangeFile]:
    """Read a caller's polygons.

    Returns them in degrees, and a table whose values are the km/h in each, or 0 if it has none.
    """
    table = as_table(given, "areas", [PLACE_SHAPES])
    shapes, crs = table.shapes()
    problems = table.new_problems()
    is_area = np.isin(shapely.get_type_id(shapes), POLYGONS) & ~shapely.is_empty(shapes)
    wrong = np.flatnonzero(~is_area).tolist()
    problems |= {row: wrong_geometry_reason(shapes[row], "a Polygon") for row in wrong}

    kmh = np.zeros(len(table))
    if table.has(SPEED):
        is_blank = np.array(table.texts(SPEED), str) == ""
        kmh = np.where(is_blank, 0, table.numbers(SPEED, {}))
        is_speed = (kmh >= 0) & (kmh <= MAX_SPEED)
        table.add_problems(~is_speed, SPEED, problems, lambda cell: "is not a speed in km/h")
    elif unused := [title for title in table.header if "speed" in title.lower()]:
        raise Error(
            f"{table.name} has a column {quoted(unused[0])}. Call it speed if it holds the km/h in "
            "each area, or remove it to close the roads there."
        )
    require_no_problems(table, problems)

    shapes = shapely.make_valid(in_degrees(shapes, crs, table.name))
    rows = np.arange(len(table))
    speeds = ChangeFile(table.name, keys=rows[:, None], values=kmh, lines=rows + 1, problems={})
    return shapes, speeds


def pieces_in(roads: Roads, shapes: Array, kmh: Array) -> Edits:
    """Return edits that give each polygon's speed to the pieces that meet it, both ways."""
    found = [np.empty(0, np.int64)]
    for shape, (west, south, east, north) in zip(shapes, shapely.bounds(shapes), strict=True):
        point = roads.geography.pieces_in(south, west, north, east)
        ends = np.stack(roads.geography.lines_at(point), axis=1)
        lines = shapely.linestrings(ends[..., ::-1])  # Shapely takes (lon, lat)
        shapely.prepare(shape)
        found.append(both_directions(point[shapely.intersects(shape, lines)]))
    row = np.arange(len(shapes)).repeat([len(pieces) for pieces in found[1:]])
    return Edits(row, np.concatenate(found), kmh[row])


def arcs_in(graph: Plain, shapes: Array, kmh: Array) -> Array:
    """Return int64[2, k]: the polygon and the arc of each pair that meet."""
    if kmh.any():
        raise Error("a plain graph has no speeds. An area with none closes its arcs.")
    graph.require_geography("an area")
    assert graph.geography
    points, arc = graph.geography.arc_points(np.arange(graph.arc_count))
    lines = shapely.linestrings(points[:, ::-1], indices=arc)
    return shapely.STRtree(lines).query(shapes, "intersects")
