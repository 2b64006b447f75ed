"""The steps at roundabouts, with the exits counted as a driver sees them.

Every public road that leaves the ring counts, whether or not this vehicle may take it. Where
several meet the ring at one node, they are passed in the order of their bearings.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby

import numpy as np

from chtool.core.csr import entries
from chtool.guidance.intersections import Intersection
from chtool.guidance.maneuvers import modifier_of
from chtool.guidance.roads import Road, bearings_at, describe_roads, same_name
from chtool.guidance.step import Exit, Step
from chtool.guidance.trip import Trip
from chtool.roads.guidance_data import rows_of
from chtool.roads.naming import decode_texts
from chtool.roads.network import Roads
from chtool.roads.segments import start_points
from chtool.roads.stops import are_local, junctions_at
from chtool.runtime.jit import Array

_SAME_BEARING = 0.01  # degrees; stored bearings have single precision


def roundabout_steps(roads: Roads, trip: Trip) -> dict[int, Step | None]:
    """Return the step at each intersection that belongs to a roundabout. On the ring it is None."""
    steps: dict[int, Step | None] = {}
    counter = _ExitCounter(roads, trip)
    for index, intersection in enumerate(trip.intersections):
        if (ring := _ring_beside(intersection)) and counter.leaves_before(index, ring):
            step = _step(intersection, "roundabout")
            step.exit = counter.exit_at(index, bool(ring.clockwise))
            step.rotary_name = _own_name([ring], intersection.incoming, step.road)
            steps[index] = step
    for is_ring, run in groupby(range(len(trip.roads)), lambda span: trip.roads[span].is_ring):
        if is_ring:
            spans = list(run)
            steps |= _steps_round_ring(trip, counter, spans[0], spans[-1])
    steps = {index: step for index, step in steps.items() if not trip.intersections[index].is_uturn}
    for index, clockwise, name in _mini_roundabouts(roads, trip):
        intersection = trip.intersections[index]
        step = steps[index] = _step(intersection, "roundabout turn")
        step.modifier = "uturn" if intersection.is_uturn else step.modifier
        step.exit, step.rotary_name = counter.exit_at(index, clockwise), name
    return steps


def _mini_roundabouts(roads: Roads, trip: Trip) -> Iterator[tuple[int, bool, str]]:
    """Yield each intersection that is one, whether it turns clockwise, and its name.

    Walkers meet none.
    """
    if roads.guidance and roads.mode != "walking":
        minis = roads.guidance.minis
        junctions = np.array([each.junction for each in trip.intersections], np.int64)
        found, row = rows_of(minis.junction, junctions)
        names = decode_texts(minis.text, minis.first_byte, row) if len(row) else []
        for mini in zip(found.tolist(), minis.is_clockwise[row].tolist(), names, strict=True):
            if _stays_on_roads(trip.intersections[mini[0]]):
                yield mini


def _ring_beside(intersection: Intersection) -> Road | None:
    """Return the onward ring of a roundabout that the route meets only at this one node."""
    if intersection.incoming.is_ring or intersection.taken.road.is_ring:
        return None
    ring = next((other.road for other in intersection.others if other.road.is_ring), None)
    return ring if ring and _stays_on_roads(intersection) else None


def _stays_on_roads(intersection: Intersection) -> bool:
    ends = intersection.incoming, intersection.taken.road
    return all(road.is_for_traffic and not road.mode for road in ends)


def _steps_round_ring(
    trip: Trip, counter: "_ExitCounter", first: int, last: int
) -> dict[int, Step | None]:
    """Return the steps for the spans from `first` to `last`, which follow a ring."""
    steps: dict[int, Step | None] = dict.fromkeys(range(first, last))
    entering = leaving = None
    if first > 0:
        entering = steps[first - 1] = _step(trip.intersections[first - 1], "roundabout")
    if last < len(trip.intersections) and not trip.intersections[last].is_uturn:
        leaving = steps[last] = _step(trip.intersections[last], "exit roundabout")
        (entering or leaving).exit = counter.exit_after(first, last, enters=first > 0)
        if stops := [index for index in range(first, last + 1) if trip.at_stop[index]]:
            leaving.exit_after_stop = counter.exit_after(stops[-1] + 1, last, enters=False)
        if entering:
            entering.road = leaving.road._replace(bearing=entering.road.bearing)
            entering.exit_after_stop = leaving.exit_after_stop
    if entering:
        beside = [trip.roads[first - 1], *trip.roads[last + 1 : last + 2]]
        entering.rotary_name = _own_name(trip.roads[first : last + 1], *beside)
    return steps


def _step(intersection: Intersection, maneuver_type: str) -> Step:
    return Step.at(intersection, maneuver_type, modifier_of(intersection.taken.angle))


def _own_name(ring: list[Road], *beside: Road) -> str:
    """Return a ring's name, unless it is only that of the street by which it is entered or left."""
    own = (part for part in ring if not any(road.name and same_name(part, road) for road in beside))
    return next((part.name for part in own if part.name), "")


class _ExitCounter:
    """Counts exits along one trip. An intersection's index is that of the span which ends there."""

    def __init__(self, roads: Roads, trip: Trip) -> None:
        self._roads = roads
        self._trip = trip

    def exit_after(self, first: int, last: int, *, enters: bool) -> Exit:
        """Return the exit after following a ring from span `first` to `last`, which may be none."""
        spans = self._trip.spans
        clockwise = bool(self._trip.roads[last].clockwise)
        passed = self.exit_at(first - 1, clockwise).number - 1 if enters else 0
        points = [
            point
            for span in range(first, last + 1)
            for point in _points_reached(spans.start[span], spans.end[span])
        ]
        if points and not enters and spans.start[first].is_integer():
            points.insert(0, int(spans.start[first]))  # an exit right beside a stop is yet to pass
        passed += sum(len(self._exits_at.get(point, ())) for point in points[:-1])
        at_last_node = self.exit_at(last, clockwise)
        return at_last_node._replace(number=passed + at_last_node.number)

    def exit_at(self, index: int, clockwise: bool) -> Exit:
        """Count the exits of one node, from the road that the route comes by to its next."""
        behind, ahead = self._bearings_of_route(index)
        exits = self._exits_at.get(int(self._trip.spans.end[index]), ())
        swept = [_swept(behind, bearing, clockwise) for bearing in exits]
        own = _swept(behind, ahead, clockwise)
        passed = sum(angle < own - _SAME_BEARING for angle in swept)
        return Exit(passed + 1, any(abs(angle - own) <= _SAME_BEARING for angle in swept))

    def leaves_before(self, index: int, ring: Road) -> bool:
        """Return whether the route's next road is passed before the onward ring is."""
        intersection = self._trip.intersections[index]
        behind, clockwise = intersection.bearing_before + 180, bool(ring.clockwise)
        to_route = _swept(behind, intersection.taken.road.bearing, clockwise)
        return to_route < _swept(behind, ring.bearing, clockwise)

    def _bearings_of_route(self, index: int) -> tuple[float, float]:
        """Return the bearings from an intersection back along the route, and onward.

        A ring's is taken further along it. A road that sets off at a tangent is then outside it.
        """
        intersection, bearings = self._trip.intersections[index], self._trip.bearings
        behind, ahead = bearings.arriving[index] + 180, bearings.setting_off[index + 1]
        if intersection.incoming.is_ring:
            behind = intersection.bearing_before + 180
        if intersection.taken.road.is_ring:
            ahead = intersection.taken.road.bearing
        return behind, ahead

    @cached_property
    def _exits_at(self) -> dict[int, list[float]]:
        """The bearings of the exits at the points at the ends of spans, and along rings."""
        spans = self._trip.spans
        ends = np.append(spans.start, spans.end)
        points = set(ends[ends % 1 == 0].astype(np.int64).tolist())
        for span, road in enumerate(self._trip.roads):
            if road.is_ring:
                points.update(_points_reached(spans.start[span], spans.end[span]))
        asked = np.array(list(points), np.int64)
        found, bearings = _exits(self._roads, asked)
        exits_at = defaultdict(list)
        for point, bearing in zip(asked[found].tolist(), bearings.tolist(), strict=True):
            exits_at[point].append(bearing)
        return exits_at


def _exits(roads: Roads, points: Array) -> tuple[Array, Array]:
    """Return the exits at these points: the index of each one's point, and its bearing."""
    if roads.guidance:
        roundabouts = roads.guidance.roundabouts
        found, row = rows_of(roundabouts.exit_node, roads.points.node[points])
        return found, roundabouts.exit_bearing[row]

    # An older file knows only the roads of its own profile.
    segments = roads.segments
    junctions = junctions_at(segments, points.astype(np.float64))
    at_junction = np.flatnonzero(junctions >= 0)
    slots, which = entries(segments.first_leaving, junctions[at_junction])
    leaving = segments.leaving[slots].astype(np.int64)
    both_ways = zip(describe_roads(roads, leaving), describe_roads(roads, leaving ^ 1), strict=True)
    is_exit = ~are_local(roads.local, leaving) & np.array(
        [
            r.is_open and r.is_for_traffic and not (r.is_ring or back.is_ring)
            for r, back in both_ways
        ],
        np.bool_,
    )
    start, end = (start_points(segments, leaving[is_exit] ^ k).astype(np.float64) for k in (0, 1))
    return at_junction[which[is_exit]], bearings_at(roads, start, end)


def _points_reached(start: float, end: float) -> range:
    """Return the whole positions after `start`, up to and with `end`."""
    if end > start:
        return range(int(start) + 1, int(end) + 1)
    return range(int(np.ceil(start)) - 1, int(np.ceil(end)) - 1, -1)


def _swept(behind: float, bearing: float, clockwise: bool) -> float:
    """Return the angle from the road `behind` round to a bearing, as a roundabout's traffic goes.

    That road itself comes last, at 360.
    """
    angle = (bearing - behind if clockwise else behind - bearing) % 360
    return 360 if angle <= _SAME_BEARING else angle
