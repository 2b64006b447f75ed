"""Points on the Earth. Stored coordinates are int32 in OSM's unit, a ten-millionth of a degree."""

import numpy as np

from chtool.runtime.jit import Array, inline, kernel

PER_DEGREE = 10**7
FULL_TURN = 360 * PER_DEGREE
EARTH_RADIUS_M = 6_371_008.8
METRES_PER_UNIT = EARTH_RADIUS_M * np.pi / 180 / PER_DEGREE
_RADIANS_PER_UNIT = np.pi / 180 / PER_DEGREE

_HILBERT_BITS = 16  # of each axis of the grid that the curve fills
_HILBERT_MAX = 2**_HILBERT_BITS - 1


def eastward(from_lon: Array | float, to_lon: Array) -> Array:
    """Return the differences of longitudes, the short way round."""
    difference = to_lon.astype(np.float64) - from_lon
    return difference - FULL_TURN * np.rint(difference / FULL_TURN)


def metres(lat: Array, lon: Array, to_lat: Array, to_lon: Array) -> Array:
    """Return great-circle distances, by the haversine formula."""
    north = np.sin((to_lat.astype(np.float64) - lat) * (_RADIANS_PER_UNIT / 2))
    east = np.sin(eastward(lon, to_lon) * (_RADIANS_PER_UNIT / 2))
    cosines = np.cos(lat * _RADIANS_PER_UNIT) * np.cos(to_lat * _RADIANS_PER_UNIT)
    haversine = north**2 + cosines * east**2
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def bearing(lat: Array, lon: Array, to_lat: Array, to_lon: Array) -> Array:
    """Return directions in degrees clockwise from north, for points that lie close together."""
    east = eastward(lon, to_lon) * np.cos(lat * _RADIANS_PER_UNIT)
    return np.degrees(np.arctan2(east, to_lat.astype(np.float64) - lat))


def degrees_at(lat: Array, lon: Array, position: Array) -> Array:
    """Return (lat, lon) rows for positions along a line: 2.5 is halfway from point 2 to 3."""
    degrees = np.empty((len(position), 2))
    _interpolate(lat, lon, np.ascontiguousarray(position, np.float64), degrees)
    return degrees


@kernel
def _interpolate(lat: Array, lon: Array, position: Array, degrees: Array) -> None:
    for i in range(len(position)):
        north, east = coordinates_at(lat, lon, position[i])
        degrees[i, 0] = north / PER_DEGREE
        degrees[i, 1] = east / PER_DEGREE


@inline
def coordinates_at(lat: Array, lon: Array, position: float) -> tuple[float, float]:
    """Return the latitude and longitude of one position, in whole stored units, or NaN for NaN."""
    if np.isnan(position):
        return np.nan, np.nan
    point = int(position)
    share = position - point
    north, east = float(lat[point]), float(lon[point])
    if share:
        north += share * (lat[point + 1] - north)
        east = wrap_longitude(east + share * wrap_longitude(lon[point + 1] - east))
    return np.rint(north), np.rint(east)


@inline
def metres_between(lat: float, lon: float, to_lat: float, to_lon: float) -> float:
    """For kernels: return the great-circle distance between one pair of points."""
    north = np.sin((to_lat - lat) * (_RADIANS_PER_UNIT / 2))
    east = np.sin(wrap_longitude(to_lon - lon) * (_RADIANS_PER_UNIT / 2))
    cosines = np.cos(lat * _RADIANS_PER_UNIT) * np.cos(to_lat * _RADIANS_PER_UNIT)
    haversine = north * north + cosines * east * east
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(min(haversine, 1.0)))


@inline
def wrap_longitude(east: float) -> float:
    """For kernels: wrap one longitude, or a difference of two, to within ±180°."""
    return east if abs(east) <= FULL_TURN / 2 else east - np.copysign(FULL_TURN, east)


def hilbert_order(lat: Array, lon: Array) -> Array:
    """Return the order of the points along a Hilbert curve, which keeps most neighbours close."""
    x, y = _on_hilbert_grid(lon), _on_hilbert_grid(lat)
    key = np.zeros(len(x), np.uint32)
    for bit in reversed(range(_HILBERT_BITS)):
        right, upper = (x >> bit) & 1, (y >> bit) & 1
        quadrant = (3 * right) ^ upper  # 0 to 3, clockwise from the lower left
        key = (key << 2) | quadrant
        # In the lower quadrants the curve has x and y swapped, and in the lower right it is also
        # mirrored. Both masks are 0 where they do not apply, so one XOR serves all points.
        lower = upper ^ 1
        swap = (x ^ y) * lower
        mirror = (right & lower) * np.uint16(_HILBERT_MAX)
        x, y = x ^ swap ^ mirror, y ^ swap ^ mirror
    return np.argsort(key, kind="stable").astype(np.uint32)


def _on_hilbert_grid(axis: Array) -> Array:
    """Scale coordinates so that they run from 0 to `_HILBERT_MAX`."""
    extent = max(float(axis.max()) - axis.min(), 1)
    return ((axis - float(axis.min())) * (_HILBERT_MAX / extent)).astype(np.uint16)
