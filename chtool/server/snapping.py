"""Snapping a request's coordinates to roads, under its `radiuses`, `bearings` and `snapping`."""

import math

import numpy as np

from chtool.engine.inputs.locating import find
from chtool.network.places import Places
from chtool.roads.candidates import candidates
from chtool.roads.network import Roads
from chtool.runtime.jit import Array
from chtool.server.errors import RequestError
from chtool.server.requests import Request

SNAPPING_OPTIONS = frozenset(["radiuses", "bearings", "snapping"])


def snap(roads: Roads, request: Request, threads: int) -> Places:
    """Return a place for each coordinate, or raise "NoSegment".

    Coordinates snap by chtool's usual rules. One goes instead to the very nearest road that fits if
    the usual place is beyond its radius, if it has a bearing, or with `snapping=any`.
    """
    degrees = request.degrees
    radiuses, bearings = radiuses_of(request), bearings_of(request)
    places = find(roads, degrees, math.inf, threads)

    is_within_radius = places.snap_m <= radiuses  # false where no place was found
    has_bearing = ~np.isnan(bearings[:, 0])
    snaps_to_any = request.options.get("snapping") == "any"
    again = ~is_within_radius | has_bearing | snaps_to_any
    if again.any():
        nearest = candidates(roads, degrees[again], 1, radiuses[again], bearings[again])
        joined = Places.joined([places[~again], nearest])
        coordinate_of_row = np.argsort(again, kind="stable")
        places = joined[np.argsort(coordinate_of_row)]

    if not places.found.all():
        first_missing = places.found.argmin()
        message = f"Could not find a matching segment for coordinate {first_missing}"
        raise RequestError("NoSegment", message)
    return places


def radiuses_of(request: Request) -> Array:
    """Return how many metres each coordinate may move. The default is infinity."""
    given = request.options.get("radiuses", np.inf)
    radiuses = np.full(len(request.coordinates), given, np.float64)
    return np.where(np.isnan(radiuses), np.inf, radiuses)


def bearings_of(request: Request) -> Array:
    """Return a (value, range) row for each coordinate, in degrees. NaNs allow any bearing."""
    given = request.options.get("bearings", np.nan)
    return np.full((len(request.coordinates), 2), given, np.float64)
