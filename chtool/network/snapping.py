"""The point on the network that a coordinate is moved to.

The main network comes before ferries and cut-off scraps. Among either, a piece where one can stop
comes before a nearer one where one cannot, such as a motorway or a tunnel.
"""

import numpy as np

from chtool.network.geometry import METRES_PER_UNIT, metres_between, spot_at
from chtool.network.places import OFF_NETWORK, Places
from chtool.network.rtree import (
    NO_PIECE,
    Pieces,
    RTree,
    Spot,
    Stack,
    gap_of,
    new_stack,
    next_run,
    spot_of,
    start_walk,
    to_piece,
)
from chtool.runtime.jit import Array, inline, kernel

#: A piece's grade is one of the first two, plus any of the others. A hidden piece runs under or
#: off the land: a tunnel or a ferry.
MINOR, MAIN, NO_STOPPING, HIDDEN = 1, 2, 4, 8

# So near to a road's centre line, a coordinate is a vehicle's: half of three lanes and a shoulder.
# Houses stand right above tunnels, so there only a point of the line itself is taken for one.
_ON_ROAD_M, _ON_HIDDEN_M = 7.0, 1.0
# A road to stop on may be twice as far off as one that is not, and this much more.
_FURTHER_M = 150.0

#: A gap and a position.
Hit = tuple[float, float]


def snap(pieces: Pieces, boxes: RTree, degrees: Array, max_metres: float) -> Places:
    """For (lat, lon) rows, the position `i + share` on the best piece in range."""
    found = np.empty((len(degrees), 2, 2))
    _snap_all(pieces, boxes, degrees, float(max_metres), new_stack(boxes), found)
    places = Places.at(found[:, 0, 0].copy(), OFF_NETWORK)
    places.snap_m, places.aside = found[:, 0, 1].copy(), found[:, 1].copy()
    return places


@kernel
def _snap_all(
    pieces: Pieces, boxes: RTree, degrees: Array, max_metres: float, stack: Stack, found: Array
) -> None:
    for i in range(len(degrees)):
        here = spot_of(degrees[i, 0], degrees[i, 1])
        for k, position in enumerate(snap_one(pieces, boxes, here, max_metres, stack)):
            found[i, k, 0], found[i, k, 1] = position, metres_to(pieces, position, here)


@inline
def snap_one(
    pieces: Pieces, boxes: RTree, here: Spot, max_metres: float, stack: Stack
) -> tuple[float, float]:
    """The position, and that on a minor piece if one is nearer still. Either may be NaN."""
    bound = gap_of(max_metres)
    main = main_passing = minor = minor_passing = (np.inf, np.nan)
    size = start_walk(stack)
    while size:
        start, stop, size = next_run(pieces, boxes, here, bound, stack, size)
        for point in range(start, stop):
            grade = pieces.grade[point]
            if grade == NO_PIECE:
                continue
            gap, share = to_piece(pieces, point, here)
            if gap >= bound:
                continue
            hit = gap, point + share
            passing = grade & NO_STOPPING and gap > gap_of(
                _ON_HIDDEN_M if grade & HIDDEN else _ON_ROAD_M
            )
            if grade & MAIN and not passing:
                main, bound = hit, gap
            elif grade & MAIN:
                main_passing, bound = _nearer(main_passing, hit), min(bound, _further(gap))
            elif not passing:
                minor = _nearer(minor, hit)
            else:
                minor_passing = _nearer(minor_passing, hit)
    main = main if main[0] < _further(main_passing[0]) else main_passing
    if np.isnan(main[1]):
        return (minor if minor[0] < _further(minor_passing[0]) else minor_passing)[1], np.nan
    return main[1], minor[1] if minor[0] < main[0] else np.nan


@inline
def _nearer(old: Hit, new: Hit) -> Hit:
    return new if new[0] < old[0] else old


@inline
def _further(gap: float) -> float:
    return gap_of(2 * np.sqrt(gap) * METRES_PER_UNIT + _FURTHER_M)


@inline
def metres_to(pieces: Pieces, position: float, here: Spot) -> float:
    lat, lon = spot_at(pieces.lat, pieces.lon, position)
    return np.nan if np.isnan(position) else metres_between(here[0], here[1], lat, lon)
