"""The emission and transition costs of the hidden Markov model (Newson and Krumm).

A cost is a negative log-likelihood, in natural units, so the costs along a route add up.

The *emission cost* says how badly a position on the roads explains an observation. Where the paper
has Gaussian noise, this has a t distribution, whose heavier tails forgive a stray fix.

The *transition cost* says how unlikely the route from one position to the next is. The paper takes
the difference between the route's length and the straight line, over a scale beta. Here it is the
route alone over beta, in metres of an ordinary street. That is a sum over pieces and turns, which a
shortest-path search can minimise.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.graph import MatchingGraph
from chtool.network.geometry import METRES_PER_UNIT
from chtool.network.rtree import Spot, squared_bound
from chtool.runtime.jit import inline

# Emission.
_DEGREES_OF_FREEDOM = 8.0  # of the noise's t distribution
_RADIUS_PER_NOISE = 5.0  # a candidate lies within this times the noise,
_MIN_RADIUS_M = 50.0  # or within this distance if that is more
_FREE_LAG_PER_NOISE = 1.5  # an observation may fall behind by this times the noise at no cost

# Transition.
U_TURN_COST = 5.0  # within a segment
JUNCTION_U_TURN_COST = U_TURN_COST / 2
LOCAL_ROAD_COST = 1.0  # for starting on or entering the roads that are for local traffic only
_OUTLIER_COST = 10.0
_MIN_BETA_M = 15.0
_BETA_PER_STEP = 0.1  # times the typical distance between observations
_DURATION_SHARE = 0.75  # of a piece's cost goes by its duration, and the rest by its length
_HEURISTIC_SHARE = 0.65  # of the straight line is taken as the least cost of a route
# A wait for a ferry or in a jam is no detour. So a piece counts as at most this many times as slow
# as an ordinary street, and a turn as at most so many seconds.
_MAX_SLOWDOWN = 4.0
_MAX_TURN_S = 30


class Target(NamedTuple):
    """The observation that a search is to reach, with the parameters of its costs."""

    observation: int
    spot: Spot
    noise: float  # the paper's sigma, in metres
    cost_per_metre: float  # of an ordinary street: 1 / beta


@inline
def squared_search_radius(target: Target) -> float:
    """Return the squared distance, in stored units, that a candidate must be within."""
    return squared_bound(max(_RADIUS_PER_NOISE * target.noise, _MIN_RADIUS_M))


@inline
def emission_cost(target: Target, squared: float) -> float:
    """Return the cost of a position at this squared distance, in stored units, from the target."""
    squared_sigmas = squared * (METRES_PER_UNIT / target.noise) ** 2
    return (_DEGREES_OF_FREEDOM + 1) / 2 * np.log(1 + squared_sigmas / _DEGREES_OF_FREEDOM)


@inline
def with_lag(target: Target, squared: float, metres_to_hypothesis: float) -> float:
    """Return the squared distance to charge for a target that lies behind its hypothesis.

    `squared` is the target's squared distance from the road, in stored units. The *lag* is its
    distance along the road, and counts only as far as the noise does not explain it.
    """
    squared_lag_m = metres_to_hypothesis**2 - squared * METRES_PER_UNIT**2
    lag_m = np.sqrt(max(squared_lag_m, 0.0))
    excess_m = max(lag_m - _FREE_LAG_PER_NOISE * target.noise, 0.0)
    return squared + (excess_m / METRES_PER_UNIT) ** 2


@inline
def transition_scale(typical_step_m: float, mean_noise: float) -> float:
    """Return a trace's beta: the metres of an ordinary street that cost 1.

    If it were less than the noise, it would pay to stay put rather than follow the fixes.
    """
    return max(_MIN_BETA_M + _BETA_PER_STEP * typical_step_m, mean_noise)


@inline
def piece_cost(graph: MatchingGraph, target: Target, length: int, duration: int) -> float:
    """Return the transition cost of a whole piece, whose length and duration are in ticks."""
    per_length = target.cost_per_metre * (1 - _DURATION_SHARE) / graph.ticks
    per_duration = target.cost_per_metre * _DURATION_SHARE * graph.typical_speed / graph.ticks
    max_duration = _MAX_SLOWDOWN * length / graph.typical_speed
    return length * per_length + min(duration, max_duration) * per_duration


@inline
def turn_cost(graph: MatchingGraph, target: Target, duration: int) -> float:
    """Return the transition cost of a turn, whose duration is in ticks."""
    seconds = min(duration / graph.ticks, _MAX_TURN_S)
    return seconds * target.cost_per_metre * _DURATION_SHARE * graph.typical_speed


@inline
def heuristic_cost(target: Target, metres: float) -> float:
    """Return A*'s estimate of the cost to the target from so far away in a straight line."""
    return _HEURISTIC_SHARE * target.cost_per_metre * metres


@inline
def outlier_cost(target: Target, step_m: float, typical_step_m: float) -> float:
    """Return the cost of skipping the target, which is `step_m` from the last one reached."""
    return _OUTLIER_COST + min(step_m, 2 * typical_step_m) * target.cost_per_metre
