"""Cutting a leg into steps. As in OSRM, a step is a maneuver and the travel up to the next one."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from chtool.guidance.english import instruction
from chtool.guidance.intersections import Intersection, Road, describe_roads, intersections_of
from chtool.guidance.maneuvers import maneuver_at, modifier_of
from chtool.network.geometry import PER_DEGREE, bearing
from chtool.roads.network import Roads
from chtool.roads.segments import segments_at
from chtool.roads.spans import CompactSpans, Spans, span_weights
from chtool.runtime.jit import Array

#: A shorter "new name" step is dropped: a square or a bridge that is only crossed needs none.
_MIN_NEW_NAME_M = 100


@dataclass
class Step:
    type: str  # of the maneuver
    modifier: str | None
    road: Road  # that the maneuver enters; for a roundabout, named as the road that leaves it
    first_span: int
    bearing_before: float
    intersection: Intersection | None = None  # None for "depart" and "arrive"
    exit: int = 0  # which exit of a roundabout to take, counted from 1
    duration_s: float = 0
    distance_m: float = 0
    location: tuple[float, float] = (0, 0)  # (lat, lon) of the maneuver

    @property
    def instruction(self) -> str:
        return instruction(self.type, self.modifier, self.road, self.exit)

    def as_dict(self) -> dict[str, Any]:
        """Return the step as an item of `Route.steps`."""
        fields: dict[str, Any] = {
            "type": self.type,
            "modifier": self.modifier,
            "name": self.road.display_name,
            "instruction": self.instruction,
            "duration_s": self.duration_s,
            "distance_m": self.distance_m,
            "location": self.location,
        }
        if self.exit:
            fields["exit"] = self.exit
        return fields


def steps_of(roads: Roads, compact: CompactSpans) -> list[Step]:
    """Return the steps of one leg, from "depart" to "arrive". Their measures add up to its own."""
    spans = compact.expanded(roads.segments, roads.turns)
    span_count = len(spans.state)
    weights = span_weights(roads.graph, spans, np.array([0, span_count]))
    if span_count:
        steps = _steps_along(roads, spans)
        _, lengths = roads.metric.duration_and_length(weights)
        steps = _without_needless_names(steps, _prefix_sums(lengths) / roads.ticks)
    else:
        steps = _steps_in_place(roads, compact.start)

    first_spans = np.array([step.first_span for step in steps])
    step_weights = np.diff(_prefix_sums(weights)[np.append(first_spans, span_count)])
    measures = np.stack(roads.metric.duration_and_length(step_weights), axis=1) / roads.ticks
    locations = roads.geography.degrees(np.append(spans.start, compact.end)[first_spans])
    for step, measure, (lat, lon) in zip(steps, measures.tolist(), locations.tolist(), strict=True):
        step.duration_s, step.distance_m = measure
        step.location = (lat, lon)
    return steps


def _steps_in_place(roads: Roads, position: float) -> list[Step]:
    """Return the two steps of a leg that does not move."""
    forward = 2 * segments_at(roads.segments, np.array([position]))
    (road,) = describe_roads(roads, forward)
    return [
        Step("depart", None, road, first_span=0, bearing_before=0),
        Step("arrive", None, road, first_span=0, bearing_before=0),
    ]


def _steps_along(roads: Roads, spans: Spans) -> list[Step]:
    """Return the steps along one or more spans, as yet without measures or locations."""
    span_count = len(spans.state)
    # A leg that goes on from a junction starts with a span of no length, which only carries the
    # weight of the turn. The leg departs along the span after it.
    starts_with_turn = span_count > 1 and spans.start[0] == spans.end[0]
    first = 1 if starts_with_turn else 0
    first_road, last_road = describe_roads(roads, roads.turns.directed[spans.state[[first, -1]]])
    depart_bearing = _bearing_towards(roads, spans.start[first], spans.end[first])
    first_road = first_road._replace(bearing=depart_bearing)
    steps = [Step("depart", None, first_road, first_span=0, bearing_before=0)]

    last_named = first_road
    for span, intersection in enumerate(intersections_of(roads, spans.state[first:]), first + 1):
        if intersection.incoming.roundabout and steps[-1].type == "roundabout":
            _count_exit(steps[-1], intersection)
        step = _step_at(intersection, span, last_named)
        if step:
            steps.append(step)
        if step or intersection.taken.road.display_name:
            last_named = intersection.taken.road

    arrive_bearing = (_bearing_towards(roads, spans.end[-1], spans.start[-1]) + 180) % 360
    steps.append(Step("arrive", None, last_road, span_count, arrive_bearing))
    return steps


def _step_at(intersection: Intersection, span: int, last_named: Road) -> Step | None:
    """Return the step that starts at the intersection before `span`, if one does."""
    road, angle, _ = intersection.taken
    if intersection.incoming.roundabout:
        if road.roundabout:
            return None
        maneuver_type, modifier = "exit roundabout", modifier_of(angle)
    elif road.roundabout:
        maneuver_type, modifier = "roundabout", modifier_of(angle)
    elif maneuver := maneuver_at(intersection, last_named):
        maneuver_type, modifier = maneuver
    else:
        return None
    return Step(maneuver_type, modifier, road, span, intersection.bearing_before, intersection)


def _count_exit(entry: Step, intersection: Intersection) -> None:
    """Update the step that entered a roundabout, for an intersection on that roundabout.

    The intersection counts as an exit if the roundabout may be left there. If the route does leave,
    the step takes the name of the road that it leaves by, and keeps its own bearing.
    """
    taken = intersection.taken
    connected = (taken, *intersection.others)
    if any(each.entry_allowed and not each.road.roundabout for each in connected):
        entry.exit += 1
    if not taken.road.roundabout:
        entry.road = taken.road._replace(bearing=entry.road.bearing)


def _without_needless_names(steps: list[Step], metres_before: Array) -> list[Step]:
    """Drop the "new name" steps that are short, or that repeat the name of the step before.

    `metres_before` has the distance from the start of the leg to each span, and then to its end.
    """
    kept = [steps[0]]
    for step, following in pairwise(steps[1:]):
        if step.type == "new name":
            metres = metres_before[following.first_span] - metres_before[step.first_span]
            repeats_name = step.road.display_name == kept[-1].road.display_name
            if metres < _MIN_NEW_NAME_M or repeats_name:
                continue
        kept.append(step)
    return [*kept, steps[-1]]


def _prefix_sums(values: Array) -> Array:
    return np.append(0, np.cumsum(values))


def _bearing_towards(roads: Roads, start: float, end: float) -> float:
    """Return the road's bearing at the position `start`, facing `end` on the same segment."""
    if end > start:
        next_point = np.floor(start) + 1
    elif end < start:
        next_point = np.ceil(start) - 1
    else:
        next_point = start
    lat, lon = (roads.geography.degrees(np.array([start, next_point])) * PER_DEGREE).T
    return float(bearing(lat[:1], lon[:1], lat[1:], lon[1:])[0] % 360)
