"""The speeds that traces show: on each piece, the metres travelled over the time that they took.

An *interval* is the travel between two timed observations. Its time is shared among its pieces as
their usual durations are, so a side street gets no motorway's speed. A piece's speed is then drawn
towards its usual one, the further the less its evidence weighs.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.matcher import RawMatch
from chtool.matching.observations import Observations, clip_span, fix_count, metres_between
from chtool.matching.stays import PARKED_S, STAY_RADIUS_PER_NOISE
from chtool.roads.metric import Metric
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, ends_of_pieces, next_point
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array, inline, kernel
from chtool.runtime.paging import sparse_zeros

_MIN_KMH = 1.0  # a speed of 0 would close the road
_MAX_KMH = 250.0
_KMH_PER_M_S = 3.6
_MAX_NOISE_RATIO = 2.0  # to its part's typical noise: a noisier observation is too vague to time
_MIN_COVERAGE = 0.5  # of a piece's length, that all traces together must have travelled

#: An interval is a *spike* if it is this many times as fast as usual and as both its neighbours.
_SPIKE_RATIO = 1.5
_PAUSE_RATIO = 3.5  # the recording paused if an interval lasts this many times as long as the next
# The spread of the logarithm of a true speed over the usual one, above and below it. A jam is far
# likelier than its opposite.
_SPREAD_ABOVE, _SPREAD_BELOW = 0.25, 1.0
# What exceeds this times the usual speed counts as if so many more passes had not shown it.
_PLAUSIBLE_RATIO, _DOUBTING_PASSES = 1.5, 2


class ObservedSpeeds(NamedTuple):
    """Totals over all traces so far, for each directed piece as in `Metric.duration`."""

    metres: Array  # float64
    seconds: Array  # float64
    passes: Array  # uint32
    precision: Array  # float32, the sum over the passes of 1 / (the speed's relative error)²

    @classmethod
    def empty(cls, roads: Roads) -> "ObservedSpeeds":
        count = len(roads.metric.duration)
        types = np.float64, np.float64, np.uint32, np.float32
        return cls(*(sparse_zeros(count, each) for each in types))

    def add(self, roads: Roads, match: RawMatch, times: Array) -> None:
        """Add the travel of a match, whose fixes have these times."""
        observations = match.observations
        route = _Route(roads.segments, roads.base, roads.ticks, match.spans, observations)
        timed, part = _timed_observations(match)
        time = observations.time[timed]
        _blank_parked_times(observations, times, timed, part, time)

        # A wild fix makes a spike, and a slow interval beside it. Without the spike's ends they
        # become one. A spike that remains is from a wrong time or a wrong route, and is left out.
        is_spike = _spikes(_intervals(route, timed, part, time))
        is_kept = ~(np.append(is_spike, False) | np.append(False, is_spike))[: len(timed)]
        timed, part, time = timed[is_kept], part[is_kept], time[is_kept]
        intervals = _intervals(route, timed, part, time)
        is_doubtful = _spikes(intervals) | _slow_ends(intervals) | _parked_in_pauses(intervals)
        intervals.seconds[is_doubtful] = np.nan
        _add_intervals(route, timed, intervals, self)

    def table(self, roads: Roads) -> tuple[Array, Array, Array, Array]:
        """Return the start node, end node, km/h and passes of each covered directed piece."""
        piece = np.flatnonzero(self.seconds)
        length = roads.segments.length[piece >> 1]
        is_covered = self.metres[piece] * roads.ticks >= _MIN_COVERAGE * length
        piece, length = piece[is_covered], length[is_covered]
        usual = length / roads.base.duration[piece]
        passes = self.passes[piece]

        log_ratio = np.log(self.metres[piece] / self.seconds[piece] / usual)
        weight = self.precision[piece] * np.where(log_ratio > 0, _SPREAD_ABOVE, _SPREAD_BELOW) ** 2
        log_ratio *= weight / (weight + 1)
        excess = np.maximum(log_ratio - np.log(_PLAUSIBLE_RATIO), 0)
        log_ratio -= excess * _DOUBTING_PASSES / (passes + _DOUBTING_PASSES)
        kmh = np.maximum(_KMH_PER_M_S * usual * np.exp(log_ratio), _MIN_KMH)
        start, end = ends_of_pieces(piece)
        return roads.points.node[start], roads.points.node[end], kmh, passes.astype(np.int64)


class _Route(NamedTuple):
    """The routes of a match, with what it takes to measure them."""

    segments: Segments
    usual: Metric
    ticks: int
    spans: Spans
    observations: Observations


class _Intervals(NamedTuple):
    """From each timed observation to the next."""

    seconds: Array  # NaN if unknown, as between two parts
    metres: Array
    usual_s: Array

    def speed_ratio(self) -> Array:
        """Return how many times as fast as usual each is."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.usual_s / self.seconds


def _intervals(route: _Route, timed: Array, part: Array, time: Array) -> _Intervals:
    seconds = np.where(np.diff(part) == 0, np.diff(time), np.nan)
    intervals = _Intervals(seconds, np.zeros(len(seconds)), np.zeros(len(seconds)))
    _measure_intervals(route, timed, intervals)
    return intervals


def _spikes(intervals: _Intervals) -> Array:
    """Flag the intervals that are far faster than usual, and than any that adjoins them."""
    ratio = intervals.speed_ratio()
    return ratio > _SPIKE_RATIO * np.fmax(np.fmax(*_neighbours(ratio)), 1)


def _slow_ends(intervals: _Intervals) -> Array:
    """Flag the intervals that are far slower than the only one that adjoins them.

    A wild fix at the end of a part makes one, with no spike beside it to give it away.
    """
    ratio = intervals.speed_ratio()
    before, after = _neighbours(ratio)
    is_end = np.isnan(before) != np.isnan(after)
    return is_end & (_SPIKE_RATIO * ratio < np.fmax(before, after))


def _parked_in_pauses(intervals: _Intervals) -> Array:
    """Flag the intervals in which the recording paused, and the vehicle had time to park."""
    is_pause = intervals.seconds > _PAUSE_RATIO * np.fmin(*_neighbours(intervals.seconds))
    return is_pause & (intervals.seconds - intervals.usual_s > PARKED_S)


def _neighbours(values: Array) -> tuple[Array, Array]:
    """Return the value before each and the value after it, or NaN."""
    padded = np.pad(values, 1, constant_values=np.nan)
    return padded[:-2], padded[2:]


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
    """Set `time` to NaN for each timed observation near which its trace stays over `PARKED_S`.

    `part` and `time` have an entry for each of `timed`.
    """
    for i in range(len(timed)):
        low = high = i  # the window of nearby observations, which grows to either side
        while True:
            arrival = fix_times[observations.first[timed[low]]]
            departure = fix_times[observations.first[timed[high] + 1] - 1]
            if departure - arrival > PARKED_S:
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
    radius = STAY_RADIUS_PER_NOISE * observations.noise[timed[i]]
    return part[j] == part[i] and metres_between(observations, timed[i], timed[j]) < radius


@kernel
def _measure_intervals(route: _Route, timed: Array, out: _Intervals) -> None:
    """Fill in the metres and the usual seconds of each interval whose own seconds are known."""
    for i in range(len(out.seconds)):
        if np.isnan(out.seconds[i]):
            continue
        one, later = timed[i], timed[i + 1]
        for span in range(route.observations.span[one], route.observations.span[later] + 1):
            here, end = clip_span(route.spans, span, route.observations, one, later)
            while here != end:
                here, _, metres, usual_s = _advance(route, here, end)
                out.metres[i] += metres
                out.usual_s[i] += usual_s


@kernel
def _add_intervals(route: _Route, timed: Array, intervals: _Intervals, out: ObservedSpeeds) -> None:
    """Share the time of each interval among the pieces that it travels.

    The time of one that does not move is carried over to the next, unless it is parking. A pass
    measures a piece over its own length or over an interval's, whichever is longer.
    """
    observations, seconds = route.observations, intervals.seconds
    last_piece = last_span = -1
    for i in range(len(seconds)):
        route_m = intervals.metres[i]
        if not seconds[i] > 0 or _KMH_PER_M_S * route_m > _MAX_KMH * seconds[i]:
            continue
        if route_m == 0:
            if i + 1 < len(seconds) and seconds[i + 1] > 0:
                seconds[i + 1] += seconds[i] if seconds[i] <= PARKED_S else np.nan
            continue
        one, later = timed[i], timed[i + 1]
        variance = _position_variance(observations, one) + _position_variance(observations, later)
        for span in range(observations.span[one], observations.span[later] + 1):
            here, end = clip_span(route.spans, span, observations, one, later)
            while here != end:
                here, piece, metres, usual_s = _advance(route, here, end)
                out.metres[piece] += metres
                out.seconds[piece] += seconds[i] * usual_s / intervals.usual_s[i]
                if piece != last_piece or span != last_span:
                    measured_m = max(route.segments.length[piece >> 1] / route.ticks, route_m)
                    out.passes[piece] += 1
                    out.precision[piece] += measured_m**2 / variance
                last_piece, last_span = piece, span


@inline
def _position_variance(observations: Observations, i: int) -> float:
    """Return that of its place along the route. The drift cancels between two observations."""
    return 1.0 + observations.scatter[i] ** 2 / fix_count(observations, i)


@inline
def _advance(route: _Route, here: float, end: float) -> tuple[float, int, float, float]:
    """Travel one piece towards `end`.

    Returns the new position, the directed piece, the metres, and their usual seconds.
    """
    there = next_point(here, end)
    point = int(min(here, there))
    piece = 2 * point + (there < here)
    share = abs(there - here) / route.ticks
    return there, piece, share * route.segments.length[point], share * route.usual.duration[piece]
