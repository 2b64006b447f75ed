"""Roads as arrays: segments with their geometry, and the turn graph over them.

Segment `s` runs between two junctions. Directed segment `2s` follows its points and `2s + 1` goes
against them. A vertex of the turn graph stands at the *start* of a directed segment, so an arc's
weight is that of its tail's segment plus the turn. A directed segment has several vertices where
the turns out of it depend on how it was entered.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import first_at_least
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.runtime.jit import Array, inline, signed

#: The duration of a piece or turn that cannot be travelled.
CLOSED = 2**32 - 1


class Segments(NamedTuple):
    """A *piece* is the straight line from a point to the next of the same segment."""

    first_point: Array  # uint32[S + 1]
    way: Array  # int64[S], OSM id
    junction: Array  # uint32[2S], at the start of each directed segment
    first_leaving: Array  # uint32[J + 1]
    leaving: Array  # uint32[2S], the directed segments that start at each junction
    length: Array  # uint32[P], of the piece after each point, in ticks
    duration: Array  # uint32[P, 2], of that piece, forward and backward, in ticks
    by_distance: bool  # the metric


class Points(NamedTuple):
    node: Array  # int64[P], OSM id
    lat: Array  # int32[P]
    lon: Array  # int32[P]
    grade: Array  # int8[P], see `boxes.Pieces`
    by_node: Array  # uint32[P], the points in order of node id


class Turns(NamedTuple):
    first_vertex: Array  # uint32[2S + 1]; a trip that starts on a directed segment uses its first
    directed: Array  # uint32[n], the directed segment of each vertex
    first: Array  # uint32[n + 1]
    head: Array  # uint32[m]
    duration: Array  # uint32[m], of the turn alone, in ticks


def start_points(segments: Segments, directed: Array) -> Array:
    """As `start_of`, for many."""
    backward = directed & 1
    return segments.first_point[(directed >> 1) + backward] - backward


@inline
def segment_at(segments: Segments, position: float) -> int:
    """The first for NaN."""
    return first_at_least(segments.first_point, 1, len(segments.way), np.floor(position) + 1) - 1


@inline
def start_of(segments: Segments, directed: int) -> float:
    """The position at which a directed segment starts. It ends where `directed ^ 1` starts."""
    backward = signed(directed) & 1
    return float(segments.first_point[(signed(directed) >> 1) + backward] - backward)


@inline
def junction_at(segments: Segments, segment: int, position: float) -> int:
    """The junction that a position on this segment is, or -1."""
    for directed in range(2 * segment, 2 * segment + 2):
        if position == start_of(segments, directed):
            return signed(segments.junction[directed])
    return -1


@inline
def weigh(segments: Segments, duration: int, length: int) -> int:
    if duration >= CLOSED:
        return INFINITY
    if segments.by_distance:
        return signed(length) << EXTRA_BITS | signed(duration)
    return signed(duration) << EXTRA_BITS | signed(length)


@inline
def along(segments: Segments, start: float, end: float) -> int:
    """The weight of travel between two positions on one segment. Parts add up to the whole."""
    low, high = min(start, end), max(start, end)
    duration = length = 0
    for point in range(int(low), int(np.ceil(high)) if low < high else 0):
        whole = segments.duration[point, int(start > end)]
        if whole == CLOSED:
            return INFINITY
        enter, leave = max(low - point, 0.0), min(high - point, 1.0)
        duration += int(leave * whole + 0.5) - int(enter * whole + 0.5)
        whole = segments.length[point]
        length += int(leave * whole + 0.5) - int(enter * whole + 0.5)
    return weigh(segments, duration, length)
