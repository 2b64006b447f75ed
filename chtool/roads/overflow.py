"""The proof that no best route's duration or length outgrows its half of a weight.

`core.bounds` limits the cost. The extra is not minimised, so it needs a bound of its own: for any
slope, a path's extra is at most the slope times its cost, plus what single arcs have above that.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from chtool.core.blockwise import BLOCK
from chtool.core.bounds import component_bounds
from chtool.core.csr import Arcs, offsets
from chtool.core.limits import MAX_COST
from chtool.roads.turn_graph import TurnGraph
from chtool.roads.weighing import DurationsAndLengths, measure_arcs, measure_segments
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks, map_blocks

_SLOPES = (0, 2, 4, 8, 1, 32, 256)  # times the mean extra per cost
_AMPLE = MAX_COST / 256  # headroom with which no tighter proof is sought
_ENOUGH = _AMPLE / 4  # and with which none is sought that takes Dijkstra's algorithm


class Headroom(NamedTuple):
    """By how many ticks the durations of all arcs together may change, with no new proof."""

    open: int
    closing: int  # if arcs are closed too, so that any path may be the best


def check_costs(graph: TurnGraph, ticks: int, threads: int = 1) -> Headroom:
    """Raise an error if a route might overflow. The graph's states must not be merged."""
    whole = measure_segments(graph.segments, graph.metric)
    return check_measures(graph, ticks, whole, measure_arcs(graph, whole), threads)


def check_measures(
    graph: TurnGraph,
    ticks: int,
    whole: DurationsAndLengths,
    arcs: DurationsAndLengths,
    threads: int = 1,
) -> Headroom:
    """As `check_costs`, for a caller that has the measures of all segments and arcs."""
    metric = graph.metric
    first = np.asarray(graph.turns.first)
    cost, extra = metric.ordered(arcs.duration, arcs.length)
    is_open = ~arcs.closed
    if not is_open.all():
        first, cost, extra = offsets(is_open)[first], cost[is_open], extra[is_open]

    # A trip also has part of a segment at each end, and one turn.
    segment_cost, segment_extra = metric.ordered(whole.duration, whole.length)
    cost_room = MAX_COST - 2 * int(segment_cost.max()) - int(cost.max(initial=0))
    extra_room = MAX_COST - 2 * int(segment_extra.max()) - int(extra.max(initial=0))
    mean_slope = float(extra.sum()) / max(float(cost.sum()), 1)

    @cache
    def excess(slope: float) -> float:
        return _most_of_any_path(lambda arcs: extra[arcs] - slope * cost[arcs], first, threads)

    def headroom(cost_bound: int) -> int:
        """Return by how much durations may change in all before the bound must be checked anew.

        A change counts up to four times: in a path's sum, in two segments and in an arc.
        """
        most = -1.0
        for slope in (mean_slope * factor for factor in _SLOPES):
            spare = extra_room - slope * cost_bound
            if most < _AMPLE and min(cost_room - cost_bound, spare) >= 0:
                spare = (spare - excess(slope)) / max(slope, 1)
                most = max(most, min(cost_room - cost_bound, spare) / 4)
        return int(np.floor(most))

    bound = int(_most_of_any_path(cost.__getitem__, first, threads))
    room = closing = headroom(bound)
    if room > _AMPLE:
        return Headroom(room, closing)
    head = np.asarray(graph.turns.head)
    open_arcs = Arcs(first, head if len(head) == len(cost) else head[is_open], cost)
    for tighter in component_bounds(open_arcs, threads):
        bound = min(bound, tighter)
        if (room := headroom(bound)) > _ENOUGH:
            break
    if room < 0:
        cost_name, extra_name = metric.ordered("duration_s", "distance_m")
        name = extra_name if bound <= cost_room else cost_name
        raise Error(
            f"routes here might exceed the limit on {name}, {MAX_COST // ticks:,}. "
            "Is a speed close to 0, or a turn penalty huge?"
        )
    return Headroom(room, closing)


def _most_of_any_path(values_of: Callable[[slice], Array], first: Array, threads: int) -> float:
    """Bound the sum of the arcs' values along any path, which leaves each vertex at most once."""

    def most(vertices: slice) -> float:
        own = first[vertices.start : vertices.stop + 1]
        starts = own[:-1][np.diff(own) > 0] - own[0]
        greatest = np.maximum.reduceat(values_of(slice(own[0], own[-1])), starts)
        return float(np.maximum(greatest, 0).sum())

    return sum(map_blocks(most, blocks(len(first) - 1, BLOCK), threads))
