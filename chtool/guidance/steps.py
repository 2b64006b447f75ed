"""Cutting the legs of a trip into steps, each from "depart" to "arrive"."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chtool.core.csr import offsets, owners
from chtool.guidance.english import instruction
from chtool.guidance.roads import angle_between, describe_roads
from chtool.guidance.step import Step
from chtool.guidance.trip import Trip
from chtool.guidance.turns import steps_at_intersections
from chtool.network.geometry import PER_DEGREE, bearing, metres
from chtool.roads.network import Roads
from chtool.roads.segments import segments_at
from chtool.roads.spans import CompactSpans, Spans, span_weights
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn

#: A destination nearer than this to the road's centre line is on the road, and has no side.
_MIN_OFFSET_M = 3
#: One within this many degrees of the direction of travel is ahead. Likewise for behind.
_MAX_AHEAD = 20


def warn_if_from_older_file(roads: Roads) -> None:
    if roads.guidance is None:
        warn(
            "this index is from an earlier release. Its directions lack signs and "
            "mini-roundabouts, and may miscount a roundabout's exits: extract again."
        )


def as_dict(step: Step) -> dict[str, Any]:
    """Return a step as an item of `Route.steps`."""
    return {
        "type": step.type,
        "modifier": step.modifier,
        "name": step.road.display_name,
        "instruction": instruction(step),
        "duration_s": step.duration_s,
        "distance_m": step.distance_m,
        "location": step.location,
        **({"exit": step.exit.number} if step.exit else {}),
        **signposted(step),
    }


def signposted(step: Step) -> dict[str, str]:
    """Return those of OSRM's optional names that a step has."""
    names = {
        "rotary_name": step.rotary_name,
        "destinations": step.destinations,
        "exits": step.exits,
    }
    return {key: name for key, name in names.items() if name}


def steps_of(roads: Roads, legs: Sequence[CompactSpans]) -> list[list[Step]]:
    """Return the steps of each leg of one trip. Their measures add up to the leg's own."""
    expanded = [leg.expanded(roads.segments, roads.turns) for leg in legs]
    first_span = offsets(np.array([len(each.state) for each in expanded])).astype(np.int64)
    spans = Spans(*map(np.concatenate, zip(*expanded, strict=True)))
    weights = span_weights(roads.graph, spans, first_span)
    steps = _steps_of_moving_legs(roads, spans, first_span, weights)
    arrival = None  # the latest, from which a leg that does not move has its direction
    for number, (leg, own_spans) in enumerate(zip(legs, expanded, strict=True)):
        if steps[number]:
            arrival = steps[number][-1]
        else:
            steps[number] = _steps_in_place(roads, leg.start, len(own_spans.state))
        if arrival:
            steps[number][-1].modifier = _side_of_destination(roads, leg, arrival)
        own_weights = weights[first_span[number] : first_span[number + 1]]
        _measure(roads, steps[number], np.append(own_spans.start, leg.end), own_weights)
    return steps


def _steps_of_moving_legs(
    roads: Roads, spans: Spans, first_span: Array, weights: Array
) -> list[list[Step]]:
    """Return each leg's steps, as yet without measures. A leg that stays where it is gets none."""
    steps: list[list[Step]] = [[] for _ in first_span[1:]]
    # A leg that goes on from a junction starts with a span of no length, which only carries the
    # weight of the turn.
    moving = np.flatnonzero(spans.start != spans.end)
    if not len(moving):
        return steps
    leg = owners(first_span)[moving]
    _, lengths = roads.metric.duration_and_length(weights[moving])
    trip = Trip.of(roads, Spans(*(column[moving] for column in spans)), leg, lengths / roads.ticks)
    at_intersections = steps_at_intersections(roads, trip)
    setting_off, arriving = trip.bearings

    is_leg_end = [*trip.at_stop, True]
    rows = zip(leg.tolist(), (moving - first_span[leg]).tolist(), trip.roads, strict=True)
    for k, (number, span_in_leg, road) in enumerate(rows):
        own, step = steps[number], at_intersections.get(k - 1)
        if not own and step:  # a maneuver at the stop itself, which is made from the road before
            before = trip.roads[k - 1]._replace(bearing=arriving[k - 1])
            own.append(Step("depart", None, before, bearing_before=0))
        elif not own:
            own.append(
                Step("depart", None, road._replace(bearing=setting_off[k]), bearing_before=0)
            )
        if step:
            step.first_span = span_in_leg
            own.append(step)
        if is_leg_end[k]:
            span_count = int(first_span[number + 1] - first_span[number])
            own.append(Step("arrive", None, road, arriving[k], first_span=span_count))
    return steps


def _steps_in_place(roads: Roads, position: float, span_count: int) -> list[Step]:
    """Return the two steps of a leg that does not move."""
    forward = 2 * segments_at(roads.segments, np.array([position]))
    (road,) = describe_roads(roads, forward)
    return [
        Step("depart", None, road, bearing_before=0),
        Step("arrive", None, road, bearing_before=0, first_span=span_count),
    ]


def _side_of_destination(roads: Roads, leg: CompactSpans, arrival: Step) -> str | None:
    """Return where the place that was given lies from the end of the leg, if that can be told."""
    given = np.array([leg.destination]) * PER_DEGREE
    end = roads.geography.degrees(np.array([leg.end])) * PER_DEGREE
    if not metres(*end.T, *given.T)[0] >= _MIN_OFFSET_M:  # it is NaN for a node
        return None
    angle = angle_between(arrival.bearing_before, bearing(*end.T, *given.T)[0])
    if abs(angle) <= _MAX_AHEAD:
        return "straight"
    if abs(angle) >= 180 - _MAX_AHEAD:
        return None
    return "right" if angle > 0 else "left"


def _measure(roads: Roads, steps: list[Step], positions: Array, weights: Array) -> None:
    """Fill in a leg's steps, given the position before each span and after the last."""
    first_spans = np.array([step.first_span for step in steps])
    sums = np.append(0, np.cumsum(weights))
    step_weights = np.diff(sums[np.append(first_spans, len(weights))])
    measures = np.stack(roads.metric.duration_and_length(step_weights), axis=1) / roads.ticks
    locations = roads.geography.degrees(positions[first_spans])
    for step, measure, (lat, lon) in zip(steps, measures.tolist(), locations.tolist(), strict=True):
        step.duration_s, step.distance_m = measure
        step.location = (lat, lon)
