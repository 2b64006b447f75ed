"""The speeds that traces show: on each piece, the metres travelled over the time that they took."""

from typing import NamedTuple

import numpy as np

from chtool.matching.matcher import RawMatch
from chtool.matching.observations import Observations, clip_span, metres_between
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, ends_of_pieces, next_point
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array, inline, kernel
from chtool.runtime.paging import sparse_zeros

_PARKED_S = 180.0  # whoever stands for longer has parked, which says nothing about the traffic
_MIN_KMH = 1.0  # a speed of 0 would close the road
_MAX_KMH = 250.0
_KMH_PER_M_S = 3.6
_DRIFT_PER_NOISE = 7.0  # the observations of a standing vehicle lie within this times the noise
_MAX_NOISE_RATIO = 2.0  # to its part's typical noise: a noisier observation is too vague to time
_MIN_COVERAGE = 0.5  # of a piece's length, that all traces together must have travelled


class ObservedSpeeds(NamedTuple):
    """Totals over all traces so far, for each directed piece as in `Metric.duration`."""

    metres: Array
    seconds: Array

    @classmethod
    def empty(cls, roads: Roads) -> "ObservedSpeeds":
        count = len(roads.metric.duration)
        return cls(sparse_zeros(count, np.float64), sparse_zeros(count, np.float64))

    def add(self, roads: Roads, match: RawMatch, times: Array) -> None:
        """Add the travel of a match, whose fixes have these times."""
        observations = match.observations
        timed, part = _timed_observations(match)
        time = observations.time[timed]
        _blank_parked_times(observations, times, timed, part, time)
        seconds = np.where(np.diff(part) == 0, np.diff(time), 0)
        _add_intervals(roads.segments, roads.ticks, match.spans, observations, timed, seconds, self)

    def table(self, roads: Roads) -> tuple[Array, Array, Array]:
        """Return the start node, end node and km/h of each directed piece that was covered."""
        piece = np.flatnonzero(self.seconds)
        length = roads.segments.length[piece >> 1]
        piece = piece[self.metres[piece] * roads.ticks >= _MIN_COVERAGE * length]
        start, end = ends_of_pieces(piece)
        kmh = _KMH_PER_M_S * self.metres[piece] / self.seconds[piece]
        return roads.points.node[start], roads.points.node[end], np.maximum(kmh, _MIN_KMH)


def _timed_observations(match: RawMatch) -> tuple[Array, Array]:
    """Return the observations that are on a route, have a time and are not too noisy.

    The second array has the part of each. A part's typical noise is the geometric mean.
    """
    observations = match.observations
    timed = np.flatnonzero((observations.span >= 0) & ~np.isnan(observations.time))
    part = match.part[observations.first[timed]]
    log_noise = np.log(observations.noise[timed])
    typical_log_noise = np.bincount(part, log_noise)[part] / np.bincount(part)[part]
    is_precise = log_noise <= typical_log_noise + np.log(_MAX_NOISE_RATIO)
    return timed[is_precise], part[is_precise]


@kernel
def _blank_parked_times(
    observations: Observations, fix_times: Array, timed: Array, part: Array, time: Array
) -> None:
    """Set `time` to NaN for each timed observation near which its trace stays over `_PARKED_S`.

    `part` and `time` have an entry for each of `timed`.
    """
    for i in range(len(timed)):
        low = high = i  # the window of nearby observations, which grows to either side
        while True:
            arrival = fix_times[observations.first[timed[low]]]
            departure = fix_times[observations.first[timed[high] + 1] - 1]
            if departure - arrival > _PARKED_S:
                time[i] = np.nan
                break
            if low > 0 and _is_same_stop(observations, timed, part, i, low - 1):
                low -= 1
            elif high + 1 < len(timed) and _is_same_stop(observations, timed, part, i, high + 1):
                high += 1
            else:
                break


@inline
def _is_same_stop(observations: Observations, timed: Array, part: Array, i: int, j: int) -> bool:
    """Return whether `timed[j]` is in the part of `timed[i]`, and as near as a fix may drift."""
    radius = _DRIFT_PER_NOISE * observations.noise[timed[i]]
    return part[j] == part[i] and metres_between(observations, timed[i], timed[j]) < radius


@kernel
def _add_intervals(
    segments: Segments,
    ticks: int,
    spans: Spans,
    observations: Observations,
    timed: Array,
    seconds: Array,
    out: ObservedSpeeds,
) -> None:
    """Share the time of each interval among the pieces that it travels, by their length.

    Interval `i` takes `seconds[i]` from `timed[i]` to `timed[i + 1]`, and is left out if that is 0
    or NaN. The time of one that does not move is carried over to the next, unless it is parking.
    """
    for i in range(len(seconds)):
        if not seconds[i] > 0:
            continue
        one, later = timed[i], timed[i + 1]
        route_m = _route_metres(segments, ticks, spans, observations, one, later)
        if route_m == 0:
            if i + 1 < len(seconds) and seconds[i + 1] > 0:
                seconds[i + 1] += seconds[i] if seconds[i] <= _PARKED_S else np.nan
        elif _KMH_PER_M_S * route_m <= _MAX_KMH * seconds[i]:
            for span in range(observations.span[one], observations.span[later] + 1):
                here, end = clip_span(spans, span, observations, one, later)
                while here != end:
                    here, piece, metres = _advance(segments, ticks, here, end)
                    out.metres[piece] += metres
                    out.seconds[piece] += seconds[i] * metres / route_m


@inline
def _route_metres(
    segments: Segments, ticks: int, spans: Spans, observations: Observations, one: int, later: int
) -> float:
    """Return the length of the route between two observations of one part."""
    total = 0.0
    for span in range(observations.span[one], observations.span[later] + 1):
        here, end = clip_span(spans, span, observations, one, later)
        while here != end:
            here, _, metres = _advance(segments, ticks, here, end)
            total += metres
    return total


@inline
def _advance(segments: Segments, ticks: int, here: float, end: float) -> tuple[float, int, float]:
    """Travel one piece towards `end`. Returns the new position, the directed piece and metres."""
    there = next_point(here, end)
    point = int(min(here, there))
    backward = there < here
    metres = abs(there - here) * segments.length[point] / ticks
    return there, 2 * point + backward, metres
