"""Finding and decoding the geometry column of an Arrow table, by GeoParquet 1.1 and GeoArrow.

A column holds WKB or WKT, or has a *native* encoding: lists, nested as in GeoJSON, of positions.
A position is a struct of x, y, z and m, or a list of those numbers.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_BAD_METADATA = (AttributeError, LookupError, RecursionError, TypeError, ValueError)
_SERIALIZED = ("wkb", "wkt")
#: For each native encoding of several parts: that of a part, and Shapely's function to join them.
_PARTS = {
    "polygon": ("ring", "polygons"),
    "multipoint": ("point", "multipoints"),
    "multilinestring": ("linestring", "multilinestrings"),
    "multipolygon": ("polygon", "multipolygons"),
}
_NATIVE = ("point", "linestring", *_PARTS)


class GeometryColumn(NamedTuple):
    title: str
    encoding: str  # in lower case, such as "wkb" or "linestring"
    crs: Any  # None for degrees
    covering: str | None = None  # the column of bounding boxes, which is only an index


def find_geometry(schema: Any) -> GeometryColumn | None:
    """Return the column that the schema's metadata marks as the geometry, or None."""
    with suppress(*_BAD_METADATA):
        geoparquet = json.loads(schema.metadata[b"geo"])
        title = geoparquet["primary_column"]
        about = geoparquet["columns"][title]
        if title in schema.names:
            encoding = about.get("encoding", "wkb").lower()
            return GeometryColumn(title, encoding, about.get("crs"), _covering(about))
    marked = [column for field in schema if (column := _geoarrow_column(field))]
    named = [column for column in marked if column.title == "geometry"]
    return (named or marked)[-1] if marked else None


def _covering(about: dict[str, Any]) -> str | None:
    with suppress(*_BAD_METADATA):
        title, _ = about["covering"]["bbox"]["xmin"]
        return title
    return None


def _geoarrow_column(field: Any) -> GeometryColumn | None:
    """Describe a field that has a GeoArrow extension type, whether or not pyarrow knows that."""
    metadata = field.metadata or {}
    extension = metadata.get(b"ARROW:extension:name", b"").decode(errors="replace")
    details = metadata.get(b"ARROW:extension:metadata")
    if hasattr(field.type, "__arrow_ext_serialize__"):
        extension = field.type.extension_name
        details = field.type.__arrow_ext_serialize__()
    family, _, encoding = extension.partition(".")
    if family not in ("geoarrow", "ogc") or encoding not in (*_SERIALIZED, *_NATIVE):
        return None
    crs = None
    with suppress(*_BAD_METADATA):
        crs = json.loads(details or "{}").get("crs")
    return GeometryColumn(field.name, encoding, crs)


def decode_geometries(column: Any, encoding: str, name: str) -> Any:
    """Return a native column as Shapely geometries, with Z and without M. WKB and WKT stay so.

    A null, empty or malformed geometry gives None. `name` is the table's name in messages.
    """
    import pyarrow

    if isinstance(column, pyarrow.ChunkedArray):
        chunks = [getattr(chunk, "storage", chunk) for chunk in column.chunks]
    else:
        chunks = [getattr(column, "storage", column)]
    if not chunks:
        return []
    if encoding in _SERIALIZED:
        return pyarrow.chunked_array(chunks)
    if encoding not in _NATIVE:
        raise Error(f"{name} has the unknown geometry encoding {quoted(encoding)}. Save it as WKB.")
    try:
        return np.concatenate([_shapes(chunk, encoding) for chunk in chunks])
    except (pyarrow.ArrowException, *_BAD_METADATA):
        raise Error(
            f"{name} declares the geometry encoding {encoding}, but holds {column.type}."
        ) from None


def _shapes(array: Any, encoding: str) -> Array:
    import shapely

    if encoding == "point":
        positions = _positions(array)
        return np.where(_is_finite(positions), shapely.points(positions), np.array(None))
    counts = np.asarray(array.value_lengths().fill_null(0))
    if encoding in _PARTS:
        part_encoding, function = _PARTS[encoding]
        parts = _shapes(array.flatten(), part_encoding)
        return _grouped(getattr(shapely, function), parts, shapely.is_geometry(parts), counts, 1)
    positions = _positions(array.flatten())
    if encoding == "ring":
        return _grouped(shapely.linearrings, positions, _is_finite(positions), counts, 4)
    return _grouped(shapely.linestrings, positions, _is_finite(positions), counts, 2)


def _grouped(
    join: Callable[..., Any], parts: Array, is_valid: Array, counts: Array, fewest: int
) -> Array:
    """Join each run of `counts` parts. A run gives None if it is too short or has a bad part."""
    owners = np.repeat(np.arange(len(counts)), counts)
    is_usable = counts >= fewest
    is_usable[owners[~is_valid]] = False
    kept = is_usable[owners]
    shapes = np.full(len(counts), None)
    if kept.any():
        join(parts[kept], indices=owners[kept], out=shapes)
    return shapes


def _positions(array: Any) -> Array:
    """Return positions as rows of (x, y) or (x, y, z), with NaN for a null."""
    import pyarrow

    if pyarrow.types.is_struct(array.type):
        by_axis = dict(zip((field.name for field in array.type), array.flatten(), strict=True))
        axes = "xyz" if "z" in by_axis else "xy"
        return np.column_stack([np.asarray(by_axis[axis], np.float64) for axis in axes])
    width = array.type.list_size
    positions = np.full((len(array), width), np.nan)
    positions[np.asarray(array.is_valid())] = np.asarray(array.flatten()).reshape(-1, width)
    return positions[:, : 2 if array.type.value_field.name == "xym" else 3]


def _is_finite(positions: Array) -> Array:
    return np.isfinite(positions[:, 0]) & np.isfinite(positions[:, 1])
