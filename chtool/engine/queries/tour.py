"""`Index.tour`: a good order in which to visit stops, and the route."""

from collections.abc import Callable, Sequence

import numpy as np

from chtool.engine.queries.matrix import matrix
from chtool.engine.queries.route import route
from chtool.engine.router import Router
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads.small_components import as_one_trip
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.search.tsp import best_order

MOST_STOPS = 5000
_NAMED = 5  # stops in an error


def tour(
    router: Router,
    stops: Places,
    name: Callable[[int], str],
    threads: int,
    *,
    roundtrip: bool,
    fixed: tuple[bool, bool] | None = None,
) -> tuple[Array, Route]:
    """Return the order and the route, which may turn round at each stop.

    `fixed` says whether the first stop comes first, and whether the last comes last. By default the
    first does, and the last unless it is a round trip. `name` names a stop in an error.
    """
    if not 1 <= len(stops) <= MOST_STOPS:
        raise Error(f"a tour takes 1 to {MOST_STOPS:,} stops, not {len(stops):,}.")
    _refuse(np.flatnonzero(~stops.found).tolist(), name, "not on the network")
    network = router.network
    stops = as_one_trip(network, stops)
    (cost,) = matrix(router, stops, stops, network.measures[:1], threads).values()
    keep_first, keep_last = fixed or (True, not roundtrip)
    order = _order(np.rint(cost * network.ticks), roundtrip, keep_first, keep_last)

    visits = np.append(order, order[0]) if roundtrip or len(stops) == 1 else order
    moved_an_end = (keep_first and order[0] != 0) or (keep_last and order[-1] != len(stops) - 1)
    if moved_an_end or np.isinf(cost[visits[:-1], visits[1:]]).any():
        _refuse(_cut_off(cost), name, "cut off from the others, in one direction or both")
    found = route(router, stops[visits], turn_at_stops=True)
    assert found
    return order, found


def _order(ticks: Array, roundtrip: bool, keep_first: bool, keep_last: bool) -> Array:
    if roundtrip and not (keep_first and keep_last):
        order = best_order(ticks)
        return np.roll(order, -1 - int(order.argmax())) if keep_last else order
    # An added stop 0 closes the path to a round. It joins only the ends that are allowed, for free.
    ticks = np.pad(ticks, (1, 0))
    ticks[0, 2:] = np.inf if keep_first else 0
    ticks[1:-1, 0] = np.inf if keep_last else 0
    return best_order(ticks)[1:] - 1


def _cut_off(cost: Array) -> list[int]:
    """Return the stops outside the largest group in which each reaches every other."""
    joined = np.isfinite(cost + cost.T) & np.isfinite(cost.diagonal())
    return np.flatnonzero(~joined[joined.sum(axis=1).argmax()]).tolist()


def _refuse(stops: Sequence[int], name: Callable[[int], str], why: str) -> None:
    if stops:
        more = f" and {len(stops) - _NAMED:,} more" if len(stops) > _NAMED else ""
        raise Error(
            f"there is no tour. These stops are {why}: "
            f"{'; '.join(map(name, stops[:_NAMED]))}{more}."
        )
