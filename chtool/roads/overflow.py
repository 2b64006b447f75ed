"""The proof that no best route's duration or length outgrows its half of a weight.

`core.bounds` limits the cost. The extra is not minimised, so it needs a bound of its own: for any
slope, a path's extra is at most the slope times its cost, plus what single arcs have above that.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.bounds import path_cost_bound
from chtool.core.limits import MAX_COST
from chtool.roads.segments import Segments, Turns
from chtool.roads.weighing import measure_arcs, measure_segments
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_SLOPES = (0, 2, 4, 8, 1, 32, 256)  # times the mean extra per cost


class Headroom(NamedTuple):
    """By how many ticks the durations of all arcs together may change, with no new proof."""

    open: int
    closing: int  # if arcs are closed too, so that any path may be the best


def check_costs(segments: Segments, turns: Turns, ticks: int) -> Headroom:
    """For turns that are not merged."""
    by_distance, whole = segments.by_distance, measure_segments(segments)
    names = ("duration_s", "distance_m")[:: -1 if by_distance else 1]
    tail, arcs = measure_arcs(turns, whole)
    tail, head, cost, extra = (
        part[~arcs.closed] for part in (tail, np.asarray(turns.head), *arcs.ordered(by_distance))
    )
    del arcs
    # A trip also has part of a segment at each end, and one turn.
    cost_room, extra_room = (
        MAX_COST - 2 * int(ends.max()) - int(values.max(initial=0))
        for ends, values in zip(whole.ordered(by_distance), (cost, extra), strict=True)
    )
    starts = np.flatnonzero(np.diff(tail, prepend=-1))
    mean, excess = float(extra.sum()) / max(float(cost.sum()), 1), dict[float, float]()

    def headroom(bound: int) -> int:
        """A change moves a path's sum, two segments and an arc: four times itself at most."""
        most = -1.0
        for slope in (mean * factor for factor in _SLOPES if most < MAX_COST / 256):
            if slope not in excess:
                excess[slope] = _most_of_any_path(np.maximum(extra - slope * cost, 0), starts)
            spare = (extra_room - slope * bound - excess[slope]) / max(slope, 1)
            most = max(most, min(cost_room - bound, spare) / 4)
        return int(np.floor(most))

    closing = headroom(int(_most_of_any_path(cost, starts)))
    if closing > MAX_COST / 256:
        return Headroom(closing, closing)
    bound = path_cost_bound(len(turns.directed), tail, head, cost, enough=0)
    if (room := headroom(bound)) < 0:
        raise Error(
            f"routes here might exceed the limit on {names[bound <= cost_room]}, "
            f"{MAX_COST // ticks:,}. Is a speed close to 0, or a turn penalty huge?"
        )
    return Headroom(room, closing)


def _most_of_any_path(values: Array, starts: Array) -> float:
    """A path leaves each vertex by one arc at most."""
    return float(np.maximum.reduceat(values, starts).sum()) if len(starts) else 0.0
