"""Fixes gathered into sightings, and how far each can be trusted.

Fixes that follow each other within the noise say little apart, and their errors are alike. So each
such run becomes one sighting at its centre, and standing still is one sighting however long it
lasts.
"""

from typing import NamedTuple

import numpy as np

from chtool.network.geometry import METRES_PER_UNIT, short_way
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
from chtool.runtime.jit import Array, callee, inline

_LEAST_NOISE_M, _MOST_NOISE_M = 6.0, 30.0
_SAMPLE = 12  # fixes of a trace, whose distance from the roads tells its noise
_NOISE_PER_GAP = 1.55  # more than for one line, as the nearest road is not always the right one
_SCATTER_SAMPLE, _SCATTER_PER_NOISE = 24, 1.53  # the mean for Gaussian noise, sqrt(3 pi / 4)
_GATHER = 3.5  # times the noise


class Fixes(NamedTuple):
    """Trace by trace, each in order of time."""

    degrees: Array  # float64[n, 2]
    times: Array  # float64[n], NaN throughout a trace that has none
    accuracy: Array  # float64[n], NaN where it is to be estimated
    first: Array  # int64[traces + 1]


class Observations(NamedTuple):
    spot: Array  # float64[m, 3], each a `Spot`
    noise: Array  # float64[m], in metres
    time: Array  # float64[m], when it was at its spot
    first: Array  # int64[m + 1], of its fixes
    span: Array  # int64[m], of the route, or -1 if it is dropped
    position: Array  # float64[m], on that


def new_sightings(room: int) -> Observations:
    return Observations(
        np.empty((room, 3)),
        np.empty(room),
        np.empty(room),
        np.zeros(room + 1, np.int64),
        np.full(room, -1),
        np.empty(room),
    )


@callee
def estimate_noise(pieces: Pieces, rtree: RTree, degrees: Array, stack: Stack) -> float:
    """From the mean distance to the nearest road, of those fixes that have one near."""
    total, count, reach = 0.0, 0, squared_bound(1.5 * _MOST_NOISE_M)
    for i in range(0, len(degrees), len(degrees) // _SAMPLE + 1):
        here, gap = spot_of(degrees[i, 0], degrees[i, 1]), reach
        hit = start_walk(stack)
        while True:
            hit = next_piece(pieces, rtree, here, gap, stack, hit)
            if hit.point < 0:
                break
            gap = hit.squared
        if gap < reach:
            total, count = total + np.sqrt(gap) * METRES_PER_UNIT, count + 1
    return min(max(_NOISE_PER_GAP * total / max(count, 1), _LEAST_NOISE_M), _MOST_NOISE_M)


@callee
def gather(fixes: Fixes, start: int, stop: int, usual: float, out: Observations, count: int) -> int:
    """Add the sightings of one trace, and return the new count.

    A stated accuracy may be mere caution, so it gathers no more widely than the trace scatters.
    """
    first, scatter = count, max(usual, _scatter(fixes.degrees, start, stop))
    for i in range(start, stop):
        here, last = spot_of(fixes.degrees[i, 0], fixes.degrees[i, 1]), count - 1
        noise = usual if np.isnan(fixes.accuracy[i]) else fixes.accuracy[i]
        if i > start and apart(here, out.spot[last, 0], out.spot[last, 1]) < _GATHER * min(
            noise, out.noise[last], scatter
        ):
            share = 1 / (i + 1 - out.first[last])
            out.spot[last, 0] += share * (here[0] - out.spot[last, 0])
            out.spot[last, 1] = short_way(
                out.spot[last, 1] + share * short_way(here[1] - out.spot[last, 1])
            )
            out.noise[last] += share * (noise - out.noise[last])
            out.time[last] += share * (fixes.times[i] - out.time[last])
        else:
            out.spot[count, 0], out.spot[count, 1], out.spot[count, 2] = here
            out.noise[count], out.time[count] = noise, fixes.times[i]
            count += 1
        out.first[count] = i + 1
    if count > first + 1:
        _move_to_end(fixes, out, first, start)
        _move_to_end(fixes, out, count - 1, stop - 1)
        for end in (first, count - 1):  # nothing beyond them pulls a route out to its full length
            out.noise[end] = max(min(out.noise[end], scatter), out.noise[end] / 2)
    return count


@callee
def _scatter(degrees: Array, start: int, stop: int) -> float:
    """The noise that would put fixes as far from halfway between their neighbours as these are."""
    total, count = 0.0, 0
    for i in range(start + 1, stop - 1, (stop - start) // _SCATTER_SAMPLE + 1):
        before = spot_of(degrees[i - 1, 0], degrees[i - 1, 1])
        lat, lon, _ = spot_of(degrees[i + 1, 0], degrees[i + 1, 1])
        halfway = (before[0] + lat) / 2, before[1] + short_way(lon - before[1]) / 2
        total += apart(spot_of(degrees[i, 0], degrees[i, 1]), halfway[0], halfway[1])
        count += 1
    return total / max(count, 1) / _SCATTER_PER_NOISE


@callee
def _move_to_end(fixes: Fixes, out: Observations, sighting: int, end: int) -> None:
    """From the middle of its fixes to one end of their trend, so that a route is not cut short."""
    low, high = out.first[sighting], out.first[sighting + 1]
    middle, north, east, spread = (low + high - 1) / 2, 0.0, 0.0, 1e-9
    for i in range(low, high):
        lat, lon, _ = spot_of(fixes.degrees[i, 0], fixes.degrees[i, 1])
        north += (i - middle) * (lat - out.spot[sighting, 0])
        east += (i - middle) * short_way(lon - out.spot[sighting, 1])
        spread += (i - middle) ** 2
    steps = (end - middle) / spread
    out.spot[sighting, 0] += steps * north
    out.spot[sighting, 1] = short_way(out.spot[sighting, 1] + steps * east)
    out.time[sighting] = fixes.times[end]


@inline
def spot_seen(sightings: Observations, i: int) -> Spot:
    return sightings.spot[i, 0], sightings.spot[i, 1], sightings.spot[i, 2]


@inline
def between(seen: Observations, one: int, other: int) -> float:
    return apart(spot_seen(seen, one), seen.spot[other, 0], seen.spot[other, 1])


@inline
def silence(fixes: Fixes, seen: Observations, one: int, later: int) -> float:
    """The seconds from the last fix of one sighting to the first of another."""
    return fixes.times[seen.first[later]] - fixes.times[seen.first[one + 1] - 1]


@inline
def apart(here: Spot, lat: float, lon: float) -> float:
    """Metres, for points close together."""
    north, east = lat - here[0], short_way(lon - here[1]) * here[2]
    return np.sqrt(north * north + east * east) * METRES_PER_UNIT
