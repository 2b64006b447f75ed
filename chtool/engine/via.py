"""How to pass each stop of a route, so that the whole is one legal drive.

A stop can be reached in several states of the turn graph, and the next leg must go on from the one
that the last arrived in. The best choice for all stops is a shortest path through those layers.
Where no drive goes on, as before a one-way that leads nowhere, it turns round, at as few stops as
it can.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.weights import INFINITY
from chtool.engine.paths import best_paths
from chtool.engine.router import Router
from chtool.engine.trips import Trips
from chtool.network.places import EITHER, Places
from chtool.roads.network import Roads
from chtool.roads.stops import arrivals_at, going_on, junctions_at, turning_round
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn


class _Drive(NamedTuple):
    """The best drive so far that reaches a stop in one state. The least in this order is best."""

    turns_round: int
    weight: int
    lateness: int  # the sum of the weights up to each stop: of two passes, the first is the visit
    arrival: int  # among those of the stop before
    departure: int  # likewise


def legal_legs(router: Router, roads: Roads, stops: Places) -> Trips | None:
    """Return the legs between the stops, with their states as courses. None if there is no way.

    Stops in a row at one place count as one, with legs of no length between them.
    """
    junction = junctions_at(roads.segments, stops.position)
    at_same_junction = (junction[1:] == junction[:-1]) & (junction[1:] >= 0)
    moves = (np.diff(stops.position) != 0) & ~at_same_junction
    staying = stops[:-1].on_course(EITHER)
    legs = Trips(staying.copy(), staying.copy())
    legs.targets.given = stops.given[1:]
    if not moves.any():
        return legs

    is_distinct = np.append(True, moves)
    distinct = router, roads, stops[is_distinct], junction[is_distinct]
    chosen = _cheapest_legs(*distinct, may_turn_round=False)
    if chosen is None and roads.local is None:
        warn(
            "this index cannot go on from a stop on a road for local traffic. If one is, "
            "extract again."
        )
    if chosen is None and (chosen := _cheapest_legs(*distinct, may_turn_round=True)):
        warn("no legal drive goes on from a stop, so the route turns round there. See its steps.")
    if chosen is None:
        return None
    for row, leg in zip(np.flatnonzero(moves), chosen, strict=True):
        for ends, end in ((legs.sources, leg.sources), (legs.targets, leg.targets)):
            ends.position[row], ends.course[row] = end.position[0], end.course[0]
    return legs


def _cheapest_legs(
    router: Router, roads: Roads, stops: Places, junction: Array, *, may_turn_round: bool
) -> list[Trips] | None:
    """Return one trip for each leg between distinct stops."""
    segments, turns = roads.segments, roads.turns
    between = range(1, len(stops) - 1)
    arrivals = [arrivals_at(segments, turns, stops[i : i + 1], junction[i]) for i in between]
    if not all(arrivals):
        return None
    # A stop's departures are its arrivals in order, and then perhaps the same turned round.
    departures = [going_on(turns, roads.local, each) for each in arrivals]
    if may_turn_round:
        pairs = zip(departures, arrivals, strict=True)
        departures = [Places.joined([onward, turning_round(turns, each)]) for onward, each in pairs]
    leaving, arriving = [stops[:1], *departures], [*arrivals, stops[-1:]]

    layers: list[list[_Drive | None]] = [[_Drive(0, 0, 0, 0, 0)]]
    for sources, targets in zip(leaving, arriving, strict=True):
        rows, columns = np.indices((len(sources), len(targets))).reshape(2, -1)
        weight = best_paths(router, Trips(sources[rows], targets[columns])).weight
        to_each_target = weight.reshape(len(sources), -1).T.tolist()
        layers.append([_best_drive(layers[-1], weights) for weights in to_each_target])

    legs, arrival = [], 0
    for leg in reversed(range(len(leaving))):
        drive = layers[leg + 1][arrival]
        if drive is None:
            return None
        legs.append(Trips(leaving[leg][[drive.departure]], arriving[leg][[arrival]]))
        arrival = drive.arrival
    return legs[::-1]


def _best_drive(before: list[_Drive | None], weights: list[int]) -> _Drive | None:
    """Extend the drives to a stop by one leg, given that leg's weight from each departure."""
    drives = []
    for departure, weight in enumerate(weights):
        turns_round, arrival = divmod(departure, len(before))
        if (drive := before[arrival]) and weight < INFINITY:
            total = drive.weight + weight
            sums = drive.turns_round + turns_round, total, drive.lateness + total
            drives.append(_Drive(*sums, arrival, departure))
    return min(drives, default=None)
