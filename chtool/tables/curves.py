"""Making the curved geometries of SQL/MM (ISO 13249-3) into lines and polygons.

Shapely refuses curves, so their WKB and WKT are parsed here. A CircularString is a chain of arcs,
each given by its start, a point on it, and its end. Those points are kept exactly, so lines that
met still meet, and more are put on the circle between them. Z is interpolated, and M is dropped.
"""

import math
import re
import struct
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from chtool.runtime.jit import Array

#: The most that an arc turns between two points. The line is then at most 0.005% too short.
_MAX_STEP = math.radians(2)
#: An arc is straight if the sine of the angle between its chords is below this.
_STRAIGHT = 1e-9
# PostGIS marks dimensions with these bits of the type. ISO adds 1000 for Z and 2000 for M.
_HAS_Z, _HAS_M, _HAS_SRID = 0x8000_0000, 0x4000_0000, 0x2000_0000
_CURVE_WORD = re.compile("CIRCULAR|CURVE|SURFACE")
_TOKEN = re.compile(r"[(),]|[^\s(),]+")


class _Kind(IntEnum):
    """The geometry types, with their names in WKT and their numbers in WKB."""

    POINT = 1
    LINESTRING = 2
    POLYGON = 3
    MULTIPOINT = 4
    MULTILINESTRING = 5
    MULTIPOLYGON = 6
    GEOMETRYCOLLECTION = 7
    CIRCULARSTRING = 8
    COMPOUNDCURVE = 9
    CURVEPOLYGON = 10
    MULTICURVE = 11
    MULTISURFACE = 12


_OF_POSITIONS = (_Kind.POINT, _Kind.LINESTRING, _Kind.CIRCULARSTRING)
#: The kind of a part that WKT gives without a name, where that is not a LineString.
_UNNAMED_PART = {
    _Kind.MULTIPOINT: _Kind.POINT,
    _Kind.MULTIPOLYGON: _Kind.POLYGON,
    _Kind.MULTISURFACE: _Kind.POLYGON,
}
#: The first five bytes of the usual WKB, which need no second look.
_LINEAR_STARTS = frozenset(
    struct.pack("<BI", 1, dimensions + kind)
    for dimensions in (0, 1000, _HAS_Z)
    for kind in range(_Kind.POINT, _Kind.GEOMETRYCOLLECTION)
)


class _Geometry(NamedTuple):
    kind: _Kind
    parts: Any  # rows of (x, y) or (x, y, z) if the kind is `_OF_POSITIONS`, else geometries


_MALFORMED = (
    ArithmeticError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
    struct.error,
    shapely.errors.ShapelyError,
)


def is_curved(encoded: str | bytes) -> bool:
    """Return whether WKT or WKB is of a curved type or holds one. Malformed WKB may count too."""
    if isinstance(encoded, str):
        return _CURVE_WORD.search(encoded.upper()) is not None
    if encoded[:5] in _LINEAR_STARTS:
        return False
    try:
        return _has_curve(_WkbReader(encoded).geometry())
    except _MALFORMED:
        return True


def linearize(encoded: str | bytes) -> Any:
    """Return WKT or WKB as a Shapely geometry without curves, or None if it is malformed."""
    try:
        if isinstance(encoded, str):
            return _to_shapely(_WktReader(encoded).whole())
        return _to_shapely(_WkbReader(encoded).geometry())
    except _MALFORMED:
        return None


def _has_curve(geometry: _Geometry) -> bool:
    if geometry.kind == _Kind.GEOMETRYCOLLECTION:
        return any(map(_has_curve, geometry.parts))
    return geometry.kind >= _Kind.CIRCULARSTRING


class _WkbReader:
    """Parses WKB in either byte order, with ISO's or PostGIS's marks for Z and M."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def geometry(self) -> _Geometry:
        order = "<" if self._data[self._at] else ">"
        self._at += 1
        code = self._integer(order)
        if code & _HAS_SRID:
            self._integer(order)
        dimensions, number = divmod(code & ~(_HAS_Z | _HAS_M | _HAS_SRID), 1000)
        has_z = bool(code & _HAS_Z) or dimensions in (1, 3)
        has_m = bool(code & _HAS_M) or dimensions in (2, 3)
        kind = _Kind(number)
        count = 1 if kind == _Kind.POINT else self._integer(order)
        if kind in _OF_POSITIONS:
            return _Geometry(kind, self._positions(count, order, has_z, has_m))
        if kind == _Kind.POLYGON:  # its rings have no header
            rings = [
                self._positions(self._integer(order), order, has_z, has_m) for _ in range(count)
            ]
            return _Geometry(kind, [_Geometry(_Kind.LINESTRING, ring) for ring in rings])
        return _Geometry(kind, [self.geometry() for _ in range(count)])

    def _integer(self, order: str) -> int:
        (value,) = struct.unpack_from(f"{order}I", self._data, self._at)
        self._at += 4
        return value

    def _positions(self, count: int, order: str, has_z: bool, has_m: bool) -> Array:
        kept = 3 if has_z else 2
        width = kept + 1 if has_m else kept
        numbers = np.frombuffer(self._data, f"{order}f8", count * width, self._at)
        self._at += numbers.nbytes
        return numbers.reshape(count, width)[:, :kept].astype(np.float64)


class _WktReader:
    """Parses WKT, with the marks Z, M and ZM apart from the name or joined to it."""

    def __init__(self, text: str) -> None:
        self._tokens = _TOKEN.findall(text.upper())[::-1]  # the next one is last

    def whole(self) -> _Geometry:
        geometry = self._geometry(_Kind.LINESTRING, "")
        if self._tokens:
            raise ValueError("text follows the geometry")
        return geometry

    def _geometry(self, kind: _Kind, marks: str) -> _Geometry:
        """Parse a geometry. It has this `kind` and these `marks` unless it states its own."""
        if self._tokens[-1].isalpha() and self._tokens[-1] != "EMPTY":
            word = self._tokens.pop()
            kind = _Kind[word.rstrip("ZM")]
            marks = word.removeprefix(kind.name) or marks
            if self._tokens[-1] in ("Z", "M", "ZM"):
                marks = self._tokens.pop()
        if self._accept("EMPTY"):
            return _Geometry(kind, np.empty((0, 2)) if kind in _OF_POSITIONS else [])
        if not self._accept("("):  # a MultiPoint's points need no brackets
            return _Geometry(kind, np.array([self._position(marks)]))
        parts: list[Any] = []
        while not parts or self._accept(","):
            if kind in _OF_POSITIONS:
                parts.append(self._position(marks))
            else:
                parts.append(self._geometry(_UNNAMED_PART.get(kind, _Kind.LINESTRING), marks))
        if not self._accept(")"):
            raise ValueError("a bracket is not closed")
        return _Geometry(kind, np.array(parts) if kind in _OF_POSITIONS else parts)

    def _position(self, marks: str) -> list[float]:
        numbers = []
        while self._tokens[-1] not in (",", ")"):
            numbers.append(float(self._tokens.pop()))
        return numbers[: 2 if marks == "M" else 3]

    def _accept(self, token: str) -> bool:
        """Skip the next token if it is this one, and return whether it was."""
        if self._tokens[-1] != token:
            return False
        self._tokens.pop()
        return True


def _to_shapely(geometry: _Geometry) -> Any:
    kind, parts = geometry
    if kind == _Kind.POINT:
        return shapely.Point(*parts)
    if kind in (_Kind.LINESTRING, _Kind.CIRCULARSTRING, _Kind.COMPOUNDCURVE):
        return shapely.LineString(_line(geometry))
    if kind in (_Kind.POLYGON, _Kind.CURVEPOLYGON):
        rings = [_line(ring) for ring in parts]
        return shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()
    members = [member for member in map(_to_shapely, parts) if not member.is_empty]
    if kind == _Kind.MULTIPOINT:
        return shapely.MultiPoint(members)
    if kind in (_Kind.MULTILINESTRING, _Kind.MULTICURVE):
        return shapely.MultiLineString(members)
    if kind in (_Kind.MULTIPOLYGON, _Kind.MULTISURFACE):
        return shapely.MultiPolygon(members)
    return shapely.GeometryCollection(members)


def _line(curve: _Geometry) -> Array:
    """Return the positions along a LineString, a CircularString or a CompoundCurve."""
    kind, parts = curve
    if kind == _Kind.LINESTRING:
        return parts
    if kind == _Kind.COMPOUNDCURVE:
        pieces = [_line(part) for part in parts if len(part.parts)]
    elif kind == _Kind.CIRCULARSTRING and (len(parts) % 2 == 1 or len(parts) == 0):
        pieces = [_arc(*parts[first : first + 3]) for first in range(0, len(parts) - 2, 2)]
    else:
        raise ValueError("this is no curve")
    joined = pieces[:1] or [np.empty((0, 2))]
    for before, piece in pairwise(pieces):
        joined.append(piece[1:] if np.array_equal(before[-1], piece[0]) else piece)
    return np.concatenate(joined)


def _arc(start: Array, middle: Array, end: Array) -> Array:
    """Return positions along the circular arc through three positions, these included.

    Points of the plane are complex numbers here, measured from `start` to keep their precision.
    """
    to_middle = complex(*(middle - start)[:2])
    to_end = complex(*(end - start)[:2])
    cross = (to_middle.conjugate() * to_end).imag  # positive if the arc is anticlockwise
    if to_end == 0 and to_middle != 0:  # a whole circle, with `middle` opposite `start`
        centre = to_middle / 2
    elif abs(cross) > _STRAIGHT * abs(to_middle) * abs(to_end):
        centre = (abs(to_middle) ** 2 * to_end - abs(to_end) ** 2 * to_middle) / (2j * cross)
    else:
        return np.array([start, middle, end])
    direction = -1 if cross < 0 else 1
    pieces = [start[None]]
    for first, last in ((start, middle), (middle, end)):
        first_radius = complex(*(first - start)[:2]) - centre
        last_radius = complex(*(last - start)[:2]) - centre
        angle = (direction * np.angle(last_radius / first_radius)) % math.tau
        steps = max(math.ceil(angle / _MAX_STEP), 1)
        fractions = np.arange(1, steps) / steps
        on_circle = centre + first_radius * np.exp(1j * direction * angle * fractions)
        between = first + np.outer(fractions, last - first)  # which gives Z
        between[:, 0] = start[0] + on_circle.real
        between[:, 1] = start[1] + on_circle.imag
        pieces += [between, last[None]]
    return np.concatenate(pieces)
