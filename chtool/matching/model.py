"""The parameters of the model for one trace and each of its observations.

All follow from the trace itself: how far apart its fixes are, in space and in time, and how noisy.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.costs import Target
from chtool.matching.graph import MatchingGraph
from chtool.matching.observations import (
    Fixes,
    Noise,
    Observations,
    fix_count,
    metres_between,
    seconds_between,
    spot_of_observation,
)
from chtool.runtime.jit import callee, inline

_MIN_BETA_M = 15.0
_BETA_PER_STEP = 0.1  # times the typical distance between observations
# Duration counts for up to this share of a route's cost, and for half of that at this distance
# between observations. Where they are closer, a liking for fast roads would outvote the fixes.
# Without times, no speed can speak against a fast road, so the distance is greater.
_MAX_DURATION_SHARE, _HALF_SHARE_M, _UNTIMED_HALF_SHARE_M = 0.9, 150.0, 250.0

_RADIUS_PER_NOISE = 5.0  # a candidate lies within this times the noise,
_MIN_RADIUS_M = 50.0  # or within this distance if that is more
_MAP_ERROR_M = 3.0  # of a road's line, and of the lane; no number of fixes averages it out
_MIN_DRIFT_M, _MAX_DRIFT_M = 2.5, 30.0  # a stated accuracy that implies more is mere caution
# The drift loses all but 1/e of its correlation in so many seconds, or in so many metres.
_DRIFT_S, _DRIFT_M = 60.0, 1000.0
# Dense fixes are cheap to follow, and can favour a wrong road for long. They get the wider beam.
_DENSE_BEAM_WIDTH, _SPARSE_BEAM_WIDTH = 15.0, 7.0
_DENSE_STEP_M, _SPARSE_STEP_M = 35.0, 60.0

# A gap is this many times the trace's typical step, within these bounds. It goes by time, and only
# without times by distance.
_GAP_PER_STEP = 3.5
_MIN_GAP_S, _MAX_GAP_S = 300.0, 1200.0
_MIN_GAP_M, _MAX_GAP_M = 5000.0, 40_000.0
_SAME_RATE_RATIO = 1.25  # by which two steps of a tracker with a steady rate may differ


class TraceModel(NamedTuple):
    start: int  # the trace's first observation
    stop: int
    typical_step_m: float  # from one observation to the next
    beta: float  # the metres of an ordinary street that cost 1
    drift_variance: float
    gap_s: float  # NaN without times
    gap_m: float


@callee
def trace_model(
    fixes: Fixes, observations: Observations, start: int, stop: int, noise: Noise
) -> TraceModel:
    """Return the model for some observations. Its typical steps are geometric means.

    Wild jumps and long halts hardly move those.
    """
    log_metres = log_seconds = 0.0
    for i in range(start + 1, stop):
        log_metres += np.log(1 + metres_between(observations, i - 1, i))
        log_seconds += np.log(1 + seconds_between(fixes, observations, i - 1, i))
    steps = max(stop - start - 1, 1)
    step_m, step_s = np.exp(log_metres / steps), np.exp(log_seconds / steps)
    drift_variance = min(max(noise.total**2 - noise.scatter**2, 0.0), _MAX_DRIFT_M**2)
    # With a beta less than the noise, it would pay to stay put rather than follow the fixes.
    beta = max(
        _MIN_BETA_M + _BETA_PER_STEP * step_m,
        np.sqrt(drift_variance + min(noise.scatter, noise.total) ** 2),
    )
    gap_s = np.minimum(np.maximum(_GAP_PER_STEP * step_s, _MIN_GAP_S), _MAX_GAP_S)
    gap_m = min(max(_GAP_PER_STEP * step_m, _MIN_GAP_M), _MAX_GAP_M)
    drift_variance += min(_MIN_DRIFT_M, noise.total) ** 2
    return TraceModel(start, stop, step_m, beta, drift_variance, gap_s, gap_m)


@callee
def is_gap(
    model: TraceModel, fixes: Fixes, observations: Observations, one: int, later: int
) -> bool:
    """Return whether a step is too long for the route across it to be told.

    If a step beside it lasts about as long, the tracker has only slowed its rate.
    """
    seconds = seconds_between(fixes, observations, one, later)
    if np.isnan(seconds):
        return metres_between(observations, one, later) > model.gap_m
    if seconds <= model.gap_s or seconds > _MAX_GAP_S:
        return seconds > model.gap_s
    for i in (one, later + 1):
        if model.start < i < model.stop:
            ratio = seconds_between(fixes, observations, i - 1, i) / seconds
            if 1 / _SAME_RATE_RATIO < ratio < _SAME_RATE_RATIO:
                return False
    return True


@callee
def target_of(model: TraceModel, observations: Observations, i: int) -> Target:
    noise, scatter = observations.noise[i], observations.scatter[i]
    white_variance = scatter**2 / fix_count(observations, i)
    white_variance = min(white_variance + _MAP_ERROR_M**2, noise**2)
    own_step_m = metres_between(observations, max(i - 1, model.start), i)
    step_m = max(own_step_m, model.typical_step_m)
    half_share_m = _UNTIMED_HALF_SHARE_M if np.isnan(observations.time[i]) else _HALF_SHARE_M
    duration_share = _MAX_DURATION_SHARE * step_m**2 / (step_m**2 + half_share_m**2)
    density = (_SPARSE_STEP_M - model.typical_step_m) / (_SPARSE_STEP_M - _DENSE_STEP_M)
    density = min(max(density, 0.0), 1.0)
    return Target(
        observation=i,
        spot=spot_of_observation(observations, i),
        radius_m=max(_RADIUS_PER_NOISE * noise, _MIN_RADIUS_M),
        white_variance=white_variance,
        drift_variance=model.drift_variance,
        cost_per_metre=1 / model.beta,
        duration_share=duration_share,
        least_transition_cost=(1 - duration_share)
        * min(own_step_m, 2 * model.typical_step_m)
        / model.beta,
        speed=_speed_at(model, observations, i),
        beam_width=_SPARSE_BEAM_WIDTH + density * (_DENSE_BEAM_WIDTH - _SPARSE_BEAM_WIDTH),
    )


@inline
def _speed_at(model: TraceModel, observations: Observations, i: int) -> float:
    """Return the greatest speed of the step to an observation and the steps beside it, or NaN.

    So a wait at a signal or a corner that the straight line cuts does not make the trace slow.
    """
    speed = np.nan
    for later in range(max(i - 1, model.start + 1), min(i + 2, model.stop)):
        seconds = observations.time[later] - observations.time[later - 1]
        if seconds > 0:
            speed = np.fmax(speed, metres_between(observations, later - 1, later) / seconds)
    return speed


@inline
def drift_correlation(graph: MatchingGraph, observations: Observations, i: int) -> float:
    """Return the correlation of the drift at an observation with that at the one before."""
    metres = metres_between(observations, i - 1, i)
    seconds = observations.time[i] - observations.time[i - 1]
    if np.isnan(seconds):
        seconds = metres / graph.typical_speed
    return np.exp(-max(seconds, 0.0) / _DRIFT_S - metres / _DRIFT_M)
