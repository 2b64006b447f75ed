"""Metrics from a new duration for every directed segment at once."""

import numpy as np

from chtool.core.limits import MAX_COST
from chtool.core.packed import Packed
from chtool.roads.metric import CLOSED, Metric
from chtool.roads.network import Roads
from chtool.roads.overflow import check_measures
from chtool.roads.segments import travelled_segments
from chtool.roads.traffic import padded
from chtool.roads.weighing import (
    DurationsAndLengths,
    measure_segments,
    segments_of_arcs,
    with_turns,
)
from chtool.runtime.jit import Array, kernel, signed


class StreetMetrics:
    """Makes a metric from a duration for each street. It unpacks the topology only once."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self.rows = travelled_segments(roads.turns)
        self._base = measure_segments(roads.segments, roads.base)
        self._pieces = padded(roads.base.duration)
        self._segment_of_arc = segments_of_arcs(roads.turns)
        self._turn_duration = np.asarray(roads.base.turn_duration)

    def metric(self, seconds: Array) -> tuple[Metric, Array]:
        """Return the metric in which each of `rows` takes so long, and its weights for all arcs.

        inf closes a row. Any other takes at least a tick a piece. Turns keep the profile's times.
        """
        roads, base = self._roads, self._base
        closes = np.isinf(seconds)
        whole = DurationsAndLengths(base.duration.copy(), base.length, base.closed.copy())
        whole.closed[self.rows[closes]] = True
        whole.duration[self.rows] = np.rint(
            np.minimum(np.where(closes, 0, seconds), MAX_COST / roads.ticks) * roads.ticks
        )
        pieces = self._pieces.copy()
        _scale_pieces(roads.segments.first_point, self.rows, base.duration, whole, pieces)

        metric = roads.base._replace(duration=Packed.over(pieces))
        arcs = with_turns(whole, self._segment_of_arc, self._turn_duration)
        check_measures(roads.graph._replace(metric=metric), roads.ticks, whole, arcs)
        return metric, arcs.weights(metric)


@kernel
def _scale_pieces(
    first_point: Array, rows: Array, base_duration: Array, whole: DurationsAndLengths, pieces: Array
) -> None:
    """Share out each row's duration among its pieces, in the proportions that they have.

    They add up to it exactly, once it is raised to a tick for each.
    """
    for directed in rows:
        first = signed(first_point[directed >> 1])
        last = signed(first_point[(directed >> 1) + 1]) - 1
        total = whole.duration[directed] = max(whole.duration[directed], last - first)
        factor = total / max(base_duration[directed], 1)
        old_sum = new_sum = 0
        for point in range(first, last):
            piece = 2 * point + (directed & 1)
            old_sum += signed(pieces[piece])
            most = total - new_sum - (last - 1 - point)
            ticks = min(max(int(old_sum * factor + 0.5) - new_sum, 1), most)
            pieces[piece] = CLOSED if whole.closed[directed] else ticks
            new_sum += ticks
