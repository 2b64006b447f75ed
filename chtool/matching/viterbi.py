"""The Viterbi algorithm over whole traces, with a beam (Newson and Krumm).

After each observation the lattice holds the cheapest route found into each state near it. A
hypothesis may also skip an observation as an outlier, at a cost. Where no hypothesis can go on, the
model *breaks*: the cheapest route so far is written as a part, and matching starts afresh.
"""

import numpy as np

from chtool.matching.backtracking import OBSERVATIONS, Parts, end_part, write_route
from chtool.matching.costs import outlier_cost
from chtool.matching.graph import MatchingGraph
from chtool.matching.lattice import (
    Lattice,
    best_hypothesis,
    explains_observation,
    is_nearly_full,
    promote_candidates,
    restart_from,
)
from chtool.matching.model import TraceModel, drift_correlation, is_gap, target_of, trace_model
from chtool.matching.observations import (
    CUT_AT_GAP,
    CUT_AT_JUMP,
    CUT_OFF_ROUTE,
    OFF_ROADS,
    Fixes,
    Observations,
    add_observations,
    fix_count,
    metres_between,
    noise_of_trace,
    seconds_between,
    spot_of_observation,
)
from chtool.matching.transitions import find_candidates, predict_drifts, start_hypotheses
from chtool.network.rtree import Spot, Stack, next_piece, squared_bound, start_walk
from chtool.network.snapping import HIDDEN
from chtool.runtime.jit import callee, inline, kernel

_MAX_UNREACHED = 2  # observations in a row that no hypothesis reaches; more cut the trace
_MAX_SPEED = 70.0  # m/s
_JUMP_PER_NOISE = 8  # a step may be longer by this times the noise than that speed allows
# A route may cost this much more than the least that it could, plus this times the straight line.
_DETOUR_COST = 16.0
_DETOUR_PER_STEP = 2.0
_OVERLAP = 24  # observations that are matched again when the lattice is full
# A gap up to this long may be a tunnel or a ferry, if one is this near, plus the typical step.
_MAX_TUNNEL_M, _MAX_TUNNEL_S = 60_000.0, 7200.0
_PORTAL_RADIUS_M = 300.0


@kernel
def decode(
    graph: MatchingGraph, fixes: Fixes, lattice: Lattice, observations: Observations, parts: Parts
) -> None:
    """Match each trace of `fixes`, and fill `observations` and `parts`, which start empty."""
    for trace in range(len(fixes.first) - 1):
        first_fix, stop_fix = fixes.first[trace], fixes.first[trace + 1]
        noise = noise_of_trace(graph.pieces, graph.rtree, fixes, first_fix, stop_fix, lattice.stack)
        start = parts.counts[OBSERVATIONS]
        stop = add_observations(fixes, first_fix, stop_fix, noise, observations, start)
        parts.counts[OBSERVATIONS] = stop

        model = trace_model(fixes, observations, start, stop, noise)
        while start < stop:
            start = _decode_until_break(graph, fixes, observations, model, start, lattice, parts)


@callee
def _decode_until_break(
    graph: MatchingGraph,
    fixes: Fixes,
    observations: Observations,
    model: TraceModel,
    start: int,
    lattice: Lattice,
    parts: Parts,
) -> int:
    """Match the observations from `start` until the model breaks, or the trace ends.

    Returns the observation at which the next part may begin.
    """
    if not start_hypotheses(graph, target_of(model, observations, start), lattice):
        observations.why_dropped[start] = OFF_ROADS
        return start + 1
    last = start  # the last observation that a hypothesis has reached
    best = best_hypothesis(lattice, last)
    starts_part = True
    i = start + 1
    while i < model.stop and i - last <= _MAX_UNREACHED + 1:
        why_cut = _obstacle(graph, fixes, observations, model, last, i, lattice.stack)
        if i == last + 1:
            observations.why_cut[last] = why_cut
        if why_cut == CUT_AT_GAP:
            break
        step_m = metres_between(observations, last, i)
        target = target_of(model, observations, i)
        predict_drifts(target, drift_correlation(graph, observations, i), lattice)
        if why_cut == CUT_OFF_ROUTE:
            detour_m = _DETOUR_PER_STEP * max(step_m, model.typical_step_m)
            find_candidates(graph, target, _DETOUR_COST + detour_m * target.cost_per_metre, lattice)
        saved_m = min(step_m, 2 * model.typical_step_m)
        skip_cost = outlier_cost(target, fix_count(observations, i), saved_m)
        if promote_candidates(lattice, i - _MAX_UNREACHED - 1, skip_cost):
            last = i
            best = best_hypothesis(lattice, last)

        if is_nearly_full(lattice):  # write the older route for good, and go on from its end alone
            overlap = _OVERLAP if last - lattice.kind[0] > 2 * _OVERLAP else 0
            settled = _ancestor_at(lattice, best, last - overlap)
            write_route(graph, fixes, model, lattice, settled, starts_part, observations, parts)
            starts_part = False
            best = restart_from(lattice, settled)
            last = lattice.kind[best]
            i = last
        i += 1
    write_route(graph, fixes, model, lattice, best, starts_part, observations, parts)
    end_part(graph, observations, lattice.kind[best], parts)
    return last + 1


@inline
def _obstacle(
    graph: MatchingGraph,
    fixes: Fixes,
    observations: Observations,
    model: TraceModel,
    last: int,
    later: int,
    stack: Stack,
) -> int:
    """Return why a step would cut the trace. That is CUT_OFF_ROUTE if only a search can tell."""
    metres = metres_between(observations, last, later)
    seconds = seconds_between(fixes, observations, last, later)
    if metres > _MAX_SPEED * (seconds + 1) + _JUMP_PER_NOISE * observations.noise[later]:
        return CUT_AT_JUMP
    if not is_gap(model, fixes, observations, last, later):
        return CUT_OFF_ROUTE
    if metres < _MAX_TUNNEL_M and not seconds > _MAX_TUNNEL_S:
        radius_m = _PORTAL_RADIUS_M + min(model.typical_step_m, metres)
        if _is_near_tunnel(graph, spot_of_observation(observations, last), radius_m, stack):
            return CUT_OFF_ROUTE  # `backtracking` checks whether the route goes through it
    return CUT_AT_JUMP if np.isnan(seconds) else CUT_AT_GAP


@callee
def _is_near_tunnel(graph: MatchingGraph, here: Spot, radius_m: float, stack: Stack) -> bool:
    """Return whether a tunnel or a ferry is within the radius."""
    hit = start_walk(stack)
    while True:
        hit = next_piece(graph.pieces, graph.rtree, here, squared_bound(radius_m), stack, hit)
        if hit.point < 0 or graph.pieces.flags[hit.point] & HIDDEN:
            return hit.point >= 0


@inline
def _ancestor_at(lattice: Lattice, label: int, observation: int) -> int:
    """Return the last label on a route that explains this observation or an earlier one.

    If there is none, return the root.
    """
    while lattice.parent[label] >= 0:
        if explains_observation(lattice, label) and lattice.kind[label] <= observation:
            break
        label = lattice.parent[label]
    return label
