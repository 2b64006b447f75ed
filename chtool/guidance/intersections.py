"""The intersections along a route: which roads leave each, at what angle, and which are legal.

An *intersection* is OSRM's word for a junction as it is seen from the road that a route arrives on.
Bearings are in degrees clockwise from north. `directed ^ 1` is the reverse of a directed segment.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.network.geometry import bearing
from chtool.roads.naming import Kind
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, Turns, start_points, vertices_of
from chtool.runtime.jit import Array, kernel

#: A road's bearing is taken to a point at least this far along it. Nearer than that, its line often
#: only shows the shape of the junction.
_LOOK_AHEAD_M = 20
_UNKNOWN_KIND = Kind(
    highway="", ferry=False, roundabout=False, pushed_forward=False, pushed_backward=False
)


class Road(NamedTuple):
    """What directions need to know of a directed segment."""

    name: str
    ref: str
    highway: str
    mode: str  # "ferry", "pushing bike", or "" for the profile's own mode
    roundabout: bool
    bearing: float  # at its start

    @property
    def display_name(self) -> str:
        return self.name or self.ref


class ConnectedRoad(NamedTuple):
    """A road that leaves an intersection."""

    road: Road
    angle: float  # from straight on, in degrees; positive to the right
    entry_allowed: bool  # whether the route could legally turn into it


class Intersection(NamedTuple):
    """A junction that a route passes through."""

    incoming: Road
    bearing_before: float  # the direction of travel on arrival
    taken: ConnectedRoad  # the road by which the route leaves
    others: list[ConnectedRoad]  # all the rest, except the reverse of `incoming`
    is_uturn: bool


def describe_roads(roads: Roads, directed: Array) -> list[Road]:
    """Return a `Road` for each directed segment."""
    names = refs = [""] * len(directed)
    kinds = [_UNKNOWN_KIND] * len(directed)
    if naming := roads.naming:
        segment = directed >> 1
        name_text = 2 * naming.name[segment]
        names = naming.texts(name_text)
        refs = naming.texts(name_text + 1)
        kinds = [Kind(*naming.kinds[kind]) for kind in naming.kind[segment].tolist()]
    is_backward = (directed & 1).tolist()
    bearings = _start_bearings(roads, directed).tolist()
    rows = zip(names, refs, kinds, is_backward, bearings, strict=True)
    return [
        Road(name, ref, kind.highway, _mode(kind, backward), kind.roundabout, start_bearing)
        for name, ref, kind, backward, start_bearing in rows
    ]


def _mode(kind: Kind, is_backward: bool) -> str:
    if kind.ferry:
        return "ferry"
    is_pushed = kind.pushed_backward if is_backward else kind.pushed_forward
    return "pushing bike" if is_pushed else ""


def intersections_of(roads: Roads, states: Array) -> list[Intersection]:
    """Return the intersection between each state of a route and the next."""
    segments = roads.segments
    travelled = roads.turns.directed[states].astype(np.int64)
    incoming, outgoing = travelled[:-1], travelled[1:]
    reverse = incoming ^ 1
    bearing_before = (_start_bearings(roads, reverse) + 180) % 360

    # One flat list has the roads that leave all intersections. `intersection` says which is whose.
    slots, intersection = entries(segments.first_leaving, segments.junction[outgoing])
    leaving = segments.leaving[slots].astype(np.int64)
    leaving_roads = describe_roads(roads, leaving)
    bearing_after = np.array([road.bearing for road in leaving_roads])
    angle = (bearing_after - bearing_before[intersection] + 180) % 360 - 180
    allowed = _entry_allowed(roads.turns, states[:-1], leaving, intersection)
    connected = list(map(ConnectedRoad, leaving_roads, angle.tolist(), allowed.tolist()))

    is_taken = leaving == outgoing[intersection]
    is_other = ~is_taken & (leaving != reverse[intersection])
    taken = [connected[k] for k in np.flatnonzero(is_taken).tolist()]
    others: list[list[ConnectedRoad]] = [[] for _ in incoming]
    for k in np.flatnonzero(is_other).tolist():
        others[intersection[k]].append(connected[k])

    incoming_roads = describe_roads(roads, incoming)
    is_uturn = (outgoing == reverse).tolist()
    return list(map(Intersection, incoming_roads, bearing_before.tolist(), taken, others, is_uturn))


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


def _start_bearings(roads: Roads, directed: Array) -> Array:
    """Return the bearing in which each directed segment sets off."""
    start = start_points(roads.segments, directed).astype(np.int64)
    end = start_points(roads.segments, directed ^ 1).astype(np.int64)
    _look_ahead(roads.segments, start, end, _LOOK_AHEAD_M * roads.ticks)
    lat, lon = roads.points.lat, roads.points.lon
    return bearing(lat[start], lon[start], lat[end], lon[end]) % 360


@kernel
def _look_ahead(segments: Segments, start: Array, end: Array, ticks: int) -> None:
    """Move each `end` back to the first point at least `ticks` from its `start`, if any is."""
    for i in range(len(start)):
        point = start[i]
        step = 1 if end[i] > start[i] else -1
        length = 0
        while point != end[i] and length < ticks:
            length += segments.length[min(point, point + step)]
            point += step
        end[i] = point
