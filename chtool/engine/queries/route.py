"""`Index.route`: one route, perhaps through stops."""

import math
from typing import Any

import numpy as np

from chtool.engine.inputs import locating
from chtool.engine.inputs.arguments import plain_coordinates
from chtool.engine.inputs.places import Locator
from chtool.engine.paths import best_paths, routes_along
from chtool.engine.router import Router
from chtool.engine.single_query import single_queries
from chtool.engine.span_routes import share_directions
from chtool.engine.trips import Trips
from chtool.network.geometry import METRES_PER_UNIT, PER_DEGREE
from chtool.network.places import EITHER, Coordinates, Places
from chtool.network.route import Route, join_legs
from chtool.roads.network import Roads

_NEARLY_FAR_DEGREES = 0.99 * locating.FAR_M / METRES_PER_UNIT / PER_DEGREE


def route(
    router: Router,
    stops: Coordinates | Places,
    *,
    turn_at_stops: bool | None = None,
    needs_ids: bool = True,
) -> Route | None:
    """Find the best route through two or more stops, by the quickest means that they allow.

    It is one legal drive, unless it may `turn_at_stops`, as by default walkers and cyclists may.
    Located stops must come from `locating.stops_of_trip` or the like, which settles whether they
    are on a small component. Unless the caller `needs_ids`, the lists of nodes and ways may be left
    empty.
    """
    has_courses = isinstance(stops, Places) and (stops.course != EITHER).any()
    if len(stops) == 2 and not has_courses and (single := single_queries(router)):
        return single.route(router, stops, needs_ids=needs_ids)
    network = router.network
    if isinstance(stops, Coordinates):
        stops = locating.stops_of_trip(network, [np.array(stops.degrees)], stops.max_snap)
    if not stops.found.all():
        return None

    trips: Trips | None = Trips(stops[:-1], stops[1:])
    if isinstance(network, Roads) and (len(stops) == 2 or not may_turn(network, turn_at_stops)):
        from chtool.engine.via import legal_legs

        trips = legal_legs(router, network, stops)
    return None if trips is None else route_of_legs(router, trips)


def may_turn(roads: Roads, turn_at_stops: bool | None) -> bool:
    """Return whether each leg is a route of its own. None leaves that to the profile."""
    return roads.mode != "driving" if turn_at_stops is None else turn_at_stops


def route_of_legs(router: Router, trips: Trips) -> Route | None:
    """Return the route that makes these trips one after another, or None if one has no way."""
    network = router.network
    router.expect_pairs(len(trips), threads=1)
    legs = [leg for leg in routes_along(network, trips, best_paths(router, trips)) if leg]
    if len(legs) < len(trips):
        return None
    if len(legs) == 1:
        return legs[0]
    if isinstance(network, Roads):
        share_directions(network, legs)
    return join_legs(legs, network.ticks, (trips.sources.position % 1 == 0).tolist())


def route_as_given(
    router: Router, source: Any, via: Any, target: Any, max_snap: float, *, turn_at_stops: bool
) -> Route | None:
    """As `route`, for a caller's arguments. It warns of places that move far or seem swapped."""
    if via is not None:
        stops = Locator(router.network, max_snap, 1).stops(source, via, target)
        return route(router, stops, turn_at_stops=turn_at_stops or None)
    if router.network.has_roads and (ends := plain_coordinates((source, target), max_snap)):
        found = route(router, ends)
        if found is None or _may_have_moved_far(ends, found):
            Locator(router.network, max_snap, 1).ends(source, target)  # for its warnings
        return found
    return route(router, Locator(router.network, max_snap, 1).ends(source, target))


def _may_have_moved_far(ends: Coordinates, found: Route) -> bool:
    line = found.geometry
    assert line is not None
    source, target = ends.degrees
    if _is_nearly_far(source, line.item(0, 0), line.item(0, 1)):
        return True
    return _is_nearly_far(target, line.item(-1, 0), line.item(-1, 1))


def _is_nearly_far(given: tuple[float, float], lat: float, lon: float) -> bool:
    east = (lon - given[1]) * math.cos(math.radians(lat))
    return math.hypot(lat - given[0], east) > _NEARLY_FAR_DEGREES
