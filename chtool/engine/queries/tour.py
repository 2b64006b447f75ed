"""Routes through stops, in the order given or in the best one."""

from collections.abc import Callable, Sequence

import numpy as np

from chtool.core.weights import INFINITY
from chtool.engine.queries.matrix import Matrix
from chtool.engine.queries.routes import paths_of, routes_along
from chtool.engine.router import Router
from chtool.engine.scraps import together
from chtool.engine.trips import Trips
from chtool.network.places import EITHER, Places
from chtool.network.route import Route, chained
from chtool.roads.network import Roads
from chtool.roads.stops import going_on, junctions_at, passes
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.search.tsp import best_order

MOST_STOPS = 5000  # of a tour
_NAMED = 5  # stops in an error


def through(router: Router, stops: Places, *, turning: bool) -> Route | None:
    """Unless `turning` round at stops is allowed, the whole is one legal drive."""
    network = router.network
    if not stops.found.all():
        return None
    stops = together(network, stops)
    trips: Trips | None = Trips(stops[:-1], stops[1:])
    if isinstance(network, Roads) and not turning:
        trips = _legal_legs(router, network, stops)
        if trips is None and network.local is None:
            warn(
                "this index cannot go on from a stop on a road for local traffic. If one is, "
                "extract again."
            )
    if trips is None:
        return None
    router.expect_pairs(len(trips), threads=1)
    legs = [leg for leg in routes_along(network, trips, paths_of(router, trips)) if leg]
    at_node = (trips.sources.position % 1 == 0).tolist()
    return chained(legs, network.ticks, at_node) if len(legs) == len(trips) else None


def _legal_legs(router: Router, roads: Roads, stops: Places) -> Trips | None:
    """The cheapest choice of how to pass each stop. Stops in a row at one place count as one."""
    junction = junctions_at(roads.segments, stops.position)
    moves = np.diff(np.where(junction < 0, stops.position, -1 - junction)) != 0
    distinct = stops[np.append(True, moves)]
    ways_in = [
        passes(roads.segments, roads.turns, distinct.position[i], distinct.course[i])
        for i in range(1, len(distinct) - 1)
    ]
    if not all(ways_in):
        return None
    leaving = [distinct[:1], *(going_on(roads.turns, roads.local, each) for each in ways_in)]
    arriving = [*ways_in, distinct[-1:]]

    so_far, choices = np.zeros(1, np.int64), []
    for sources, targets in zip(leaving, arriving, strict=True):
        rows, columns = np.indices((len(sources), len(targets))).reshape(2, -1)
        weight = paths_of(router, Trips(sources[rows], targets[columns])).weight
        totals = np.minimum(so_far[:, None] + weight.reshape(len(sources), -1), INFINITY)
        so_far = totals.min(axis=0)
        choices.append(totals.argmin(axis=0))
    if so_far[0] >= INFINITY:
        return None

    still = stops[:-1].on_course(EITHER)
    sources, targets, chosen = Places.joined([still]), Places.joined([still]), 0
    for leg, row in reversed(list(enumerate(np.flatnonzero(moves)))):
        before = choices[leg][chosen]
        for side, options, option in ((sources, leaving, before), (targets, arriving, chosen)):
            side.position[row] = options[leg].position[option]
            side.course[row] = options[leg].course[option]
        chosen = before
    return Trips(sources, targets)


def tour(
    router: Router,
    stops: Places,
    name: Callable[[int], str],
    threads: int,
    *,
    roundtrip: bool,
    fixed: tuple[bool, bool] | None = None,
) -> tuple[Array, Route]:
    """It may turn round at each stop.

    `fixed` says whether the first stop comes first, and the last last. By default the first does,
    and the last unless it is a round trip.
    """
    if not 1 <= len(stops) <= MOST_STOPS:
        raise Error(f"a tour takes 1 to {MOST_STOPS:,} stops, not {len(stops):,}.")
    _refuse(np.flatnonzero(~stops.found).tolist(), name, "not on the network")
    network, stops = router.network, together(router.network, stops)
    (cost,) = Matrix(stops, network.measures[:1]).run(router, stops, threads).values()
    ticks, (first, last) = np.rint(cost * network.ticks), fixed or (True, not roundtrip)
    if roundtrip and not (first and last):
        order = best_order(ticks)
        order = np.roll(order, -1 - int(order.argmax())) if last else order
    else:  # a stop that costs nothing joins the ends
        ticks = np.pad(ticks, (1, 0))
        ticks[0, 2:], ticks[1:-1, 0] = (np.inf if is_fixed else 0 for is_fixed in (first, last))
        order = best_order(ticks)[1:] - 1
    visits = np.append(order, order[0]) if roundtrip or len(stops) == 1 else order
    strays = (first and order[0] != 0) or (last and order[-1] != len(stops) - 1)
    if strays or np.isinf(cost[visits[:-1], visits[1:]]).any():
        joined = np.isfinite(cost + cost.T) & np.isfinite(cost.diagonal())
        apart = np.flatnonzero(~joined[joined.sum(axis=1).argmax()]).tolist()
        _refuse(apart, name, "cut off from the others, in one direction or both")
    route = through(router, stops[visits], turning=True)
    assert route
    return order, route


def _refuse(stops: Sequence[int], name: Callable[[int], str], why: str) -> None:
    if stops:
        more = f" and {len(stops) - _NAMED:,} more" if len(stops) > _NAMED else ""
        raise Error(
            f"there is no tour. These stops are {why}: "
            f"{'; '.join(map(name, stops[:_NAMED]))}{more}."
        )
