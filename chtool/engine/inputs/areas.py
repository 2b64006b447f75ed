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
    """The polygons, and the speed in each: 0 where it has none."""
    table = as_table(given, "areas", [PLACE_SHAPES])
    (shapes, system), problems, kmh = table.shapes(), table.new_problems(), np.zeros(len(table))
    is_area = np.isin(shapely.get_type_id(shapes), POLYGONS) & ~shapely.is_empty(shapes)
    wrong = np.flatnonzero(~is_area).tolist()
    problems |= {row: wrong_geometry_reason(shapes[row], "a Polygon") for row in wrong}
    if table.has(SPEED):
        kmh = np.where(np.array(table.texts(SPEED), str) == "", 0, table.numbers(SPEED, {}))
        table.add_problems(
            ~((kmh >= 0) & (kmh <= MAX_SPEED)),
            SPEED,
            problems,
            lambda cell: "is not a speed in km/h",
        )
    elif unused := [title for title in table.header if "speed" in title.lower()]:
        raise Error(
            f"{table.name} has a column {quoted(unused[0])}. Call it speed if it holds the km/h in "
            "each "
            "area, or remove it to close the roads there."
        )
    require_no_problems(table, problems)
    shapes, rows = shapely.make_valid(in_degrees(shapes, system, table.name)), np.arange(len(table))
    return shapes, ChangeFile(table.name, rows[:, None], kmh, rows + 1, {})


def pieces_in(roads: Roads, shapes: Array, kmh: Array) -> Edits:
    """Both directions of each piece that meets a polygon."""
    found = [np.empty(0, np.int64)]
    for shape, (west, south, east, north) in zip(shapes, shapely.bounds(shapes), strict=True):
        point = roads.geography.pieces_in(south, west, north, east)
        lines = shapely.linestrings(np.stack(roads.geography.lines_at(point), axis=1)[..., ::-1])
        shapely.prepare(shape)
        found.append(both_directions(point[shapely.intersects(shape, lines)]))
    row = np.arange(len(shapes)).repeat([len(pieces) for pieces in found[1:]])
    return Edits(row, np.concatenate(found), kmh[row])


def arcs_in(graph: Plain, shapes: Array, kmh: Array) -> Array:
    """The rows of polygons, and the arcs that meet them."""
    if kmh.any():
        raise Error("a plain graph has no speeds. An area with none closes its arcs.")
    graph.require_geography("an area")
    assert graph.geography
    points, arc = graph.geography.arc_points(np.arange(graph.arc_count))
    return shapely.STRtree(shapely.linestrings(points[:, ::-1], indices=arc)).query(
        shapes, "intersects"
    )
