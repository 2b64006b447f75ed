"""Fixes merged into observations, and the noise of each.

*Noise* is the standard deviation of a fix's error, in metres. *Scatter* is the part of it that
changes from one fix to the next; the rest is `drift`. Fixes that follow each other within the
scatter add little information. So each such run becomes one observation at its centre, and standing
still is one observation however long it lasts.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.distances import metres_to
from chtool.matching.stays import end_of_stay
from chtool.network.geometry import METRES_PER_UNIT, wrap_longitude
from chtool.network.rtree import (
    Pieces,
    RTree,
    Spot,
    Stack,
    next_piece,
    spot_of,
    squared_bound,
    start_walk,
)
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array, callee, inline

#: The columns of `Fixes.degrees`.
LAT, LON = range(2)

_MIN_NOISE_M, _MAX_NOISE_M = 6.0, 30.0  # of an estimate
_NOISE_SAMPLE = 12  # fixes of a trace, whose distance from the roads tells its noise
_NOISE_SAMPLE_RADIUS_M = 1.5 * _MAX_NOISE_M  # a fix with no road this near is left out of those
# This is more than it would be for a single line, as the nearest road is not always the right one.
_NOISE_PER_ROAD_DISTANCE = 1.55
_SCATTER_SAMPLE = 24  # fixes of a trace
_MAX_SCATTER_PER_NOISE = 5.0  # of one sample
_SCATTER_PER_NOISE = 1.53  # the mean for Gaussian noise, sqrt(3 pi / 4)
_MERGE_RADIUS_PER_NOISE = 3.5
_STANDSTILL_FIXES = 3
_MIN_MERGE_NOISE_M = 5.0  # however smooth a trace is, it is merged as if it had this scatter
# A long trace is sampled at least at every so many fixes, for its noise and for its scatter.
_MAX_NOISE_STRIDE, _MAX_SCATTER_STRIDE = 30, 4
# A trace that fits into one observation moves if its ends are so many standard errors apart, and
# it is no slower than this, in m/s. A slower one must go so many times as far as a random walk.
_MOTION_SIGMAS, _MIN_MOTION_SPEED, _SLOW_MOTION_RATIO = 3.0, 0.5, 10.0

#: Why an observation is dropped, if it is.
OUTLIER, OFF_ROADS, GOES_NOWHERE = range(3)
#: Why a trace is cut after an observation, if it is.
CUT_OFF_ROUTE, CUT_AT_GAP, CUT_AT_JUMP = range(3)


class Fixes(NamedTuple):
    """The fixes of several traces, trace by trace, and each trace in order of time."""

    degrees: Array  # float64[n, 2], LAT and LON
    times: Array  # float64[n], NaN throughout a trace that has none
    accuracy: Array  # float64[n], the noise, or NaN where it is to be estimated
    first: Array  # int64[traces + 1]


class Observations(NamedTuple):
    """Runs of merged fixes, in the order of the fixes. Matching fills in the last four arrays."""

    lat: Array  # float64[m], in stored units
    lon: Array  # float64[m]
    cos_lat: Array  # float64[m]
    noise: Array  # float64[m]
    scatter: Array  # float64[m], the part of the noise that is white
    time: Array  # float64[m], when the trace was there
    first: Array  # int64[m + 1], of each one's fixes
    span: Array  # int64[m], the span of the route that it lies on, or -1 if it is dropped
    position: Array  # float64[m], on that span
    why_dropped: Array  # uint8[m]
    why_cut: Array  # uint8[m]

    def truncated(self, count: int) -> "Observations":
        """Return the first `count` observations."""
        shortened = Observations(*(column[:count] for column in self))
        return shortened._replace(first=self.first[: count + 1])


class Noise(NamedTuple):
    """What is typical of one trace, in metres."""

    total: float
    scatter: float  # it may exceed the total, as between sparse fixes bends look like scatter


def new_observations(capacity: int) -> Observations:
    return Observations(
        lat=np.empty(capacity),
        lon=np.empty(capacity),
        cos_lat=np.empty(capacity),
        noise=np.empty(capacity),
        scatter=np.empty(capacity),
        time=np.empty(capacity),
        first=np.zeros(capacity + 1, np.int64),
        span=np.full(capacity, -1),
        position=np.empty(capacity),
        why_dropped=np.full(capacity, OUTLIER, np.uint8),
        why_cut=np.full(capacity, CUT_OFF_ROUTE, np.uint8),
    )


@callee
def noise_of_trace(
    pieces: Pieces, rtree: RTree, fixes: Fixes, start: int, stop: int, stack: Stack
) -> Noise:
    """Return the noise of some fixes. The total is the geometric mean of any stated accuracies."""
    log_sum = 0.0
    stated = 0
    for accuracy in fixes.accuracy[start:stop]:
        if not np.isnan(accuracy):
            log_sum += np.log(accuracy)
            stated += 1
    if 2 * stated > stop - start:
        total = np.exp(log_sum / stated)
    else:
        total = _noise_from_roads(pieces, rtree, fixes.degrees[start:stop], stack)
    return Noise(
        total, _noise_from_scatter(fixes.degrees, start, stop, _MAX_SCATTER_PER_NOISE * total)
    )


@inline
def _noise_from_roads(pieces: Pieces, rtree: RTree, degrees: Array, stack: Stack) -> float:
    """Return a trace's noise, from the mean distance of some of its fixes to the nearest road."""
    squared_radius = squared_bound(_NOISE_SAMPLE_RADIUS_M)
    total_m = 0.0
    count = 0
    stride = min(len(degrees) // _NOISE_SAMPLE + 1, _MAX_NOISE_STRIDE)
    for fix in range(0, len(degrees), stride):
        here = spot_of_fix(degrees, fix)
        least_squared = squared_radius
        hit = start_walk(stack)
        while True:
            hit = next_piece(pieces, rtree, here, least_squared, stack, hit)
            if hit.point < 0:
                break
            least_squared = hit.squared
        if least_squared < squared_radius:
            total_m += np.sqrt(least_squared) * METRES_PER_UNIT
            count += 1
    noise = _NOISE_PER_ROAD_DISTANCE * total_m / max(count, 1)
    return min(max(noise, _MIN_NOISE_M), _MAX_NOISE_M)


@callee
def add_observations(
    fixes: Fixes, start: int, stop: int, noise: Noise, out: Observations, count: int
) -> int:
    """Merge one trace's fixes, from `start` up to `stop`, and add them after the first `count`.

    Returns the new count.
    """
    first = count
    count = _merge_fixes(fixes, start, stop, noise, out, first)
    if count == first + 1 and _moves(fixes, out, first, noise.scatter):
        middle = (start + stop) // 2
        count = _merge_fixes(fixes, start, middle, noise, out, first)
        count = _merge_fixes(fixes, middle, stop, noise, out, count)
    for i in range(first, count):
        excess = max(out.noise[i] ** 2 - noise.total**2, 0.0)  # of fixes that are unusually vague
        out.scatter[i] = min(np.sqrt(noise.scatter**2 + excess), out.noise[i])
    if count > first + 1:
        _extrapolate_to_fix(fixes, out, first, start)
        _extrapolate_to_fix(fixes, out, count - 1, stop - 1)
    return count


@callee
def _merge_fixes(
    fixes: Fixes,
    start: int,
    stop: int,
    typical: Noise,
    out: Observations,
    count: int,
) -> int:
    """Add observations for some fixes after the first `count`, and return the new count."""
    merge_noise = max(typical.scatter, _MIN_MERGE_NOISE_M)
    stay_stop = start
    for fix in range(start, stop):
        here = spot_of_fix(fixes.degrees, fix)
        noise = typical.total if np.isnan(fixes.accuracy[fix]) else fixes.accuracy[fix]
        if fix < stay_stop or (
            fix > start and _belongs_to(fixes, fix, stop, out, count - 1, min(noise, merge_noise))
        ):
            _merge_fix(out, count - 1, here, noise, fixes.times[fix])
        else:
            stay_stop = end_of_stay(
                fixes.degrees, fixes.times, fix, stop, min(typical.total, merge_noise)
            )
            out.lat[count], out.lon[count], out.cos_lat[count] = here
            out.noise[count] = noise
            out.time[count] = fixes.times[fix]
            count += 1
        out.first[count] = fix + 1
    return count


@inline
def _belongs_to(fixes: Fixes, fix: int, stop: int, out: Observations, i: int, noise: float) -> bool:
    """Return whether a fix is to be merged into observation `i`.

    In a standstill it may stray twice as far as otherwise, if the fix after it comes back.
    """
    here = spot_of_fix(fixes.degrees, fix)
    radius = _MERGE_RADIUS_PER_NOISE * min(noise, out.noise[i])
    metres = metres_to(here, out.lat[i], out.lon[i])
    if metres < radius:
        return True
    if metres >= 2 * radius or fix_count(out, i) < _STANDSTILL_FIXES or fix + 1 == stop:
        return False
    return metres_to(spot_of_fix(fixes.degrees, fix + 1), out.lat[i], out.lon[i]) < 0.75 * radius


@inline
def _moves(fixes: Fixes, observations: Observations, i: int, scatter: float) -> bool:
    """Return whether the fixes of one observation show travel, and not just their scatter."""
    count = fix_count(observations, i)
    north, east = _slope(fixes, observations, i)
    metres = (count - 1) * np.hypot(north, east * observations.cos_lat[i]) * METRES_PER_UNIT
    seconds = fixes.times[observations.first[i + 1] - 1] - fixes.times[observations.first[i]]
    if metres < _MIN_MOTION_SPEED * seconds:
        return count > _STANDSTILL_FIXES and metres > _SLOW_MOTION_RATIO * scatter * np.sqrt(count)
    standard_error = scatter * np.sqrt(12 / count)  # of the length of a least-squares line
    return metres > _MOTION_SIGMAS * standard_error


@inline
def _merge_fix(out: Observations, i: int, here: Spot, noise: float, time: float) -> None:
    """Take one more fix into the running means of observation `i`."""
    lat, lon, _ = here
    share = 1 / (fix_count(out, i) + 1)
    out.lat[i] += share * (lat - out.lat[i])
    out.lon[i] = wrap_longitude(out.lon[i] + share * wrap_longitude(lon - out.lon[i]))
    out.noise[i] += share * (noise - out.noise[i])
    out.time[i] += share * (time - out.time[i])


@callee
def _noise_from_scatter(degrees: Array, start: int, stop: int, most_m: float) -> float:
    """Return the noise that explains how far fixes lie from the midpoint of their neighbours."""
    total_m = 0.0
    count = 0
    stride = min((stop - start) // _SCATTER_SAMPLE + 1, _MAX_SCATTER_STRIDE)
    for fix in range(start + 1, stop - 1, stride):
        lat_before, lon_before, _ = spot_of_fix(degrees, fix - 1)
        lat_after, lon_after, _ = spot_of_fix(degrees, fix + 1)
        mid_lat = (lat_before + lat_after) / 2
        mid_lon = lon_before + wrap_longitude(lon_after - lon_before) / 2
        # One jump, as out of a tunnel, must not make a whole trace noisy.
        total_m += min(metres_to(spot_of_fix(degrees, fix), mid_lat, mid_lon), most_m)
        count += 1
    return total_m / max(count, 1) / _SCATTER_PER_NOISE


@callee
def _extrapolate_to_fix(fixes: Fixes, out: Observations, i: int, end_fix: int) -> None:
    """Move observation `i` along the least-squares line of its fixes, to the first or the last.

    At an end of a trace, the centre of the fixes would cut the route short.
    """
    north, east = _slope(fixes, out, i)
    from_middle = end_fix - (out.first[i] + out.first[i + 1] - 1) / 2
    out.lat[i] += from_middle * north
    out.lon[i] = wrap_longitude(out.lon[i] + from_middle * east)
    out.time[i] = fixes.times[end_fix]


@callee
def _slope(fixes: Fixes, observations: Observations, i: int) -> tuple[float, float]:
    """Return the least-squares change of latitude and longitude from fix to fix."""
    start, stop = observations.first[i], observations.first[i + 1]
    middle = (start + stop - 1) / 2
    north = 0.0
    east = 0.0
    sum_of_squares = 1e-9  # not 0, which a single fix would leave it
    for fix in range(start, stop):
        lat, lon, _ = spot_of_fix(fixes.degrees, fix)
        north += (fix - middle) * (lat - observations.lat[i])
        east += (fix - middle) * wrap_longitude(lon - observations.lon[i])
        sum_of_squares += (fix - middle) ** 2
    return north / sum_of_squares, east / sum_of_squares


@inline
def spot_of_fix(degrees: Array, fix: int) -> Spot:
    return spot_of(degrees[fix, LAT], degrees[fix, LON])


@inline
def spot_of_observation(observations: Observations, i: int) -> Spot:
    return observations.lat[i], observations.lon[i], observations.cos_lat[i]


@inline
def fix_count(observations: Observations, i: int) -> int:
    return observations.first[i + 1] - observations.first[i]


@inline
def metres_between(observations: Observations, one: int, other: int) -> float:
    """Return the length of the straight line between two observations."""
    here = spot_of_observation(observations, one)
    return metres_to(here, observations.lat[other], observations.lon[other])


@inline
def seconds_between(fixes: Fixes, observations: Observations, one: int, later: int) -> float:
    """Return the time from the last fix of one observation to the first of a later one, or NaN."""
    last_fix = observations.first[one + 1] - 1
    return fixes.times[observations.first[later]] - fixes.times[last_fix]


@inline
def clip_span(
    spans: Spans, span: int, observations: Observations, one: int, later: int
) -> tuple[float, float]:
    """Return the start and end of as much of a span as lies between two matched observations."""
    start = observations.position[one] if span == observations.span[one] else spans.start[span]
    end = observations.position[later] if span == observations.span[later] else spans.end[span]
    return start, end
