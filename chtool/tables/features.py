"""GeoJSON as a frame: the features' properties, and their geometry."""

import json
import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_DEGREES = re.compile(r"CRS:?84|\b(4326|4258|4269)\b", re.I)


class Features(NamedTuple):
    columns: list[tuple[str, Any]]
    geometry: Array
    system: str | None


def read_geojson(text: str, name: str) -> Features:
    return from_geojson(_parse_json(text, name), name)


def from_geojson(document: dict[str, Any], name: str) -> Features:
    """If any feature has an id, in its properties or beside them, there is a column `id`."""
    features = _features(document, name)
    rows = [_member(feature, "properties") for feature in features]
    titles = {str(key): None for row in rows if isinstance(row, dict) for key in row}
    columns = {
        title: [_member(row, title) for row in rows]
        for title in titles
        if title not in ("id", "ID", "Id")
    }
    ids = list(map(_id, features))
    if any(label is not None for label in ids):
        columns = {
            "id": [row if label is None else label for row, label in enumerate(ids)]
        } | columns
    system = _member(_member(document.get("crs"), "properties"), "name")
    system = system if isinstance(system, str) and not _DEGREES.search(system) else None
    geometry = _shapes([_member(feature, "geometry") for feature in features])
    return Features(list(columns.items()), geometry, system)


def _parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise Error(
            f"{name}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}). Export it again as one GeoJSON FeatureCollection."
        ) from error
    except (RecursionError, ValueError) as error:
        raise Error(f"{name} nests too deeply or has too long a number. Is it GeoJSON?") from error


def _features(document: dict[str, Any], name: str) -> list[Any]:
    match document:
        case {"features": list(features)}:
            return features
        case {"type": "Feature"}:
            return [document]
        case {"type": "MultiPoint", "coordinates": list(positions)}:
            return [{"geometry": {"type": "Point", "coordinates": at}} for at in positions]
        case {"type": str(), "coordinates": _} | {"type": "GeometryCollection"}:
            return [{"geometry": document}]
    raise Error(f"{name} is JSON, but not GeoJSON. Give a FeatureCollection.")


def _shapes(geometries: list[Any]) -> Array:
    """None for any that is not valid. Points, of which there may be millions, are made at once."""
    import shapely

    shapes, points = np.full(len(geometries), None), np.full((len(geometries), 2), np.nan)
    for row, geometry in enumerate(geometries):
        match geometry:
            case {"type": "Point", "coordinates": [x, y, *_]}:
                points[row] = _number(x), _number(y)
            case {"type": str()}:
                with suppress(
                    ArithmeticError,
                    AttributeError,
                    LookupError,
                    TypeError,
                    ValueError,
                    RecursionError,
                    shapely.errors.ShapelyError,
                ):
                    shapes[row] = shapely.geometry.shape(geometry)
    valid = ~np.isnan(points).any(axis=1)
    shapes[valid] = shapely.points(points[valid])
    return shapes


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (OverflowError, TypeError, ValueError):
        return math.nan


def _id(feature: Any) -> Any:
    properties = _member(feature, "properties")
    ids = [*(_member(properties, key) for key in ("id", "ID", "Id")), _member(feature, "id")]
    return next((label for label in ids if isinstance(label, str | int | float)), None)


def _member(value: Any, key: str) -> Any:
    return value.get(key) if isinstance(value, dict) else None
