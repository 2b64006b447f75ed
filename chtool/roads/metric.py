"""A metric on roads: how long each piece and each turn takes, and which measure is minimised.

It is a value of its own, so any number can stand on one topology. Only this module knows which of
duration and length is a weight's cost, and which its extra.
"""

from typing import Any, NamedTuple

import numpy as np

from chtool.core.packed import Integers
from chtool.core.weights import EXTRA_BITS, INFINITY, cost_and_extra
from chtool.roads.segments import Segments
from chtool.runtime.jit import callee, inline, signed

#: The duration of a piece or turn that cannot be travelled.
CLOSED = 2**32 - 1


class Metric(NamedTuple):
    """What travel on the roads costs. `traffic` and `street_metrics` make new ones."""

    duration: Integers  # uint32[2P], of the piece after each point, forward and backward, in ticks
    turn_duration: Integers  # uint32[m], of each arc's turn alone, in ticks
    by_distance: bool  # whether length is minimised, and not duration

    def ordered(self, duration: Any, length: Any) -> tuple[Any, Any]:
        """Return a duration and a length in the order of a weight: the cost, then the extra.

        It is its own inverse, so it also turns a cost and an extra into a duration and a length.
        """
        return (length, duration) if self.by_distance else (duration, length)

    def cost(self, duration: Any, length: Any) -> Any:
        """Return the one of the two that is minimised."""
        return self.ordered(duration, length)[0]

    def duration_and_length(self, weight: Any) -> tuple[Any, Any]:
        """Split a weight, or an array of weights, into ticks of each measure."""
        return self.ordered(*cost_and_extra(weight))


@inline
def is_closed(metric: Metric, point: int, backward: int) -> bool:
    """Return whether the piece after a point is closed in this direction."""
    return metric.duration[2 * point + backward] == CLOSED


@inline
def turn_weight(metric: Metric, arc: int) -> int:
    """Return the weight of an arc's turn alone, or INFINITY if it is closed."""
    duration = signed(metric.turn_duration[arc])
    return INFINITY if duration == CLOSED else _weight(metric, duration, 0)


@callee
def weight_along(segments: Segments, metric: Metric, start: float, end: float) -> int:
    """Return the weight of travel between two positions on one segment, or INFINITY.

    Ticks are rounded at the positions, so the weights of parts add up to that of the whole.
    """
    if start == end:
        return 0
    low, high = min(start, end), max(start, end)
    duration = length = 0
    for point in range(int(low), int(np.ceil(high))):
        whole = metric.duration[2 * point + (start > end)]
        if whole == CLOSED:
            return INFINITY
        enter, leave = max(low - point, 0.0), min(high - point, 1.0)
        duration += _ticks_between(whole, enter, leave)
        length += _ticks_between(segments.length[point], enter, leave)
    return INFINITY if duration >= CLOSED else _weight(metric, duration, length)


@inline
def _ticks_between(whole: int, enter: float, leave: float) -> int:
    return int(leave * whole + 0.5) - int(enter * whole + 0.5)


@inline
def _weight(metric: Metric, duration: int, length: int) -> int:
    if metric.by_distance:
        return (length << EXTRA_BITS) | duration
    return (duration << EXTRA_BITS) | length
