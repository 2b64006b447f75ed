"""From the costs of states to the costs along the streets, for isochrones and maps."""

from typing import NamedTuple

import numpy as np

from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.network.geometry import degrees_at
from chtool.network.interface import Stretches
from chtool.network.snapping import HIDDEN
from chtool.roads.metric import Metric, weight_along
from chtool.roads.segments import Points, Segments, next_point, segments_at, start_points
from chtool.roads.turn_graph import TurnGraph
from chtool.runtime.jit import Array, kernel


class Reached(NamedTuple):
    """What a search from some places has found. Costs are as in `reach`, in ticks."""

    sources: Array  # float64[n], positions
    state: Array  # uint32[k]
    cost: Array  # [k]
    limit: float
    reverse: bool


class _Parts(NamedTuple):
    """Parts of pieces: as `Stretches`, but in positions and ticks."""

    start: Array
    end: Array
    start_cost: Array
    end_cost: Array


def stretches_of(graph: TurnGraph, points: Points, ticks: int, reached: Reached) -> Stretches:
    """Follow each segment that was entered, up to the limit or a closed piece."""
    segments, turns, metric = graph
    directed, cost = turns.directed[reached.state], reached.cost
    if reached.reverse:
        can_start = reached.state == turns.first_state[directed]
        directed, cost = directed[can_start] ^ 1, cost[can_start]

    # A source's own segment is followed from the source, in both directions.
    sources = reached.sources
    own = 2 * segments_at(segments, sources)
    start = np.concatenate([start_points(segments, directed), sources, sources])
    end = start_points(segments, np.concatenate([directed ^ 1, own, own + 1])).astype(np.float64)
    cost = np.concatenate([cost, np.zeros(2 * len(sources))])

    parts = _Parts(*np.empty((4, int(np.abs(end - start).sum()) + 2 * len(start))))
    count = _follow(segments, metric, start, end, cost, reached.limit, reached.reverse, parts)
    start, end, start_cost, end_cost = (column[:count] for column in parts)
    flags = points.flags[np.minimum(start, end).astype(np.int64)]
    return Stretches(
        degrees_at(points.lat, points.lon, start),
        degrees_at(points.lat, points.lon, end),
        start_cost / ticks,
        end_cost / ticks,
        hidden=(flags & HIDDEN) != 0,
    )


@kernel
def _follow(
    segments: Segments,
    metric: Metric,
    starts: Array,
    ends: Array,
    costs: Array,
    limit: float,
    reverse: bool,
    out: _Parts,
) -> int:
    """Go piece by piece from each start towards its end. Returns how many parts that gives.

    With `reverse`, the travel that is paid for runs the other way.
    """
    count = 0
    for i in range(len(starts)):
        here, cost = starts[i], costs[i]
        while here != ends[i] and cost <= limit:
            there = next_point(here, ends[i])
            start, end = (there, here) if reverse else (here, there)
            weight = weight_along(segments, metric, start, end)
            if weight == INFINITY:
                break
            out.start[count], out.start_cost[count] = here, cost
            here = there
            cost += weight >> EXTRA_BITS
            out.end[count], out.end_cost[count] = here, cost
            count += 1
    return count
