"""A route cut into steps, each from one manoeuvre to the next."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from chtool.guidance.english import sentence
from chtool.guidance.intersections import Junction, Road, junctions_of, roads_of
from chtool.guidance.manoeuvres import manoeuvre, modifier_of
from chtool.network.geometry import PER_DEGREE, bearing
from chtool.roads.network import Roads
from chtool.roads.segments import segments_at
from chtool.roads.spans import CompactSpans, span_weights
from chtool.runtime.jit import Array

_BRIEF_M = 100


@dataclass
class Step:
    type: str
    modifier: str | None
    road: Road
    span: int  # its first
    heading: float  # before it
    junction: Junction | None = None
    exit: int | None = None  # of a roundabout
    duration_s: float = 0
    distance_m: float = 0
    location: tuple[float, float] = (0, 0)

    def as_dict(self) -> dict[str, Any]:
        return {
            "type": self.type,
            "modifier": self.modifier,
            "name": self.road.title,
            "instruction": sentence(self.type, self.modifier, self.road, self.exit),
            "duration_s": self.duration_s,
            "distance_m": self.distance_m,
            "location": self.location,
        } | ({"exit": self.exit} if self.exit else {})


def steps_of(roads: Roads, compact: CompactSpans) -> list[Step]:
    spans = compact.expanded(roads.segments, roads.turns)
    count = len(compact.state)
    weight = span_weights(roads.graph, spans, np.array([0, count]))
    # A leg that goes on from a junction starts with a stride of no length, for the turn's sake.
    first = int(count > 1 and spans.start[0] == spans.end[0])
    directed = 2 * segments_at(roads.segments, np.array([compact.start] * 2))
    if count:
        directed = roads.turns.directed[compact.state[[first, -1]]]
    start, end = roads_of(roads, directed)
    if count:
        start = start._replace(bearing=_heading(roads, spans.start[first], spans.end[first]))
    steps = [Step("depart", None, start, 0, 0)]
    known_as = start
    for span, junction in enumerate(junctions_of(roads, compact.state[first:]), first + 1):
        if step := _step_at(junction, span, known_as, steps[-1]):
            step.junction = junction
            steps.append(step)
        if step or junction.taken.road.title:
            known_as = junction.taken.road
    heading = (_heading(roads, spans.end[-1], spans.start[-1]) + 180) % 360 if count else 0
    steps.append(Step("arrive", None, end, count, heading))
    _, length = roads.metric.duration_and_length(weight)
    steps = _without_brief_names(steps, np.append(0, np.cumsum(length)) / roads.ticks)

    at = np.array([step.span for step in steps])
    spent = np.diff(np.append(0, np.cumsum(weight))[np.append(at, count)])
    measures = np.stack(roads.metric.duration_and_length(spent), axis=1) / roads.ticks
    places = roads.geography.degrees(np.append(spans.start, compact.end)[at])
    for step, own, (lat, lon) in zip(steps, measures.tolist(), places.tolist(), strict=True):
        (step.duration_s, step.distance_m), step.location = own, (lat, lon)
    return steps


def _without_brief_names(steps: list[Step], metres: Array) -> list[Step]:
    """A square or a bridge that is only crossed needs no word. `metres` are up to each stride."""
    kept = steps[:1]
    for step, following in pairwise(steps[1:]):
        is_brief = metres[following.span] - metres[step.span] < _BRIEF_M
        if step.type != "new name" or not (is_brief or step.road.title == kept[-1].road.title):
            kept.append(step)
    return kept + steps[-1:]


def _step_at(junction: Junction, span: int, known_as: Road, last: Step) -> Step | None:
    """On a roundabout, it also counts the exits in the step that entered it."""
    before, heading, taken, others, _ = junction
    road, modifier = taken.road, modifier_of(taken.angle)
    if road.roundabout and not before.roundabout:
        return Step("roundabout", modifier, road, span, heading)
    if not before.roundabout:
        said = manoeuvre(junction, known_as)
        return Step(*said, road, span, heading) if said else None
    if last.type == "roundabout":
        is_exit = any(way.is_open and not way.road.roundabout for way in (taken, *others))
        last.exit = (last.exit or 0) + is_exit
        if not road.roundabout:
            last.road = road._replace(bearing=last.road.bearing)
    return None if road.roundabout else Step("exit roundabout", modifier, road, span, heading)


def _heading(roads: Roads, start: float, end: float) -> float:
    """At a position, on the way to another."""
    onward = np.floor(start) + 1 if end > start else np.ceil(start) - 1 if end < start else start
    here, there = roads.geography.degrees(np.array([start, onward]))[..., None] * PER_DEGREE
    return float(bearing(here[0], here[1], there[0], there[1])[0] % 360)
