"""The intersections along a trip: which roads leave each, at what angle, and which are legal.

An *intersection* is OSRM's word for a junction as it is seen from the road that a route arrives on.
Here a stop or a U-turn part way along a segment is one too, with no other roads.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.guidance.roads import Road, angle_between, bearings_at, describe_roads
from chtool.roads.guidance_data import rows_of
from chtool.roads.network import Roads
from chtool.roads.segments import Turns, start_points, vertices_of
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array


class ConnectedRoad(NamedTuple):
    """A road that leaves an intersection."""

    road: Road
    angle: float  # from straight on, in degrees; positive to the right
    entry_allowed: bool  # whether the route could legally turn into it


class Intersection(NamedTuple):
    incoming: Road
    bearing_before: float  # the direction of travel on arrival
    taken: ConnectedRoad  # the road by which the route leaves
    others: list[ConnectedRoad]  # all the rest, except the reverse of `incoming`
    is_uturn: bool
    junction: int  # or -1


def intersections_of(roads: Roads, spans: Spans, turning_states: Array) -> list[Intersection]:
    """Return the intersection between each span and the next. No span may be of no length.

    `turning_states` has for each intersection the state whose turns are legal there.
    """
    segments = roads.segments
    directed = roads.turns.directed[spans.state].astype(np.int64)
    travelled = describe_roads(roads, directed)
    incoming, outgoing = directed[:-1], directed[1:]
    junction = segments.junction[outgoing].astype(np.int64)
    at_junction = segments.junction[incoming ^ 1] == junction
    at_junction &= spans.end[:-1] == start_points(segments, incoming ^ 1)
    at_junction &= spans.start[1:] == start_points(segments, outgoing)
    is_uturn = (outgoing == incoming ^ 1) & (spans.end[:-1] == spans.start[1:])

    # These hold part way along a segment. At a junction they are replaced below.
    before = ((bearings_at(roads, spans.end[:-1], spans.start[:-1]) + 180) % 360).tolist()
    after = bearings_at(roads, spans.start[1:], spans.end[1:]).tolist()
    taken = [
        ConnectedRoad(road._replace(bearing=bearing), 180.0 * turns_round, entry_allowed=True)
        for road, bearing, turns_round in zip(travelled[1:], after, is_uturn.tolist(), strict=True)
    ]
    others: list[list[ConnectedRoad]] = [[] for _ in taken]

    # One flat list has the roads that leave all junctions. `owner` says which is whose.
    rows = np.flatnonzero(at_junction)
    slots, which = entries(segments.first_leaving, junction[rows])
    leaving, owner = segments.leaving[slots].astype(np.int64), rows[which]
    leaving_roads = describe_roads(roads, leaving)
    is_reverse = leaving == incoming[owner] ^ 1
    for k in np.flatnonzero(is_reverse).tolist():
        before[owner[k]] = (leaving_roads[k].bearing + 180) % 360
    allowed = _entry_allowed(roads.turns, turning_states, leaving, owner).tolist()
    is_taken = (leaving == outgoing[owner]).tolist()
    for k, (i, road) in enumerate(zip(owner.tolist(), leaving_roads, strict=True)):
        connected = ConnectedRoad(road, angle_between(before[i], road.bearing), allowed[k])
        if is_taken[k]:
            taken[i] = connected
        elif not is_reverse[k]:
            others[i].append(connected)
    for k, road in _barred_roads(roads, junction[rows]):
        angle = angle_between(before[rows[k]], road.bearing)
        others[rows[k]].append(ConnectedRoad(road, angle, entry_allowed=False))

    junctions = np.where(at_junction, junction, -1).tolist()
    return list(map(Intersection, travelled, before, taken, others, is_uturn.tolist(), junctions))


def _barred_roads(roads: Roads, junctions: Array) -> list[tuple[int, Road]]:
    """Return the public roads there that are not in the graph, each with its junction's index."""
    if not roads.guidance:
        return []
    barred = roads.guidance.barred
    found, row = rows_of(barred.junction, junctions)
    highways = [barred.highways[highway] for highway in barred.highway[row].tolist()]
    return list(zip(found.tolist(), map(Road, highways, barred.bearing[row].tolist()), strict=True))


def _entry_allowed(turns: Turns, arrivals: Array, leaving: Array, intersection: Array) -> Array:
    """Return for each directed segment in `leaving` whether the turn graph has a turn into it.

    The route reaches the start of `leaving[k]` in the state `arrivals[intersection[k]]`.
    """
    arcs, intersection_of_arc = entries(turns.first, arrivals)
    legal_turns = _pair_keys(intersection_of_arc, turns.head[arcs])
    states, road_of_state = entries(turns.first_state, leaving)
    turns_to_states = _pair_keys(intersection[road_of_state], vertices_of(turns, states))
    is_legal = np.isin(turns_to_states, legal_turns)
    return np.bincount(road_of_state[is_legal], minlength=len(leaving)) > 0


def _pair_keys(intersection: Array, vertex: Array) -> Array:
    """Pack each pair of 32-bit numbers into one int64, so that pairs can be looked up."""
    return (intersection.astype(np.int64) << 32) | vertex
