"""How to pass each stop of a route, so that the whole is one legal drive.

A stop can be reached in several states of the turn graph, and the next leg must go on from the one
that the last arrived in. The best choice for all stops is a shortest path through those layers.
"""

import numpy as np

from chtool.core.weights import INFINITY
from chtool.engine.paths import best_paths
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.places import EITHER, Places
from chtool.roads.network import Roads
from chtool.roads.stops import arrivals_at, departures_from, junctions_at
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn


def legal_legs(router: Router, roads: Roads, stops: Places) -> Trips | None:
    """Return the legs between the stops, with their states as courses. None if there is no way.

    Stops in a row at one place count as one, with legs of no length between them.
    """
    junction = junctions_at(roads.segments, stops.position)
    at_same_junction = (junction[1:] == junction[:-1]) & (junction[1:] >= 0)
    moves = (np.diff(stops.position) != 0) & ~at_same_junction
    is_distinct = np.append(True, moves)
    chosen = _cheapest_legs(router, roads, stops[is_distinct], junction[is_distinct])
    if chosen is None:
        if roads.local is None:
            warn(
                "this index cannot go on from a stop on a road for local traffic. If one is, "
                "extract again."
            )
        return None

    staying = stops[:-1].on_course(EITHER)
    legs = Trips(staying.copy(), staying.copy())
    for row, leg in zip(np.flatnonzero(moves), chosen, strict=False):
        for ends, end in ((legs.sources, leg.sources), (legs.targets, leg.targets)):
            ends.position[row], ends.course[row] = end.position[0], end.course[0]
    return legs


def _cheapest_legs(
    router: Router, roads: Roads, stops: Places, junction: Array
) -> list[Trips] | None:
    """Return one trip for each leg between distinct stops."""
    arrivals = [
        arrivals_at(roads.segments, roads.turns, stops.position[i], stops.course[i], junction[i])
        for i in range(1, len(stops) - 1)
    ]
    if not all(arrivals):
        return None
    leaving = [stops[:1], *(departures_from(roads.turns, roads.local, each) for each in arrivals)]
    arriving = [*arrivals, stops[-1:]]

    so_far = np.zeros(1, np.int64)  # the best weight up to each state of the latest stop
    best_before = []
    for sources, targets in zip(leaving, arriving, strict=True):
        rows, columns = np.indices((len(sources), len(targets))).reshape(2, -1)
        weight = best_paths(router, Trips(sources[rows], targets[columns])).weight
        totals = np.minimum(so_far[:, None] + weight.reshape(len(sources), -1), INFINITY)
        so_far = totals.min(axis=0)
        best_before.append(totals.argmin(axis=0))
    if so_far[0] >= INFINITY:
        return None

    legs, state = [], 0
    for leg in reversed(range(len(best_before))):
        before = best_before[leg][state]
        legs.append(Trips(leaving[leg][[before]], arriving[leg][[state]]))
        state = before
    return legs[::-1]
