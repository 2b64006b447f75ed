"""The Viterbi algorithm over whole traces, with a beam (Newson and Krumm).

After each observation the lattice holds the cheapest route found into each state near it. A
hypothesis may also skip an observation as an outlier, at a cost. Where no hypothesis can go on, the
model *breaks*: the cheapest route so far is written as a part, and matching starts afresh.
"""

import numpy as np

from chtool.matching.backtracking import OBSERVATIONS, Parts, end_part, write_route
from chtool.matching.costs import Target, outlier_cost, transition_scale
from chtool.matching.graph import MatchingGraph
from chtool.matching.lattice import (
    Lattice,
    best_hypothesis,
    explains_observation,
    is_nearly_full,
    promote_candidates,
    restart_from,
)
from chtool.matching.observations import (
    Fixes,
    Observations,
    add_observations,
    estimate_noise,
    metres_between,
    seconds_between,
    spot_of_observation,
)
from chtool.matching.transitions import find_candidates, start_hypotheses
from chtool.runtime.jit import callee, inline, kernel

# A trace is cut where it moves on after so long without a fix, or jumps so far.
_MAX_GAP_S = 300.0
_MAX_GAP_M = 5000.0
_MAX_UNREACHED = 2  # observations in a row that no hypothesis reaches; more cut the trace
_MAX_SPEED = 70.0  # m/s
_JUMP_PER_NOISE = 8  # a step may be longer by this times the noise than that speed allows
# A route may cost this much more than the least that it could, plus this times the straight line.
_DETOUR_COST = 16.0
_DETOUR_PER_STEP = 2.0
_OVERLAP = 24  # observations that are matched again when the lattice is full


@kernel
def decode(
    graph: MatchingGraph, fixes: Fixes, lattice: Lattice, observations: Observations, parts: Parts
) -> None:
    """Match each trace of `fixes`, and fill `observations` and `parts`, which start empty."""
    for trace in range(len(fixes.first) - 1):
        first_fix, stop_fix = fixes.first[trace], fixes.first[trace + 1]
        degrees = fixes.degrees[first_fix:stop_fix]
        noise = estimate_noise(graph.pieces, graph.rtree, degrees, lattice.stack)
        start = parts.counts[OBSERVATIONS]
        stop = add_observations(fixes, first_fix, stop_fix, noise, observations, start)
        parts.counts[OBSERVATIONS] = stop

        typical_step_m, mean_noise = _step_statistics(observations, start, stop)
        beta = transition_scale(typical_step_m, mean_noise)
        while start < stop:
            start = _decode_until_break(
                graph, fixes, observations, start, stop, typical_step_m, beta, lattice, parts
            )


@inline
def _step_statistics(observations: Observations, start: int, stop: int) -> tuple[float, float]:
    """Return the typical metres from one of a trace's observations to the next, and the mean noise.

    The first is a geometric mean, which wild jumps hardly move.
    """
    log_sum = 0.0
    noise_sum = 0.0
    for i in range(start + 1, stop):
        log_sum += np.log(1 + metres_between(observations, i - 1, i))
        noise_sum += observations.noise[i]
    steps = max(stop - start - 1, 1)
    return np.exp(log_sum / steps), noise_sum / steps


@callee
def _decode_until_break(
    graph: MatchingGraph,
    fixes: Fixes,
    observations: Observations,
    start: int,
    stop: int,
    typical_step_m: float,
    beta: float,
    lattice: Lattice,
    parts: Parts,
) -> int:
    """Match the observations from `start` until the model breaks, or up to `stop`.

    Returns the observation at which the next part may begin.
    """
    if not start_hypotheses(graph, _target(observations, start, beta), lattice):
        return start + 1
    last = start  # the last observation that a hypothesis has reached
    best = best_hypothesis(lattice, last)
    starts_part = True
    i = start + 1
    while i < stop and i - last <= _MAX_UNREACHED + 1:
        seconds = seconds_between(fixes, observations, last, i)
        if seconds > _MAX_GAP_S:
            break
        step_m = metres_between(observations, last, i)
        target = _target(observations, i, beta)
        if _is_possible_step(step_m, seconds, target.noise):
            detour_m = _DETOUR_PER_STEP * max(step_m, typical_step_m)
            find_candidates(graph, target, _DETOUR_COST + detour_m * target.cost_per_metre, lattice)
        oldest = i - _MAX_UNREACHED - 1
        if promote_candidates(lattice, oldest, outlier_cost(target, step_m, typical_step_m)):
            last = i
            best = best_hypothesis(lattice, last)

        if is_nearly_full(lattice):  # write the older route for good, and go on from its end alone
            settled = _ancestor_at(lattice, best, last - _OVERLAP)
            write_route(graph, fixes, lattice, settled, starts_part, observations, parts)
            starts_part = False
            best = restart_from(lattice, settled)
            last = lattice.kind[best]
            i = last
        i += 1
    write_route(graph, fixes, lattice, best, starts_part, observations, parts)
    end_part(observations, lattice.kind[best], parts)
    return last + 1


@inline
def _target(observations: Observations, i: int, beta: float) -> Target:
    return Target(i, spot_of_observation(observations, i), observations.noise[i], 1 / beta)


@inline
def _is_possible_step(metres: float, seconds: float, noise: float) -> bool:
    """Return whether a trace can move so far in so many seconds, which are NaN if unknown."""
    is_too_fast = metres > _MAX_SPEED * (seconds + 1) + _JUMP_PER_NOISE * noise
    return metres < _MAX_GAP_M and not is_too_fast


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
