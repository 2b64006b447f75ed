"""Points on the Earth. Stored coordinates are int32 in OSM's unit, a ten-millionth of a degree."""

import numpy as np

from chtool.runtime.jit import Array, inline, kernel

PER_DEGREE = 10**7
FULL_TURN = 360 * PER_DEGREE
EARTH_RADIUS_M = 6_371_008.8
METRES_PER_UNIT = EARTH_RADIUS_M * np.pi / 180 / PER_DEGREE
_RADIANS = np.pi / 180 / PER_DEGREE


def eastward(from_lon: Array | float, to_lon: Array) -> Array:
    """The difference of longitudes, the short way round."""
    difference = to_lon.astype(np.float64) - from_lon
    return difference - FULL_TURN * np.rint(difference / FULL_TURN)


def metres(lat: Array, lon: Array, to_lat: Array, to_lon: Array) -> Array:
    """Great-circle distances."""
    north = np.sin((to_lat.astype(np.float64) - lat) * (_RADIANS / 2))
    east = np.sin(eastward(lon, to_lon) * (_RADIANS / 2))
    haversine = north**2 + np.cos(lat * _RADIANS) * np.cos(to_lat * _RADIANS) * east**2
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def bearing(lat: Array, lon: Array, to_lat: Array, to_lon: Array) -> Array:
    """Degrees clockwise from north, for points close together."""
    east = eastward(lon, to_lon) * np.cos(lat * _RADIANS)
    return np.degrees(np.arctan2(east, to_lat.astype(np.float64) - lat))


def degrees_at(lat: Array, lon: Array, position: Array) -> Array:
    """(lat, lon) rows for positions along a line of points: 2.5 is halfway from point 2 to 3."""
    places = np.empty((len(position), 2))
    _interpolate(lat, lon, np.ascontiguousarray(position, np.float64), places)
    return places


@kernel
def _interpolate(lat: Array, lon: Array, position: Array, places: Array) -> None:
    for i in range(len(position)):
        north, east = spot_at(lat, lon, position[i])
        places[i, 0], places[i, 1] = north / PER_DEGREE, east / PER_DEGREE


@inline
def spot_at(lat: Array, lon: Array, position: float) -> tuple[float, float]:
    """The coordinates of one position, in whole units."""
    if np.isnan(position):
        return np.nan, np.nan
    point = int(position)
    north, east, share = float(lat[point]), float(lon[point]), position - point
    if share:
        north += share * (lat[point + 1] - north)
        east = short_way(east + share * short_way(lon[point + 1] - east))
    return np.rint(north), np.rint(east)


@inline
def metres_between(lat: float, lon: float, to_lat: float, to_lon: float) -> float:
    """As `metres`, for one pair."""
    north = np.sin((to_lat - lat) * (_RADIANS / 2))
    east = np.sin(short_way(to_lon - lon) * (_RADIANS / 2))
    haversine = north * north + np.cos(lat * _RADIANS) * np.cos(to_lat * _RADIANS) * east * east
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(min(haversine, 1.0)))


@inline
def short_way(east: float) -> float:
    """As `eastward`, for one difference."""
    return east if abs(east) <= FULL_TURN / 2 else east - np.copysign(FULL_TURN, east)


def hilbert_order(lat: Array, lon: Array) -> Array:
    """An order of the points in which neighbours on the map are mostly close."""
    x, y = (
        ((axis - float(axis.min())) * (65535 / max(float(axis.max()) - axis.min(), 1))).astype(
            np.uint16
        )
        for axis in (lon, lat)
    )
    key = np.zeros(len(x), np.uint32)
    for bit in range(15, -1, -1):
        right, upper = (x >> bit) & 1, (y >> bit) & 1
        key = key << 2 | (3 * right) ^ upper
        mirror = (right & (upper ^ 1)) * np.uint16(65535)
        swap = (x ^ y) * (upper ^ 1)
        x, y = x ^ swap ^ mirror, y ^ swap ^ mirror
    return np.argsort(key, kind="stable").astype(np.uint32)
