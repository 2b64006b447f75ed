"""The point on the network that a coordinate is moved to.

The main network comes before ferries and small components. Among either, a piece where one can stop
comes before a nearer one where one cannot, such as a motorway or a tunnel.
"""

from typing import NamedTuple

import numpy as np

from chtool.network.geometry import METRES_PER_UNIT, coordinates_at, metres_between
from chtool.network.places import OFF_NETWORK, Places
from chtool.network.rtree import (
    Pieces,
    RTree,
    Spot,
    Stack,
    new_stack,
    next_piece,
    spot_of,
    squared_bound,
    start_walk,
)
from chtool.runtime.jit import Array, inline, kernel

#: A piece's flags are one of the first two, plus any of the others. A minor piece is on a ferry or
#: a small component. A hidden piece runs under or off the land: a tunnel or a ferry.
MINOR, MAIN, NO_STOPPING, HIDDEN = 1, 2, 4, 8
#: The size from which a component is a main network of its own, such as an island's.
LARGE_COMPONENT = 1000

# So near to a road's centre line, a coordinate is a vehicle's: half of three lanes and a shoulder.
# Houses stand right above tunnels, so there only a point of the line itself is taken for one.
_ON_ROAD_M, _ON_HIDDEN_M = 7.0, 1.0
# A road to stop on may be twice as far off as one that is not, and this much more.
_FURTHER_M = 150.0
_STRIPS_PER_DEGREE = 100  # of latitude


class Snap(NamedTuple):
    """Where one coordinate joins the network. Either may be NaN. See `Places`."""

    position: float
    minor_position: float


class _Nearest(NamedTuple):
    """The nearest piece of one kind so far."""

    squared: float
    position: float


def snap(pieces: Pieces, rtree: RTree, degrees: Array, max_metres: float) -> Places:
    """Move each (lat, lon) row to the best piece within `max_metres`."""
    position, snap_m, minor_position, minor_snap_m = np.empty((4, len(degrees)))
    results = position, snap_m, minor_position, minor_snap_m
    order = _by_neighbourhood(degrees)
    _snap_all(pieces, rtree, degrees, order, float(max_metres), new_stack(rtree), *results)
    places = Places.at(position, OFF_NETWORK)
    places.snap_m, places.given = snap_m, degrees
    places.minor_position, places.minor_snap_m = minor_position, minor_snap_m
    return places


def _by_neighbourhood(degrees: Array) -> Array:
    """Return an order of the rows, strip by strip from west to east, that reuses the cache."""
    strip = np.floor(degrees[:, 0] * _STRIPS_PER_DEGREE)
    return np.argsort(360 * strip + degrees[:, 1])


@kernel
def _snap_all(
    pieces: Pieces,
    rtree: RTree,
    degrees: Array,
    order: Array,
    max_metres: float,
    stack: Stack,
    position: Array,
    snap_m: Array,
    minor_position: Array,
    minor_snap_m: Array,
) -> None:
    for i in order:
        here = spot_of(degrees[i, 0], degrees[i, 1])
        position[i], minor_position[i] = snap_one(pieces, rtree, here, max_metres, stack)
        snap_m[i] = metres_to(pieces, position[i], here)
        minor_snap_m[i] = metres_to(pieces, minor_position[i], here)


@inline
def snap_one(pieces: Pieces, rtree: RTree, here: Spot, max_metres: float, stack: Stack) -> Snap:
    bound = squared_bound(max_metres)
    main = main_no_stop = minor = minor_no_stop = _Nearest(np.inf, np.nan)
    hit = start_walk(stack)
    while True:
        hit = next_piece(pieces, rtree, here, bound, stack, hit)
        if hit.point < 0:
            break
        flags = pieces.flags[hit.point]
        found = _Nearest(hit.squared, hit.point + hit.share)
        on_the_road = squared_bound(_ON_HIDDEN_M if flags & HIDDEN else _ON_ROAD_M)
        can_stop = not flags & NO_STOPPING or hit.squared <= on_the_road
        if flags & MAIN and can_stop:
            main = found
            bound = hit.squared
        elif flags & MAIN:
            main_no_stop = _nearer(main_no_stop, found)
            bound = min(bound, _bound_for_stopping(hit.squared))
        elif can_stop:
            minor = _nearer(minor, found)
        else:
            minor_no_stop = _nearer(minor_no_stop, found)

    main = _preferred(main, main_no_stop)
    if np.isnan(main.position):
        return Snap(_preferred(minor, minor_no_stop).position, np.nan)
    return Snap(main.position, minor.position if minor.squared < main.squared else np.nan)


@inline
def _nearer(old: _Nearest, new: _Nearest) -> _Nearest:
    return new if new.squared < old.squared else old


@inline
def _preferred(can_stop: _Nearest, no_stop: _Nearest) -> _Nearest:
    return can_stop if can_stop.squared < _bound_for_stopping(no_stop.squared) else no_stop


@inline
def _bound_for_stopping(squared: float) -> float:
    """Return how far off a road to stop on may be, given the distance to one that is not."""
    return squared_bound(2 * np.sqrt(squared) * METRES_PER_UNIT + _FURTHER_M)


@inline
def metres_to(pieces: Pieces, position: float, here: Spot) -> float:
    """Return the great-circle distance from a spot to a position, or NaN for NaN."""
    if np.isnan(position):
        return np.nan
    lat, lon = coordinates_at(pieces.lat, pieces.lon, position)
    return metres_between(here[0], here[1], lat, lon)
