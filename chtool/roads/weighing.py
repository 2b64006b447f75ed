"""The weights of whole segments and of the turn graph's arcs."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.roads.segments import CLOSED, Segments, Turns
from chtool.runtime.jit import Array


class Measured(NamedTuple):
    """In ticks. Closed pieces and turns add nothing to a duration."""

    duration: Array  # int64[k]
    length: Array  # int64[k]
    closed: Array  # bool[k]

    def ordered(self, by_distance: bool) -> tuple[Array, Array]:
        """The cost and the extra."""
        return (self.length, self.duration) if by_distance else (self.duration, self.length)

    def weights(self, by_distance: bool) -> Array:
        cost, extra = self.ordered(by_distance)
        weight = cost << EXTRA_BITS
        weight |= extra
        weight[self.closed] = INFINITY
        return weight


def measure_segments(segments: Segments, some: Array | None = None) -> Measured:
    """Both directions of each segment, or of some."""
    if some is None:
        first = segments.first_point
        duration, length = np.asarray(segments.duration).reshape(-1, 2), np.asarray(segments.length)
    else:
        point, which = entries(segments.first_point, some)
        first = np.searchsorted(which, np.arange(len(some) + 1))
        duration, length = segments.duration[2 * point[:, None] + (0, 1)], segments.length[point]
    shut, starts = duration == CLOSED, first[:-1]
    duration = np.add.reduceat(np.where(shut, 0, duration), starts, dtype=np.int64)
    shut[first[1:] - 1] = False  # no piece follows a last point
    length = np.add.reduceat(length, starts, dtype=np.int64)
    return Measured(
        duration.ravel(), length.repeat(2), np.logical_or.reduceat(shut, starts).ravel()
    )


def measure_arcs(turns: Turns, whole: Measured) -> tuple[Array, Measured]:
    """The tails and measures of all arcs, from those of all segments."""
    degree = np.diff(turns.first)
    tail = (
        np.asarray(turns.vertex) if len(turns.vertex) else np.arange(len(degree), dtype=np.uint32)
    )
    return tail.repeat(degree), _with_turns(
        whole, np.repeat(turns.directed, degree), np.asarray(turns.duration)
    )


def measure_arcs_from(segments: Segments, turns: Turns, some: Array) -> tuple[Array, Measured]:
    """The arcs that travel some segments, and their measures."""
    state, directed = entries(turns.first_state, (2 * some[:, None] + (0, 1)).ravel())
    arc, which = entries(turns.first, state)
    return arc, _with_turns(measure_segments(segments, some), directed[which], turns.duration[arc])


def _with_turns(segments: Measured, directed: Array, turn: Array) -> Measured:
    duration, length, closed = (part[directed] for part in segments)
    duration += np.where(turn == CLOSED, 0, turn)
    return Measured(duration, length, closed | (turn == CLOSED))
