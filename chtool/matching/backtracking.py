"""The end of the Viterbi algorithm: from the best hypothesis back to its route, written as spans.

A trace may take a street that the map lacks or closes. The model then finds a legal way round, for
which there is no evidence at all. Such a *false detour* is left out, which cuts the route in two.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.distances import metres_to
from chtool.matching.graph import MatchingGraph
from chtool.matching.lattice import ENTRY, U_TURN, Lattice, explains_observation
from chtool.matching.observations import (
    Fixes,
    Observations,
    fix_count,
    metres_between,
    seconds_between,
)
from chtool.network.geometry import coordinates_at
from chtool.roads.segments import end_of
from chtool.roads.spans import Spans, new_spans
from chtool.runtime.jit import Array, callee, inline

#: The entries of `Parts.counts`. The last is for the fixes of the part that is being written.
OBSERVATIONS, SPANS, PARTS, _OPEN_FIXES = range(4)

# A detour is over `_DETOUR_RATIO` times as long as the trace's own line, plus `_DETOUR_PER_NOISE`
# times the noise. It is false if it skips observations, or would take over `_MAX_SPEED_RATIO` times
# the speed of an ordinary street. The three were chosen on Porto's taxis, by eye.
_DETOUR_RATIO = 1.3
_DETOUR_PER_NOISE = 8.0
_MAX_SPEED_RATIO = 6.0


class Parts(NamedTuple):
    """The routes of the unbroken parts of traces, one after another.

    Spans that do not fit overwrite the last one but are still counted, so that the caller can try
    again with enough room.
    """

    spans: Spans
    first: Array  # int64[parts + 1], of each part's spans
    counts: Array  # int64[4], how many OBSERVATIONS, SPANS, PARTS and _OPEN_FIXES there are


def new_parts(fixes: int, span_capacity: int) -> Parts:
    return Parts(new_spans(span_capacity), np.zeros(fixes + 1, np.int64), np.zeros(4, np.int64))


@callee
def write_route(
    graph: MatchingGraph,
    fixes: Fixes,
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

        starts_part = False
        next_label = successor[label]
        if explains_observation(lattice, label):
            _place_observation(observations, kind, span, position, parts)
            detour_end = _end_of_false_detour(graph, fixes, lattice, label, observations)
            if detour_end >= 0:
                end_part(observations, kind, parts)
                starts_part = True
                next_label = detour_end
        label = next_label


@inline
def end_part(observations: Observations, last_observation: int, parts: Parts) -> None:
    """Close the part that is being written. If it has only one fix, drop it instead."""
    if parts.counts[_OPEN_FIXES] > 1:
        parts.counts[PARTS] += 1
        parts.first[parts.counts[PARTS]] = parts.counts[SPANS]
    else:
        observations.span[last_observation] = -1
        parts.counts[SPANS] = parts.first[parts.counts[PARTS]]
    parts.counts[_OPEN_FIXES] = 0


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


@inline
def _place_observation(
    observations: Observations, i: int, span: int, position: float, parts: Parts
) -> None:
    if observations.span[i] < 0:  # the root of a restarted lattice is placed twice
        parts.counts[_OPEN_FIXES] += fix_count(observations, i)
    observations.span[i] = span
    observations.position[i] = position


@callee
def _end_of_false_detour(
    graph: MatchingGraph, fixes: Fixes, lattice: Lattice, label: int, observations: Observations
) -> int:
    """Return the next label that explains an observation, if a false detour leads there, or -1.

    `label` explains an observation, and its route has been reversed. The route's length is taken
    in straight lines from label to label.
    """
    pieces = graph.pieces
    successor = lattice.parent
    observation = lattice.kind[label]
    route_m = 0.0
    lat, lon = coordinates_at(pieces.lat, pieces.lon, lattice.position[label])
    while True:
        previous = (lat, lon, observations.cos_lat[observation])
        label = successor[label]
        if label < 0:
            return -1
        lat, lon = coordinates_at(pieces.lat, pieces.lon, lattice.position[label])
        route_m += metres_to(previous, lat, lon)
        if explains_observation(lattice, label):
            break

    later = lattice.kind[label]
    trace_m = 0.0
    for i in range(observation, later):
        trace_m += metres_between(observations, i, i + 1)
    seconds = seconds_between(fixes, observations, observation, later)
    is_detour = route_m > _DETOUR_RATIO * trace_m + _DETOUR_PER_NOISE * observations.noise[later]
    skips_observations = later > observation + 1
    is_too_fast = route_m > _MAX_SPEED_RATIO * graph.typical_speed * (seconds + 1)
    return label if is_detour and (skips_observations or is_too_fast) else -1
