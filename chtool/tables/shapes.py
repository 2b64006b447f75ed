"""Users' geometry, in any coordinate system, as degrees."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from chtool.runtime.errors import Error, import_extra
from chtool.runtime.jit import Array

LINES, POLYGONS = (1, 2, 5), (3, 6)  # Shapely's numbers for them


def parsed(values: Array) -> Array:
    """From geometries, WKB or WKT. None where there is none."""
    sample = next(
        (value for value in values if isinstance(value, str | bytes | shapely.Geometry)), None
    )
    kind = type(sample) if isinstance(sample, str | bytes) else shapely.Geometry
    if kind is shapely.Geometry:
        return np.where(shapely.is_geometry(values), values, None)  # type: ignore[call-overload]
    values = np.array([value if isinstance(value, kind) else None for value in values], object)
    if kind is str:
        spaced = [value and value.replace("\N{NO-BREAK SPACE}", " ") for value in values]
        return shapely.from_wkt(np.array(spaced, object), on_invalid="ignore")
    return shapely.from_wkb(values, on_invalid="ignore")


def to_degrees(system: Any, name: str) -> Callable[[Array], Array]:
    """A function from (x, y) rows in a coordinate system to (lon, lat) rows. None is degrees."""
    if system is None or str(system).upper() in ("EPSG:4326", "OGC:CRS84", "4326"):
        return lambda points: points
    pyproj = import_extra("pyproj", "geo", f"the coordinate system of {name}")
    try:
        transformer = pyproj.Transformer.from_crs(system, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise Error(
            f"{name} is in a coordinate system that cannot be turned into degrees."
        ) from None
    return lambda points: np.column_stack(transformer.transform(*points.T.copy()))


def inner_points(shapes: Array, system: Any, name: str) -> tuple[Array, dict[int, str]]:
    """The (lat, lon) of each point, or inside each polygon, and what is wrong with the others."""
    kind, points = shapely.get_type_id(shapes), shapes.copy()
    others = np.flatnonzero(kind > 0)
    usable = np.isin(kind[others], POLYGONS) | (
        (kind[others] == 4) & (shapely.get_num_geometries(shapes[others]) == 1)
    )
    points[others] = np.where(usable, shapely.point_on_surface(shapes[others]), None)
    found, row = shapely.get_coordinates(points, return_index=True)
    degrees = np.full((len(shapes), 2), np.nan)
    degrees[row] = to_degrees(system, name)(found)[:, ::-1]
    bad = np.flatnonzero(~np.isfinite(degrees).all(axis=1)).tolist()
    return degrees, {row: why_not(shapes[row], "a Point or a Polygon") for row in bad}


def in_degrees(shapes: Array, system: Any, name: str, *, strays: bool = False) -> Array:
    """With `strays`, a few points may be nowhere on Earth."""
    moved = shapely.transform(shapes, to_degrees(system, name))
    on_earth = (np.abs(shapely.get_coordinates(moved)) <= (180, 90)).all(axis=1)
    if not (on_earth.all() or (strays and on_earth.mean() > 0.5)):
        raise Error(
            f"{name} has coordinates that are not degrees, and does not say what they are. Give it "
            "its coordinate system."
        )
    return moved


def why_not(shape: Any, wanted: str) -> str:
    if shape is None or shape.is_empty:
        return "it has no geometry"
    return f"the geometry is a {shape.geom_type}, not {wanted}"
