"""`Index.tour`: a good order in which to visit stops, and the route."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from chtool.core.components import strong_components
from chtool.core.csr import offsets
from chtool.engine.queries.matrix import matrix
from chtool.engine.queries.route import may_turn, route, route_of_legs
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.small_components import as_one_trip
from chtool.roads.stops import arrivals_at, going_on, junctions_at, turning_round
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn
from chtool.search.tsp import States, best_order

MOST_STOPS = 5000
MOST_STOPS_OF_ONE_DRIVE = 1000  # each has two to eight states, and all their pairs are searched
_NAMED = 5  # stops in a message
_TURNING_ROUND = 2**36  # ticks: dearer than any legal drive, and cheaper than no way


class _Ends(NamedTuple):
    """How a tour starts and ends."""

    roundtrip: bool
    keep_first: bool  # whether the first stop comes first
    keep_last: bool

    def visits(self, order: Array) -> Array:
        return np.append(order, order[0]) if self.roundtrip or len(order) == 1 else order

    def are_kept(self, order: Array) -> bool:
        first_moved, last_moved = order[0] != 0, order[-1] != len(order) - 1
        return not ((self.keep_first and first_moved) or (self.keep_last and last_moved))


def tour(
    router: Router,
    stops: Places,
    name: Callable[[int], str],
    threads: int,
    *,
    roundtrip: bool,
    turn_at_stops: bool = True,
    fixed: tuple[bool, bool] | None = None,
) -> tuple[Array, Route]:
    """Return the order and the route.

    `fixed` says whether the first stop comes first, and whether the last comes last. By default the
    first does, and the last unless it is a round trip; one legal drive takes only that default.
    `name` names a stop in messages.
    """
    network = router.network
    is_one_drive = isinstance(network, Roads) and not may_turn(network, turn_at_stops or None)
    assert not (is_one_drive and fixed)
    most = MOST_STOPS_OF_ONE_DRIVE if is_one_drive else MOST_STOPS
    if not 1 <= len(stops) <= most:
        kind = "a tour that may not turn at stops" if is_one_drive else "a tour"
        raise Error(f"{kind} takes 1 to {most:,} stops, not {len(stops):,}.")
    if not stops.found.all():
        _refuse(np.flatnonzero(~stops.found).tolist(), name, "not on the network")

    ends = _Ends(roundtrip, *(fixed or (True, not roundtrip)))
    if is_one_drive:
        assert isinstance(network, Roads)
        return _one_drive(router, network, as_one_trip(network, stops), ends, name, threads)
    return _separate_legs(router, stops, ends, name, threads)


def _separate_legs(
    router: Router, stops: Places, ends: _Ends, name: Callable[[int], str], threads: int
) -> tuple[Array, Route]:
    """Find the tour whose legs are routes of their own, and so cells of the matrix."""
    network = router.network
    ticks = _ticks(router, stops, stops, threads)
    order = _order(ticks, States.one_each(len(stops)), ends)
    visits = ends.visits(order)
    if not ends.are_kept(order) or np.isinf(ticks[visits[:-1], visits[1:]]).any():
        settled = as_one_trip(network, stops)
        if np.array_equal(ticks, _ticks(router, settled, settled, threads)):
            _refuse_cut_off(ticks, visits, name)
        found = _separate_legs(router, settled, ends, name, threads)
        warn(
            "some stops are nearest to roads that are cut off. All are served from the main roads."
        )
        return found

    legs = Trips.between(network, stops[visits[:-1]], stops[visits[1:]])
    following = np.roll(legs.sources.position, -1)
    is_gap = (legs.targets.position != following)[: None if ends.roundtrip else -1]
    if is_gap.any():
        warn(
            "a leg lies on roads that are cut off from the rest. The tour leaves out the way onto "
            f"them and back, at {_listed(visits[1:][np.flatnonzero(is_gap)].tolist(), name)}."
        )
    whole = route_of_legs(router, legs)
    assert whole
    return order, whole


def _one_drive(
    router: Router,
    roads: Roads,
    stops: Places,
    ends: _Ends,
    name: Callable[[int], str],
    threads: int,
) -> tuple[Array, Route]:
    """Find a tour that is good as one legal drive, by choosing the state at each stop too."""
    junction = junctions_at(roads.segments, stops.position)
    last = len(stops) - ends.keep_last
    passed = [
        arrivals_at(roads.segments, roads.turns, stops[i : i + 1], junction[i])
        for i in range(1, last)
    ]
    order = np.arange(len(stops))
    if passed and all(passed):
        between = Places.joined(passed)
        arriving = Places.joined([stops[:1], between, stops[last:]])
        leaving = Places.joined(
            [stops[:1], going_on(roads.turns, roads.local, between), stops[last:]]
        )
        ticks = _ticks(router, leaving, arriving, threads)
        stuck = np.flatnonzero(np.isinf(ticks[1 : 1 + len(between)]).any(axis=1))
        if len(stuck):
            turned = _ticks(router, turning_round(roads.turns, between[stuck]), arriving, threads)
            ticks[1 + stuck] = np.minimum(ticks[1 + stuck], turned + _TURNING_ROUND)
        order = _order(ticks, _states(roads, passed, ends), ends)

    visits = ends.visits(order)
    found = route(router, stops[visits], turn_at_stops=False) if ends.are_kept(order) else None
    if found is None:
        _separate_legs(
            router, stops, ends, name, threads
        )  # for its error, if it has no tour either
        blocking = _first_blocking(router, stops[visits])
        _refuse([visits[blocking]], name, "not passed by any legal drive, as at a barrier")
    return order, found


def _states(roads: Roads, passed: list[Places], ends: _Ends) -> States:
    """Number the states: one for the first stop, those of `passed`, and one for a fixed last."""
    stop, opposite = [0], [0]
    for number, arrivals in enumerate(passed, 1):
        directed = roads.turns.directed[arrivals.course].astype(np.int64).tolist()
        first = len(stop)
        for state, own in enumerate(directed):
            # Part way along a segment that is its other direction. At a junction, any other road.
            others = (k for k, each in enumerate(directed) if each != own)
            opposite.append(first + next(others, state))
        stop += [number] * len(directed)
    if ends.keep_last:
        opposite.append(len(stop))
        stop.append(stop[-1] + 1)
    return States(np.array(stop), np.array(opposite))


def _first_blocking(router: Router, visits: Places) -> int:
    """Return the index of the visit from which no legal drive goes on to the next."""
    reached, beyond = 1, len(visits) - 1
    while beyond - reached > 1:
        middle = (reached + beyond) // 2
        if route(router, visits[: middle + 1], turn_at_stops=False):
            reached = middle
        else:
            beyond = middle
    return reached


def _ticks(router: Router, sources: Places, targets: Places, threads: int) -> Array:
    measure = router.network.measures[0]
    cost = matrix(router, sources, targets, (measure,), threads)[measure]
    return np.rint(cost * router.network.ticks)


def _order(ticks: Array, states: States, ends: _Ends) -> Array:
    """Return the stops in a good order. A stop that is fixed must have only one state."""
    if ends.roundtrip and not (ends.keep_first and ends.keep_last):
        order = best_order(ticks, states)
        return np.roll(order, -1 - int(order.argmax())) if ends.keep_last else order
    # An added stop 0 closes the path to a round. It joins only the ends that are allowed, for free.
    ticks = np.pad(ticks, (1, 0))
    ticks[0, 2:] = np.inf if ends.keep_first else 0
    ticks[1:-1, 0] = np.inf if ends.keep_last else 0
    return best_order(ticks, States(*(np.append(0, each + 1) for each in states)))[1:] - 1


def _refuse_cut_off(ticks: Array, visits: Array, name: Callable[[int], str]) -> NoReturn:
    """Name the stops outside the largest group in which each reaches every other.

    A stop on a barrier can seem to join two groups. Then the ends of a leg with no route are named.
    """
    reaches = np.isfinite(ticks)
    component = strong_components(
        offsets(reaches.sum(axis=1)), np.nonzero(reaches)[1].astype(np.uint32)
    )
    size = np.bincount(component, reaches.diagonal())
    largest = component[size[component].argmax()]
    cut_off = np.flatnonzero((component != largest) | ~reaches.diagonal())
    if not len(cut_off):
        if reaches[visits[:-1], visits[1:]].all():  # the order got there by moving a fixed end
            visits = np.argwhere(~reaches)[0]
        leg = np.argmin(reaches[visits[:-1], visits[1:]])
        cut_off = np.unique(visits[leg : leg + 2])
        _refuse(cut_off.tolist(), name, "cut off from each other, in one direction or both")
    _refuse(cut_off.tolist(), name, "cut off from the others, in one direction or both")


def _refuse(stops: Sequence[int], name: Callable[[int], str], why: str) -> NoReturn:
    raise Error(f"there is no tour. These stops are {why}: {_listed(stops, name)}.")


def _listed(stops: Sequence[int], name: Callable[[int], str]) -> str:
    more = f" and {len(stops) - _NAMED:,} more" if len(stops) > _NAMED else ""
    return f"{'; '.join(map(name, stops[:_NAMED]))}{more}"
