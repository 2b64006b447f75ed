"""The proof that no best route's duration or length outgrows its half of a weight.

`core.bounds` limits the cost. The extra is not minimised, so it needs a bound of its own: for any
slope, a path's extra is at most the slope times its cost, plus what single arcs have above that.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.bounds import path_cost_bound
from chtool.core.limits import MAX_COST
from chtool.roads.turn_graph import TurnGraph
from chtool.roads.weighing import DurationsAndLengths, measure_arcs, measure_segments, tails_of_arcs
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_SLOPES = (0, 2, 4, 8, 1, 32, 256)  # times the mean extra per cost
_AMPLE = MAX_COST / 256  # headroom with which no tighter proof is sought


class Headroom(NamedTuple):
    """By how many ticks the durations of all arcs together may change, with no new proof."""

    open: int
    closing: int  # if arcs are closed too, so that any path may be the best


def check_costs(graph: TurnGraph, ticks: int) -> Headroom:
    """Raise an error if a route might overflow. The graph's states must not be merged."""
    whole = measure_segments(graph.segments, graph.metric)
    return check_measures(graph, ticks, whole, measure_arcs(graph, whole))


def check_measures(
    graph: TurnGraph, ticks: int, whole: DurationsAndLengths, arcs: DurationsAndLengths
) -> Headroom:
    """As `check_costs`, for a caller that has the measures of all segments and arcs."""
    metric = graph.metric
    is_open = ~arcs.closed
    tail = tails_of_arcs(graph.turns)[is_open]
    cost, extra = metric.ordered(arcs.duration[is_open], arcs.length[is_open])
    del arcs

    # A trip also has part of a segment at each end, and one turn.
    segment_cost, segment_extra = metric.ordered(whole.duration, whole.length)
    cost_room = MAX_COST - 2 * int(segment_cost.max()) - int(cost.max(initial=0))
    extra_room = MAX_COST - 2 * int(segment_extra.max()) - int(extra.max(initial=0))
    starts = np.flatnonzero(np.diff(tail, prepend=-1))
    mean_slope = float(extra.sum()) / max(float(cost.sum()), 1)
    excess: dict[float, float] = {}  # by slope

    def headroom(cost_bound: int) -> int:
        """Return by how much durations may change in all before the bound must be checked anew.

        A change counts up to four times: in a path's sum, in two segments and in an arc.
        """
        most = -1.0
        for factor in _SLOPES:
            if most >= _AMPLE:
                break
            slope = mean_slope * factor
            if slope not in excess:
                excess[slope] = _most_of_any_path(np.maximum(extra - slope * cost, 0), starts)
            spare = (extra_room - slope * cost_bound - excess[slope]) / max(slope, 1)
            most = max(most, min(cost_room - cost_bound, spare) / 4)
        return int(np.floor(most))

    closing = headroom(int(_most_of_any_path(cost, starts)))
    if closing > _AMPLE:
        return Headroom(closing, closing)
    head = np.asarray(graph.turns.head)[is_open]
    bound = path_cost_bound(len(graph.turns.directed), tail, head, cost, enough=0)
    if (room := headroom(bound)) < 0:
        cost_name, extra_name = metric.ordered("duration_s", "distance_m")
        name = extra_name if bound <= cost_room else cost_name
        raise Error(
            f"routes here might exceed the limit on {name}, {MAX_COST // ticks:,}. "
            "Is a speed close to 0, or a turn penalty huge?"
        )
    return Headroom(room, closing)


def _most_of_any_path(values: Array, starts: Array) -> float:
    """Bound the sum of the arcs' values along any path, which leaves each vertex at most once."""
    return float(np.maximum.reduceat(values, starts).sum()) if len(starts) else 0.0
