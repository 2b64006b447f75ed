"""Reading GeoJSON features as a table: a column for each property, and the geometries."""

import json
import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.memory import require_memory

_CRS_IN_DEGREES = re.compile(r"CRS:?84|\b(4326|4258|4269)\b", re.I)
_ID_KEYS = ("id", "ID", "Id")


class Features(NamedTuple):
    columns: list[tuple[str, Any]]  # the name and values of each
    geometry: Array  # object[n], Shapely geometries or None
    crs: str | None  # None for degrees


def read_geojson(text: str, name: str) -> Features:
    return from_geojson(_parse_json(text, name), name)


def from_geojson(document: dict[str, Any], name: str) -> Features:
    """Turn parsed GeoJSON into columns.

    If any feature has an id, in its properties or beside them, the first column is `id`. Features
    without one get their row number there. Every other property has a column of its own.
    """
    features = _feature_list(document, name)
    rows = [_member(feature, "properties") for feature in features]
    keys = dict.fromkeys(key for row in rows if isinstance(row, dict) for key in row)
    require_memory(8 * len(keys) * len(rows), f"reading {name}", "Drop some of its properties.")
    properties = {str(key): [_member(row, key) for row in rows] for key in keys}
    columns = _with_id_column(properties, [_feature_id(feature) for feature in features])
    crs = _member(_member(document.get("crs"), "properties"), "name")
    if not isinstance(crs, str) or _CRS_IN_DEGREES.search(crs):
        crs = None
    geometry = _to_shapely([_member(feature, "geometry") for feature in features])
    return Features(columns, geometry, crs)


def _with_id_column(properties: dict[str, list[Any]], ids: list[Any]) -> list[tuple[str, Any]]:
    """Return the columns, with `id` first if there are any ids.

    That column replaces the property that the ids came from, unless a value would be lost.
    """
    if all(own_id is None for own_id in ids):
        return list(properties.items())
    are_text = any(isinstance(own_id, str) for own_id in ids)
    row_label = str if are_text else int
    labels = [row_label(row) if own_id is None else own_id for row, own_id in enumerate(ids)]
    source = next((key for key in _ID_KEYS if key in properties), None)
    if source is not None:
        pairs = zip(properties[source], labels, strict=True)
        if not all(value is None or value is label for value, label in pairs):
            source = None
    return [("id", labels), *(column for column in properties.items() if column[0] != source)]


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


def _feature_list(document: dict[str, Any], name: str) -> list[Any]:
    """Return a document's features. A lone geometry is one feature; a MultiPoint is one a point."""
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


def _to_shapely(geometries: list[Any]) -> Array:
    """Convert GeoJSON geometries to Shapely's, with None for any that cannot be read.

    Points, of which there may be millions, are made in one call.
    """
    import shapely

    shapes = np.full(len(geometries), None)
    points = np.full((len(geometries), 2), np.nan)
    for row, geometry in enumerate(geometries):
        match geometry:
            case {"type": "Point", "coordinates": [x, y, *_]}:
                points[row] = _to_float(x), _to_float(y)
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


def _to_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (OverflowError, TypeError, ValueError):
        return math.nan


def _feature_id(feature: Any) -> Any:
    """Return the id in a feature's properties, or else its own member `id`, or else None."""
    properties = _member(feature, "properties")
    candidates = [*(_member(properties, key) for key in _ID_KEYS), _member(feature, "id")]
    return next((value for value in candidates if isinstance(value, str | int | float)), None)


def _member(value: Any, key: Any) -> Any:
    """Return a member of a JSON object, or None if it is missing or `value` is not an object."""
    return value.get(key) if isinstance(value, dict) else None
