"""Places given as GeoJSON points."""

import json
import math
import re
from typing import Any

import numpy as np

from chtool.files.text import shown
from chtool.runtime.errors import Error
from chtool.tables.columns import Array, Text

_DEGREES = re.compile(r"CRS:?84|\b(4326|4258|4269)\b", re.I)


def parse_points(text: str, name: str) -> tuple[Array, Text, dict[int, str]]:
    """Each feature's (lat, lon) and id, and what is wrong with those that are not points."""
    features = _features(_parse_json(text, name), name)
    coordinates = np.zeros((len(features), 2))
    problems = {}
    for row, feature in enumerate(features):
        try:
            coordinates[row] = _point(_member(feature, "geometry"))
        except Error as error:
            problems[row] = str(error)
    return coordinates, Text.of(map(_id, features, range(len(features)))), problems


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
    system = _member(_member(document.get("crs"), "properties"), "name")
    if isinstance(system, str) and not _DEGREES.search(system):
        raise Error(f"{name} is in the system {shown(system)}. Export it in WGS 84 (EPSG:4326).")
    match document:
        case {"features": list(features)}:
            return features
        case {"type": "Feature"}:
            return [document]
        case {"type": "Point"}:
            return [{"geometry": document}]
        case {"type": "MultiPoint", "coordinates": list(positions)}:
            return [{"geometry": {"type": "Point", "coordinates": at}} for at in positions]
    raise Error(f"{name} is JSON, but not GeoJSON points. Give a FeatureCollection of Points.")


def _point(geometry: Any) -> tuple[float, float]:
    kind, position = _member(geometry, "type"), _member(geometry, "coordinates")
    if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        kind, position = "Point", position[0]
    if kind is None:
        raise Error("the feature has no geometry")
    if kind != "Point":
        raise Error(f"the geometry is a {shown(str(kind))}, not a Point")
    if isinstance(position, list) and len(position) >= 2:
        lon, lat = map(_number, position[:2])
        if not (math.isnan(lat) or math.isnan(lon)):
            return lat, lon
    raise Error("the point's coordinates are not two numbers")


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (OverflowError, TypeError, ValueError):
        return math.nan


def _id(feature: Any, row: int) -> str:
    properties = _member(feature, "properties")
    ids = [*(_member(properties, key) for key in ("id", "ID", "Id")), _member(feature, "id"), row]
    return next(str(label) for label in ids if isinstance(label, str | int | float))


def _member(value: Any, key: str) -> Any:
    return value.get(key) if isinstance(value, dict) else None
