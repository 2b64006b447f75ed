"""The intersections along a trip: which roads leave each, at what angle, and which are legal.

An *intersection* is OSRM's word for a junction as it is seen from the road that a route arrives on.
Here a stop or a U-turn part way along a segment is one too, with no other roads.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.guidance.roads import Road, angle_between, bearings_at, class_of, describe_roads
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


class SpanBearings(NamedTuple):
    """The direction of travel on the first and the last piece of each span."""

    setting_off: list[float]
    arriving: list[float]

    @classmethod
    def of(cls, roads: Roads, spans: Spans) -> "SpanBearings":
        here, there = np.append(spans.start, spans.end), np.append(spans.end, spans.start)
        onward, back = bearings_at(roads, here, there).reshape(2, -1)
        return cls(onward.tolist(), ((back + 180) % 360).tolist())


def intersections_of(
    roads: Roads, spans: Spans, bearings: SpanBearings, turning_states: Array
) -> tuple[list[Road], list[Intersection]]:
    """Return each span's road, and the intersection between each span and the next.

    No span may be of no length. `turning_states` has for each intersection the state whose turns
    are legal there.
    """
    segments = roads.segments
    directed = roads.turns.directed[spans.state].astype(np.int64)
    incoming, outgoing = directed[:-1], directed[1:]
    junction = segments.junction[outgoing].astype(np.int64)
    at_junction = segments.junction[incoming ^ 1] == junction
    at_junction &= spans.end[:-1] == start_points(segments, incoming ^ 1)
    at_junction &= spans.start[1:] == start_points(segments, outgoing)
    is_uturn = ((outgoing == incoming ^ 1) & (spans.end[:-1] == spans.start[1:])).tolist()

    # One flat list has the roads that leave all junctions. `owner` says which is whose.
    rows, elsewhere = np.flatnonzero(at_junction), np.flatnonzero(~at_junction)
    slots, which = entries(segments.first_leaving, junction[rows])
    leaving, owner = segments.leaving[slots].astype(np.int64), rows[which]
    *described, first = describe_roads(roads, np.r_[leaving, outgoing[elsewhere], directed[0]])
    is_reverse, is_taken = leaving == incoming[owner] ^ 1, leaving == outgoing[owner]
    bearing_after = np.array([road.bearing for road in described[: len(leaving)]])
    before = np.array(bearings.arriving[:-1])
    before[owner[is_reverse]] = (bearing_after[is_reverse] + 180) % 360
    angle = angle_between(before[owner], bearing_after)
    allowed = _entry_allowed(roads.turns, turning_states, leaving, owner)
    connected = list(map(ConnectedRoad, described, angle.tolist(), allowed.tolist()))

    taken = {i: connected[k] for i, k in zip(rows.tolist(), np.flatnonzero(is_taken), strict=True)}
    for i, road in zip(elsewhere.tolist(), described[len(leaving) :], strict=True):
        road = road._replace(bearing=bearings.setting_off[i + 1])
        taken[i] = ConnectedRoad(road, 180 if is_uturn[i] else 0, entry_allowed=True)
    others: list[list[ConnectedRoad]] = [[] for _ in incoming]
    is_other = ~(is_taken | is_reverse)
    for i, k in zip(owner[is_other].tolist(), np.flatnonzero(is_other).tolist(), strict=True):
        others[i].append(connected[k])
    for k, road in _barred_roads(roads, junction[rows]):
        barred = ConnectedRoad(
            road, angle_between(before[rows[k]], road.bearing), entry_allowed=False
        )
        others[rows[k]].append(barred)

    in_order = [taken[i] for i in range(len(incoming))]
    travelled = [first, *(each.road for each in in_order)]
    junctions = np.where(at_junction, junction, -1).tolist()
    columns = travelled, before.tolist(), in_order, others, is_uturn, junctions
    return travelled, list(map(Intersection, *columns))


def _barred_roads(roads: Roads, junctions: Array) -> list[tuple[int, Road]]:
    """Return the public roads there that are not in the graph, each with its junction's index."""
    if not roads.guidance:
        return []
    barred = roads.guidance.barred
    found, row = rows_of(barred.junction, junctions)
    highways = [barred.highways[highway] for highway in barred.highway[row].tolist()]
    described = map(Road, highways, map(class_of, highways), barred.bearing[row].tolist())
    return list(zip(found.tolist(), described, strict=True))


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
