"""The emission and transition costs of the hidden Markov model (Newson and Krumm).

A cost is a negative log-likelihood, in natural units, so the costs along a route add up.

The *emission cost* says how badly a position on the roads explains an observation, once the
hypothesis's estimate of the `drift` is taken off. Where the paper has Gaussian noise, this has a t
distribution, whose heavier tails forgive a stray fix.

The *transition cost* says how unlikely the route from one position to the next is. The paper takes
the difference between the route's length and the straight line, over a scale beta. Here it is the
route alone over beta, in metres of an ordinary street. That is a sum over pieces and turns, which a
shortest-path search can minimise. A route that is shorter than the straight line costs as much as
that, or it would pay to cut off every dead end. The further apart the observations are, the more a
fast road is preferred, but only if the trace is fast too.

The constants were chosen on simulated drives in Porto and Milan, and on ten real drives.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.drift import Drift, Residual, variance_along
from chtool.matching.graph import MatchingGraph
from chtool.network.rtree import Spot
from chtool.runtime.jit import inline

_DEGREES_OF_FREEDOM = 8.0  # of the noise's t distribution

U_TURN_COST = 5.0  # within a segment
JUNCTION_U_TURN_COST = U_TURN_COST / 2
LOCAL_ROAD_COST = 1.0  # for starting on or entering the roads that are for local traffic only
_OUTLIER_COST = 10.0
_OUTLIER_COST_PER_LOG_FIXES = 2.0  # many fixes in one spot are seldom all wild
_MIN_TURN_SHARE = 0.3  # the seconds of a turn count as those of a piece do, but at least this much
# A wait for a ferry or in a jam is no detour. So a piece counts as at most this many times as slow
# as an ordinary street, and a turn as at most so many seconds.
_MAX_SLOWDOWN = 4.0
_MAX_TURN_S = 10
# These are ratios of the trace's speed to a road's. Between the first two, a fast road loses its
# advantage and a little more, at least this share of what it would have by duration alone. Between
# the last two, a slow road gets dearer by this share.
_CRAWLING, _FLOWING, _SPEEDING, _RACING = 0.3, 0.6, 1.6, 3.6
_CRAWLING_LOSS, _MIN_CRAWLING_SURCHARGE = 1.3, 0.15
_RACING_SURCHARGE = 0.6
#: A* takes a route's duration to be at least this share of an ordinary street's. That is more than
#: a motorway's is, since a true bound makes the search twice as wide.
_HEURISTIC_SLOWDOWN = 0.53


class Target(NamedTuple):
    """The observation that a search is to reach, with the parameters of its costs."""

    observation: int
    spot: Spot
    radius_m: float  # within which a candidate lies, once the drift is taken off
    white_variance: float  # of the observation's own error, in square metres
    drift_variance: float
    cost_per_metre: float  # of an ordinary street: 1 / beta
    duration_share: float  # of a piece's cost goes by its duration, and the rest by its length
    least_transition_cost: float  # from the observation before
    speed: float  # that the trace shows there, in m/s, or NaN
    beam_width: float  # by which a candidate may cost more than the best one so far


@inline
def emission_cost(target: Target, drift: Drift, residual: Residual) -> float:
    """Return the cost of a position that leaves this residual."""
    variance = variance_along(drift, residual) + target.white_variance
    surprise = np.log(1 + residual.metres**2 / (_DEGREES_OF_FREEDOM * variance))
    return ((_DEGREES_OF_FREEDOM + 1) * surprise + np.log(variance / target.white_variance)) / 2


@inline
def piece_cost(graph: MatchingGraph, target: Target, length: int, duration: int) -> float:
    """Return the transition cost of a whole piece, whose length and duration are in ticks."""
    pace = duration / length
    advantage = 1 - min(graph.typical_speed * pace, _MAX_SLOWDOWN)
    saving = target.duration_share * advantage
    ratio = target.speed * pace  # without times it is NaN, and neither test below holds
    if ratio < _FLOWING and saving > 0:
        loss = max(_CRAWLING_LOSS * saving, saving + _MIN_CRAWLING_SURCHARGE * advantage)
        saving -= loss * min((_FLOWING - ratio) / (_FLOWING - _CRAWLING), 1.0)
    elif ratio > _SPEEDING:
        saving -= _RACING_SURCHARGE * min((ratio - _SPEEDING) / (_RACING - _SPEEDING), 1.0)
    return (1 - saving) * length * (target.cost_per_metre / graph.ticks)


@inline
def turn_cost(graph: MatchingGraph, target: Target, duration: int) -> float:
    """Return the transition cost of a turn, whose duration is in ticks."""
    seconds = min(duration / graph.ticks, _MAX_TURN_S)
    share = max(target.duration_share, _MIN_TURN_SHARE)
    return seconds * share * graph.typical_speed * target.cost_per_metre


@inline
def heuristic_cost(target: Target, metres: float) -> float:
    """Return A*'s estimate of the cost to the target from so far away in a straight line."""
    saving = target.duration_share * (1 - _HEURISTIC_SLOWDOWN)
    return (1 - saving) * target.cost_per_metre * metres


@inline
def outlier_cost(target: Target, fixes: int, step_m: float) -> float:
    """Return the cost of skipping the target's fixes, which saves `step_m` of travel."""
    return (
        _OUTLIER_COST + _OUTLIER_COST_PER_LOG_FIXES * np.log(fixes) + step_m * target.cost_per_metre
    )
