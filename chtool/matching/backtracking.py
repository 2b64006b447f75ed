"""The end of the Viterbi algorithm: from the best hypothesis back to its route, written as spans.

A trace may take a street that the map lacks or closes. The model then finds a legal way round, for
which there is no evidence at all. Such a *false detour* is left out, which cuts the route in two.
So is the way across a gap in the trace, unless a tunnel or a ferry explains the gap.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.distances import metres_to
from chtool.matching.graph import MatchingGraph
from chtool.matching.lattice import ENTRY, U_TURN, Lattice, explains_observation
from chtool.matching.model import TraceModel, is_gap
from chtool.matching.observations import (
    CUT_AT_GAP,
    CUT_AT_JUMP,
    GOES_NOWHERE,
    Fixes,
    Observations,
    metres_between,
    seconds_between,
)
from chtool.network.geometry import coordinates_at
from chtool.network.snapping import HIDDEN
from chtool.roads.segments import end_of, metres_along
from chtool.roads.spans import Spans, new_spans
from chtool.runtime.jit import Array, callee, inline

#: The entries of `Parts.counts`. The last is the first observation of the part being written.
OBSERVATIONS, SPANS, PARTS, _FIRST_OBSERVATION = range(4)

# A detour is over `_DETOUR_RATIO` times as long as the trace's own line, plus `_DETOUR_PER_NOISE`
# times the noise. It is false if it skips observations, or would take over `_MAX_SPEED_RATIO` times
# the speed of an ordinary street. The three were chosen on Porto's taxis, by eye.
_DETOUR_RATIO = 1.3
_DETOUR_PER_NOISE = 8.0
_MAX_SPEED_RATIO = 6.0
_MIN_HIDDEN_SHARE = 0.5  # of the route across a gap, beyond the trace's usual steps at either end
_MIN_PART_M = 0.5


class Parts(NamedTuple):
    """The routes of the unbroken parts of traces, one after another.

    Spans that do not fit overwrite the last one but are still counted, so that the caller can try
    again with enough room.
    """

    spans: Spans
    first: Array  # int64[parts + 1], of each part's spans
    counts: Array  # int64[4], how many OBSERVATIONS, SPANS and PARTS there are, and one more entry


def new_parts(fixes: int, span_capacity: int) -> Parts:
    return Parts(new_spans(span_capacity), np.zeros(fixes + 1, np.int64), np.zeros(4, np.int64))


@callee
def write_route(
    graph: MatchingGraph,
    fixes: Fixes,
    model: TraceModel,
    lattice: Lattice,
    last_label: int,
    starts_part: bool,
    observations: Observations,
    parts: Parts,
) -> None:
    """Add the route from the root to `last_label` to `parts`, and place its observations on it.

    Unless it `starts_part`, it continues the last span. The last part is left open. The lattice's
    tree is of no use afterwards.
    """
    spans = parts.spans
    capacity = len(spans.state)
    label = _reverse_route(lattice, last_label)
    successor = lattice.parent
    while label >= 0:
        kind = lattice.kind[label]
        position = lattice.position[label]
        span = min(parts.counts[SPANS], capacity) - 1
        if kind == ENTRY:
            spans.end[span] = end_of(graph.segments, graph.turns.directed[spans.state[span]])
        if kind in (ENTRY, U_TURN) or starts_part:
            span = min(span + 1, capacity - 1)
            spans.state[span] = lattice.state[label]
            spans.start[span] = position
            parts.counts[SPANS] += 1
        spans.end[span] = position

        if starts_part:
            parts.counts[_FIRST_OBSERVATION] = kind
        starts_part = False
        next_label = successor[label]
        if explains_observation(lattice, label):
            observations.span[kind], observations.position[kind] = span, position
            after_cut = _end_of_unfounded_step(graph, fixes, model, lattice, label, observations)
            if after_cut >= 0:
                end_part(graph, observations, kind, parts)
                starts_part = True
                next_label = after_cut
        label = next_label


@callee
def end_part(
    graph: MatchingGraph, observations: Observations, last_observation: int, parts: Parts
) -> None:
    """Close the part that is being written. If it has no length, drop it instead."""
    spans, first_span = parts.spans, parts.first[parts.counts[PARTS]]
    has_length = parts.counts[SPANS] >= len(spans.state)  # which cannot be told if they did not fit
    metres = 0.0
    for span in range(first_span, min(parts.counts[SPANS], len(spans.state))):
        metres += metres_along(graph.segments, graph.ticks, spans.start[span], spans.end[span])
        if metres >= _MIN_PART_M:
            has_length = True
            break
    if has_length:
        parts.counts[PARTS] += 1
        parts.first[parts.counts[PARTS]] = parts.counts[SPANS]
        return
    parts.counts[SPANS] = first_span
    for i in range(parts.counts[_FIRST_OBSERVATION], last_observation + 1):
        if observations.span[i] >= 0:
            observations.span[i] = -1
            observations.why_dropped[i] = GOES_NOWHERE


@inline
def _reverse_route(lattice: Lattice, label: int) -> int:
    """Make `parent` point forward along the route that ends at a label, and return its root."""
    successor = -1
    while label >= 0:
        parent = lattice.parent[label]
        lattice.parent[label] = successor
        successor = label
        label = parent
    return successor


@callee
def _end_of_unfounded_step(
    graph: MatchingGraph,
    fixes: Fixes,
    model: TraceModel,
    lattice: Lattice,
    label: int,
    observations: Observations,
) -> int:
    """Return the next label that explains an observation, if the way there is left out, or -1.

    `label` explains an observation, and its route has been reversed.
    """
    observation = lattice.kind[label]
    label, route_m, hidden_m = _follow_to_observation(graph, lattice, label, observations)
    if label < 0:
        return -1
    later = lattice.kind[label]
    seconds = seconds_between(fixes, observations, observation, later)
    if is_gap(model, fixes, observations, observation, later):
        observations.why_cut[observation] = CUT_AT_JUMP if np.isnan(seconds) else CUT_AT_GAP
        unseen_m = max(route_m - 2 * model.typical_step_m, route_m / 2)
        return -1 if hidden_m > _MIN_HIDDEN_SHARE * unseen_m else label

    trace_m = 0.0
    for i in range(observation, later):
        trace_m += metres_between(observations, i, i + 1)
    open_m = route_m - hidden_m
    is_detour = open_m > _DETOUR_RATIO * trace_m + _DETOUR_PER_NOISE * observations.noise[later]
    skips_observations = later > observation + 1
    is_too_fast = route_m > _MAX_SPEED_RATIO * graph.typical_speed * (seconds + 1)
    return label if is_detour and (skips_observations or is_too_fast) else -1


@inline
def _follow_to_observation(
    graph: MatchingGraph, lattice: Lattice, label: int, observations: Observations
) -> tuple[int, float, float]:
    """Follow a reversed route to the next label that explains an observation, or else to -1.

    Also returns the metres up to there, and how many are in a tunnel or on a ferry. Both are taken
    in straight lines from label to label.
    """
    pieces, successor = graph.pieces, lattice.parent
    cos_lat = observations.cos_lat[lattice.kind[label]]
    route_m = hidden_m = 0.0
    lat, lon = coordinates_at(pieces.lat, pieces.lon, lattice.position[label])
    while True:
        previous = lat, lon, cos_lat
        segment = graph.turns.directed[lattice.state[label]] >> 1
        label = successor[label]
        if label < 0:
            return label, route_m, hidden_m
        lat, lon = coordinates_at(pieces.lat, pieces.lon, lattice.position[label])
        metres = metres_to(previous, lat, lon)
        route_m += metres
        if pieces.flags[graph.segments.first_point[segment]] & HIDDEN:
            hidden_m += metres
        if explains_observation(lattice, label):
            return label, route_m, hidden_m
