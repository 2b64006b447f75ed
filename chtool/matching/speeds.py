"""The speeds that matched traces show: on each piece, the metres driven over the time they took."""

from typing import NamedTuple

import numpy as np

from chtool.matching.matched import Matched
from chtool.matching.observations import Observations, between
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, ends_of_pieces, next_point
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array, kernel
from chtool.runtime.paging import sparse_zeros

#: Whoever stands for longer has parked, which says nothing about the traffic.
PARKED_S = 180.0
_SLOWEST_KMH, _FASTEST_KMH = 1.0, 250.0  # a speed of 0 would close the road
_WANDER = 7.0  # times the noise: how far apart two sightings of one who stands may be
_VAGUE = 2.0  # times its part's usual noise: such a sighting's place is too unsure to time
_LEAST_SEEN = 0.5  # of a piece's length, in all


class Observed(NamedTuple):
    """For each piece in each direction, as in `Metric.duration`."""

    metres: Array
    seconds: Array

    @classmethod
    def on(cls, roads: Roads) -> "Observed":
        return cls(*(sparse_zeros(len(roads.metric.duration), np.float64) for _ in range(2)))

    def add(self, roads: Roads, matched: Matched, times: Array) -> None:
        seen = matched.sightings
        kept = np.flatnonzero((seen.span >= 0) & ~np.isnan(seen.time))
        part, logs = matched.part[seen.first[kept]], np.log(seen.noise[kept])
        usual = np.bincount(part, logs)[part] / np.bincount(part)[part]
        is_sharp = logs <= usual + np.log(_VAGUE)
        kept, part = kept[is_sharp], part[is_sharp]
        moment = seen.time[kept]
        _strike_out_parking(seen, times, kept, part, moment)
        seconds = np.where(np.diff(part) == 0, np.diff(moment), 0)
        places = seen.span[kept], seen.position[kept]
        _spread_times(roads.segments, roads.ticks, matched.spans, *places, seconds, self)

    def rows(self, roads: Roads) -> tuple[Array, Array, Array]:
        """From node, to node, and km/h."""
        piece = np.flatnonzero(self.seconds)
        piece = piece[
            self.metres[piece] * roads.ticks >= _LEAST_SEEN * roads.segments.length[piece >> 1]
        ]
        start, end = (roads.points.node[point] for point in ends_of_pieces(piece))
        return start, end, np.maximum(3.6 * self.metres[piece] / self.seconds[piece], _SLOWEST_KMH)


@kernel
def _strike_out_parking(
    seen: Observations, times: Array, kept: Array, part: Array, moment: Array
) -> None:
    """NaN for each kept sighting near which its trace stays for longer than `PARKED_S`."""
    for i in range(len(kept)):
        low, high, reach = i, i, _WANDER * seen.noise[kept[i]]
        while times[seen.first[kept[high] + 1] - 1] - times[seen.first[kept[low]]] <= PARKED_S:
            if low and part[low - 1] == part[i] and between(seen, kept[i], kept[low - 1]) < reach:
                low -= 1
            elif (
                high + 1 < len(kept)
                and part[high + 1] == part[i]
                and between(seen, kept[i], kept[high + 1]) < reach
            ):
                high += 1
            else:
                break
        else:
            moment[i] = np.nan


@kernel
def _spread_times(
    segments: Segments,
    ticks: int,
    spans: Spans,
    span: Array,
    position: Array,
    seconds: Array,
    out: Observed,
) -> None:
    """The time from each sighting to the next goes to the pieces between, by their length.

    Where there are none, it is added to the next.
    """
    for i in range(len(seconds)):
        whole = 0.0
        for adding in range(2 * (seconds[i] > 0)):
            for k in range(span[i], span[i + 1] + 1):
                here = position[i] if k == span[i] else spans.start[k]
                end = position[i + 1] if k == span[i + 1] else spans.end[k]
                while here != end:
                    there = next_point(here, end)
                    point = int(min(here, there))
                    metres = abs(there - here) * segments.length[point] / ticks
                    if not adding:
                        whole += metres
                    elif 0 < 3.6 * whole <= _FASTEST_KMH * seconds[i]:
                        out.metres[2 * point + (there < here)] += metres
                        out.seconds[2 * point + (there < here)] += seconds[i] * metres / whole
                    here = there
        if whole == 0 < seconds[i] and i + 1 < len(seconds) and seconds[i + 1] > 0:
            seconds[i + 1] += seconds[i] if seconds[i] <= PARKED_S else np.nan
