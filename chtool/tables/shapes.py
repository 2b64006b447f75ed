"""Parsing users' geometries, and converting them from any coordinate system to degrees."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from chtool.runtime.errors import Error, import_extra
from chtool.runtime.jit import Array
from chtool.tables.curves import is_curved, linearize

_Type = shapely.GeometryType
#: Values of `shapely.get_type_id`.
LINES = (_Type.LINESTRING, _Type.LINEARRING, _Type.MULTILINESTRING)
POLYGONS = (_Type.POLYGON, _Type.MULTIPOLYGON)


def parse_geometries(values: Array) -> Array:
    """Return Shapely geometries from a column of geometries, WKB or WKT.

    The first value of one of those kinds sets the kind. Any other or unreadable value gives None.
    Curves are made into lines and polygons.
    """
    return parse_and_count_curves(values)[0]


def parse_and_count_curves(values: Array) -> tuple[Array, int]:
    """Return what `parse_geometries` does, and how many of the geometries were curved."""
    usable = (value for value in values if isinstance(value, str | bytes | shapely.Geometry))
    sample = next(usable, None)
    if not isinstance(sample, str | bytes):
        return np.where(shapely.is_geometry(values), values, None), 0  # type: ignore[call-overload]
    parse: Callable[..., Array]
    cells: list[Any]
    if isinstance(sample, str):
        parse = shapely.from_wkt
        cells = [_plain_spaces(value) if isinstance(value, str) else None for value in values]
    else:
        parse = shapely.from_wkb
        cells = [value if isinstance(value, bytes) else None for value in values]
    encoded = np.array(cells, object)
    curved_rows = [row for row, cell in enumerate(cells) if cell and is_curved(cell)]
    encoded[curved_rows] = None  # Shapely raises an exception for a curve
    with np.errstate(invalid="ignore", over="ignore"):  # a coordinate may be NaN, or huge
        shapes = parse(encoded, on_invalid="ignore")
        for row in curved_rows:
            shapes[row] = linearize(cells[row])
    return shapes, int(shapely.is_geometry(shapes[curved_rows]).sum())


def _plain_spaces(text: str) -> str | None:
    """Return WKT with plain spaces, or None if it has characters that WKT never has."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    return text if text.isascii() else None


def degrees_transformer(crs: Any, name: str) -> Callable[[Array], Array]:
    """Return a function that converts (x, y) rows in `crs` to (lon, lat) rows.

    A `crs` of None means that they are degrees already. `name` is the table's name in messages.
    """
    if crs is None or str(crs).upper() in ("EPSG:4326", "OGC:CRS84", "4326"):
        return lambda points: points
    pyproj = import_extra("pyproj", "geo", f"the coordinate system of {name}")
    try:
        transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    except (pyproj.exceptions.ProjError, TypeError, ValueError):
        raise Error(
            f"{name} is in a coordinate system that cannot be turned into degrees."
        ) from None
    return lambda points: np.column_stack(transformer.transform(*points.T.copy()))


def representative_points(shapes: Array, crs: Any, name: str) -> tuple[Array, dict[int, str]]:
    """Return a (lat, lon) for each shape, and the problems, by row, of shapes that have none.

    A point, or a MultiPoint of one point, gives its position. A polygon gives a point inside it.
    """
    type_id = shapely.get_type_id(shapes)
    others = np.flatnonzero(type_id > _Type.POINT)  # neither points nor missing
    is_polygon = np.isin(type_id[others], POLYGONS)
    is_multipoint = type_id[others] == _Type.MULTIPOINT
    has_one_part = shapely.get_num_geometries(shapes[others]) == 1
    usable = is_polygon | (is_multipoint & has_one_part)
    points = shapes.copy()
    points[others] = np.where(usable, shapely.point_on_surface(shapes[others]), None)
    coordinates, rows = shapely.get_coordinates(points, return_index=True)
    degrees = np.full((len(shapes), 2), np.nan)
    degrees[rows] = degrees_transformer(crs, name)(coordinates)[:, ::-1]
    bad = np.flatnonzero(~np.isfinite(degrees).all(axis=1)).tolist()
    return degrees, {row: wrong_geometry_reason(shapes[row], "a Point or a Polygon") for row in bad}


def in_degrees(shapes: Array, crs: Any, name: str, *, allow_outliers: bool = False) -> Array:
    """Convert shapes from `crs` to (lon, lat), and raise an error if any point is out of range.

    With `allow_outliers`, it is enough that more than half of the points are in range.
    """
    converted = shapely.transform(shapes, degrees_transformer(crs, name))
    in_range = (np.abs(shapely.get_coordinates(converted)) <= (180, 90)).all(axis=1)
    if not (in_range.all() or (allow_outliers and in_range.mean() > 0.5)):
        raise Error(
            f"{name} has coordinates that are not degrees, and does not say what they are. Give it "
            "its coordinate system."
        )
    return converted


def wrong_geometry_reason(shape: Any, wanted: str) -> str:
    """Say, for a message, why a shape is not of the `wanted` kind."""
    if shape is None or shape.is_empty:
        return "it has no geometry"
    return f"the geometry is a {shape.geom_type}, not {wanted}"
