"""`Route`s on roads, made from their spans: whole, cut into legs, or joined from legs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from chtool.core.weights import cost_and_extra
from chtool.network.route import Route, with_directions
from chtool.roads.network import Roads
from chtool.roads.path_geometry import Geometries, Geometry, geometries_of_spans
from chtool.roads.spans import CompactSpans, Spans, span_weights
from chtool.runtime.jit import Array
from chtool.runtime.once import made_once


@dataclass(slots=True)
class _Directions:
    """What a route keeps, to make its steps if it is asked for them."""

    roads: Roads
    spans: CompactSpans
    trip: "_TripDirections | None" = None  # if it is one of several legs
    leg: int = 0

    def __call__(self) -> list[dict[str, Any]]:
        if self.trip:
            return self.trip.steps[self.leg]
        return _TripDirections(self.roads, [self.spans]).steps[0]


@dataclass
class _TripDirections:
    """The steps of all legs of a trip. They are made together: each depends on the others."""

    roads: Roads
    legs: list[CompactSpans]

    @made_once
    def steps(self) -> list[list[dict[str, Any]]]:
        from chtool.guidance.steps import as_dict, steps_of, warn_if_from_older_file

        warn_if_from_older_file(self.roads)
        return [list(map(as_dict, steps)) for steps in steps_of(self.roads, self.legs)]


def share_directions(roads: Roads, legs: list[Route]) -> None:
    """Let the steps of these legs tell of what happens at the stops between them."""
    trip = _TripDirections(roads, list(map(spans_of, legs)))
    for number, leg in enumerate(legs):
        with_directions(leg, _Directions(roads, trip.legs[number], trip, number))


def count_turns_round(roads: Roads, legs: list[Route]) -> int:
    """Return at how many stops between these legs the route sets off the way that it came."""
    states = [spans.state[[0, -1]] for spans in map(spans_of, legs) if len(spans.state)]
    first, last = roads.turns.directed[np.array(states, np.int64).ravel()].reshape(-1, 2).T
    return int(np.count_nonzero(first[1:] == last[:-1] ^ 1))


def spans_of(leg: Route) -> CompactSpans:
    """Return the spans of a route on roads that has no stops."""
    assert isinstance(leg._make_steps, _Directions)
    return leg._make_steps.spans


def make_route(
    roads: Roads, cost: int, extra: int, geometry: Geometry, spans: CompactSpans
) -> Route:
    """`cost` and `extra` are in ticks. The geometry is copied."""
    ticks = roads.ticks
    duration, length = roads.metric.ordered(cost, extra)
    nodes, ways, degrees = geometry.nodes.tolist(), geometry.ways.tolist(), geometry.degrees.copy()
    if roads.last_node_id is not None:
        nodes = [node for node in nodes if node <= roads.last_node_id]
    route = Route(cost / ticks, duration / ticks, length / ticks, nodes, ways, degrees)
    return with_directions(route, _Directions(roads, spans))


def split_up(found: Geometries, sources: Array) -> Iterator[tuple[Geometry, CompactSpans]]:
    """Yield the geometry and the spans of each route. One that has no spans stays at its source."""
    degrees, nodes, ways = found.geometry
    firsts = found.first_span, found.first_point, found.first_node, found.first_way
    slices = ([slice(*ends) for ends in pairwise(first.tolist())] for first in firsts)
    for source, span, point, node, way in zip(sources.tolist(), *slices, strict=True):
        state = found.spans.state[span]
        if len(state):
            end = found.spans.end[span]
            spans = CompactSpans(state, found.spans.start[span.start], end[-1], end)
        else:
            spans = CompactSpans(state, source, source)
        yield Geometry(degrees[point], nodes[node], ways[way]), spans


def routes_of_spans(roads: Roads, spans: Spans, first: Array) -> list[Route]:
    """`first` has the first span of each route. Each must have at least one."""
    found = geometries_of_spans(roads.graph, roads.points, spans, first)
    # The two halves are summed apart, since a long GPS trace may outgrow a weight.
    halves = cost_and_extra(span_weights(roads.graph, spans, first))
    costs, extras = (np.add.reduceat(half, first[:-1]).tolist() for half in halves)
    parts = split_up(found, spans.start[first[:-1]])
    return [
        make_route(roads, cost, extra, *part)
        for cost, extra, part in zip(costs, extras, parts, strict=True)
    ]


def without_stops(roads: Roads, legs: list[Route]) -> Route:
    """Join the legs of one legal drive into a single leg."""
    parts = [spans_of(leg).expanded(roads.segments, roads.turns) for leg in legs]
    state, start, end = map(np.concatenate, zip(*parts, strict=True))
    if len(legs) == 1 or not len(state):
        return legs[0]
    directed = roads.turns.directed[state]
    goes_on = (directed[1:] == directed[:-1]) & (start[1:] == end[:-1])
    begins = np.append(True, ~goes_on)
    spans = Spans(state[begins], start[begins], end[np.roll(begins, -1)])
    (joined,) = routes_of_spans(roads, spans, np.array([0, len(spans.state)]))
    compact = spans_of(joined)._replace(destination=spans_of(legs[-1]).destination)
    return with_directions(joined, _Directions(roads, compact))


def legs_between(roads: Roads, spans: Spans, span: Array, position: Array) -> list[Route]:
    """Cut a route into legs, at places that are each given by their span and their position.

    A place that lies behind the one before it is moved up to that one.
    """
    # With this sign, positions grow in the direction of travel. So (span, signed position) grows
    # along the route, a running maximum moves places up, and `abs` gives the position back.
    sign = np.where(roads.turns.directed[spans.state[span]] & 1, -1.0, 1.0)
    places = accumulate(zip(span.tolist(), (sign * position).tolist(), strict=True), max)
    legs = []
    for (first, start), (last, end) in pairwise(places):
        leg = Spans(*(column[first : last + 1].copy() for column in spans))
        leg.start[0], leg.end[-1] = abs(start), abs(end)
        legs.append(leg)
    first_spans = np.cumsum([0, *(len(leg.state) for leg in legs)])
    return routes_of_spans(roads, Spans(*map(np.concatenate, zip(*legs, strict=True))), first_spans)
