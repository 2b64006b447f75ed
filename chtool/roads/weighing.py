"""The durations and lengths of whole segments and of the turn graph's arcs, under a metric."""

from typing import NamedTuple

import numpy as np

from chtool.core.blockwise import BLOCK
from chtool.core.csr import entries
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.roads.metric import CLOSED, Metric
from chtool.roads.segments import Segments, Turns, both_directions
from chtool.roads.turn_graph import TurnGraph
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks


class DurationsAndLengths(NamedTuple):
    """Directed segments or arcs, in ticks. Closed pieces and turns add nothing to a duration."""

    duration: Array  # int64[k]
    length: Array  # int64[k]
    closed: Array  # bool[k]

    def weights(self, metric: Metric) -> Array:
        cost, extra = metric.ordered(self.duration, self.length)
        weight = cost << EXTRA_BITS
        weight |= extra
        weight[self.closed] = INFINITY
        return weight


def measure_segments(
    segments: Segments, metric: Metric, some: Array | None = None
) -> DurationsAndLengths:
    """Measure both directions of every segment, or of some."""
    if some is not None:
        point, which = entries(segments.first_point, some)
        first = np.searchsorted(which, np.arange(len(some) + 1))
        return _sum_pieces(first, metric.duration[both_directions(point)], segments.length[point])
    duration, length = np.asarray(metric.duration), np.asarray(segments.length)
    count = len(segments.first_point) - 1
    whole = _blank(2 * count)
    for block in blocks(count, BLOCK):
        first = segments.first_point[block.start : block.stop + 1].astype(np.int64)
        start, stop = first[0], first[-1]
        part = _sum_pieces(first - start, duration[2 * start : 2 * stop], length[start:stop])
        for column, values in zip(whole, part, strict=True):
            column[2 * block.start : 2 * block.stop] = values
    return whole


def _blank(count: int) -> DurationsAndLengths:
    return DurationsAndLengths(*(np.empty(count, each) for each in (np.int64, np.int64, np.bool_)))


def _sum_pieces(first: Array, duration: Array, length: Array) -> DurationsAndLengths:
    """Measure both directions of segments, given the measures of their pieces."""
    duration = duration.reshape(-1, 2)
    closed = duration == CLOSED
    starts = first[:-1]
    duration = np.add.reduceat(np.where(closed, 0, duration), starts, dtype=np.int64)
    length = np.add.reduceat(length, starts, dtype=np.int64)
    closed[first[1:] - 1] = False  # no piece follows a last point
    closed = np.logical_or.reduceat(closed, starts)
    return DurationsAndLengths(duration.ravel(), length.repeat(2), closed.ravel())


def tails_of_arcs(turns: Turns) -> Array:
    degree = np.diff(turns.first)
    if len(turns.vertex):
        return np.asarray(turns.vertex).repeat(degree)
    return np.arange(len(degree), dtype=np.uint32).repeat(degree)


def segments_of_arcs(turns: Turns) -> Array:
    """Return the directed segment that each arc travels."""
    return np.repeat(turns.directed, np.diff(turns.first))


def measure_arcs(graph: TurnGraph, whole: DurationsAndLengths) -> DurationsAndLengths:
    """Measure all arcs, given the measures of all segments."""
    return with_turns(whole, segments_of_arcs(graph.turns), np.asarray(graph.metric.turn_duration))


def measure_arcs_on(graph: TurnGraph, some: Array) -> tuple[Array, DurationsAndLengths]:
    """Return the arcs that travel some segments, and their measures."""
    segments, turns, metric = graph
    state, directed = entries(turns.first_state, both_directions(some))
    arc, which = entries(turns.first, state)
    whole = measure_segments(segments, metric, some)
    return arc, with_turns(whole, directed[which], metric.turn_duration[arc])


def with_turns(
    whole: DurationsAndLengths, directed: Array, turn_duration: Array
) -> DurationsAndLengths:
    """Measure arcs, given the row of `whole` that each travels, and its turn."""
    arcs = _blank(len(directed))
    for block in blocks(len(directed), BLOCK):
        row = directed[block].astype(np.intp)
        is_banned = turn_duration[block] == CLOSED
        arcs.duration[block] = whole.duration[row] + np.where(is_banned, 0, turn_duration[block])
        arcs.length[block] = whole.length[row]
        arcs.closed[block] = whole.closed[row] | is_banned
    return arcs
