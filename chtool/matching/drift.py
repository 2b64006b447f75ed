"""The drift of a receiver: the part of its error that changes slowly.

A real receiver is off to one side for minutes, while its fixes scatter by a metre or two. Taken as
independent, those errors would be overwhelming evidence for any road that lies on that side. So the
error is a first-order Gauss-Markov process plus white noise, and each hypothesis estimates that
process with a Kalman filter of its own. A road shows only the error across it, so each update is in
one direction. The error along a road stays unknown until the next corner.

Distances are in metres, east and north.
"""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline

#: The columns of an array of estimates.
DRIFT_FIELDS = 5


class Drift(NamedTuple):
    """An estimate of where fixes lie from the truth, with its covariance."""

    east: float
    north: float
    east_variance: float
    covariance: float
    north_variance: float


class Residual(NamedTuple):
    """Where an observation lies from a position, after the drift is taken off."""

    metres: float  # along the unit vector below, and so perhaps negative
    east: float
    north: float


@inline
def load_drift(estimates: Array, row: int) -> Drift:
    own = estimates[row]
    return Drift(float(own[0]), float(own[1]), float(own[2]), float(own[3]), float(own[4]))


@inline
def store_drift(estimates: Array, row: int, drift: Drift) -> None:
    for column in range(DRIFT_FIELDS):
        estimates[row, column] = drift[column]


@inline
def unknown_drift(variance: float) -> Drift:
    return Drift(0.0, 0.0, variance, 0.0, variance)


@inline
def predicted(drift: Drift, correlation: float, variance: float) -> Drift:
    """Return the estimate for the next observation. `variance` is that of the process."""
    kept = correlation * correlation
    fresh = (1 - kept) * variance
    return Drift(
        correlation * drift.east,
        correlation * drift.north,
        kept * drift.east_variance + fresh,
        kept * drift.covariance,
        kept * drift.north_variance + fresh,
    )


@inline
def variance_along(drift: Drift, residual: Residual) -> float:
    """Return the variance of the estimate in the direction of a residual."""
    _, east, north = residual
    cross_term = 2 * east * north * drift.covariance
    return east * east * drift.east_variance + cross_term + north * north * drift.north_variance


@inline
def updated(drift: Drift, residual: Residual, white_variance: float) -> Drift:
    """Return the estimate once an observation has left this residual."""
    metres, east, north = residual
    with_east = drift.east_variance * east + drift.covariance * north
    with_north = drift.covariance * east + drift.north_variance * north
    total = variance_along(drift, residual) + white_variance
    return Drift(
        drift.east + with_east / total * metres,
        drift.north + with_north / total * metres,
        drift.east_variance - with_east * with_east / total,
        drift.covariance - with_east * with_north / total,
        drift.north_variance - with_north * with_north / total,
    )


@inline
def residual_of(east_m: float, north_m: float) -> Residual:
    """Return the residual for a vector. One of no length is taken to point north."""
    metres = np.sqrt(east_m * east_m + north_m * north_m)
    if metres == 0:
        return Residual(0.0, 0.0, 1.0)
    return Residual(metres, east_m / metres, north_m / metres)
