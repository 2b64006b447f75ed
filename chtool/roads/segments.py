"""Roads as arrays: segments with their geometry, and the turn graph over them.

Segment `s` runs between two junctions. Directed segment `2s` follows its points and `2s + 1` goes
against them. A directed segment has several *states* where the turns out of it depend on how it was
entered. Each state is a vertex of the turn graph, and stands at the *start* of its segment, so an
arc's weight is that of its tail's segment plus the turn. Where turns are free, states may share a
vertex (see `merging`).
"""

from typing import NamedTuple, TypeVar

import numpy as np

from chtool.core.csr import first_at_least
from chtool.core.packed import Integers, Packed
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.runtime.jit import Array, callee, inline, signed

#: The duration of a piece or turn that cannot be travelled.
CLOSED = 2**32 - 1


class Segments(NamedTuple):
    """A *piece* is the straight line from a point to the next of the same segment."""

    first_point: Array  # uint32[S + 1]
    way: Integers  # int64[S], OSM id
    junction: Integers  # uint32[2S], at the start of each directed segment
    first_leaving: Integers  # uint32[J + 1]
    leaving: Integers  # uint32[2S], the directed segments that start at each junction
    length: Integers  # uint32[P], of the piece after each point, in ticks
    duration: Integers  # uint32[2P], of that piece, forward and backward, in ticks
    by_distance: bool  # the metric


class Points(NamedTuple):
    node: Integers  # int64[P], OSM id
    lat: Array  # int32[P]
    lon: Array  # int32[P]
    grade: Array  # int8[P], see `snapping`
    by_node: Integers  # uint32[P], the points in order of node id


class Turns(NamedTuple):
    first_state: Integers  # uint32[2S + 1]; a trip that starts on a directed segment uses its first
    directed: Integers  # uint32[states]
    first: Integers  # uint32[states + 1]
    head: Integers  # uint32[m], a vertex
    duration: Integers  # uint32[m], of the turn alone, in ticks
    vertex: Integers  # uint32[states]; empty if each state is a vertex of its own
    state: Integers  # uint32[n], one of each vertex's; empty likewise


Record = TypeVar("Record", Segments, Points, Turns)


def packed(record: Record) -> Record:
    """With its `Integers` packed. The arrays that are read most stay as they are."""
    names = [name for name, kind in record.__annotations__.items() if kind is Integers]
    return record._replace(**{name: Packed.of(getattr(record, name)) for name in names})  # type: ignore[arg-type]


def vertices_of(turns: Turns, states: Array) -> Array:
    return turns.vertex[states] if len(turns.vertex) else states


def segments_at(segments: Segments, positions: Array) -> Array:
    """As `segment_at`, for many."""
    points = np.nan_to_num(positions).astype(np.uint32)
    return np.searchsorted(segments.first_point[1:-1], points, "right")


def start_points(segments: Segments, directed: Array) -> Array:
    """As `start_of`, for many."""
    backward = directed & 1
    return segments.first_point[(directed >> 1) + backward] - backward


def ends_of_pieces(piece: Array) -> tuple[Array, Array]:
    """The points at which directed pieces, numbered as in `Segments.duration`, start and end."""
    return (piece >> 1) + (piece & 1), (piece >> 1) + (~piece & 1)


def directed_of_vertices(turns: Turns) -> Array:
    """For each vertex, a directed segment that starts where it stands."""
    directed = np.asarray(turns.directed)
    return directed[np.asarray(turns.state)] if len(turns.state) else directed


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
def vertex_of(turns: Turns, state: int) -> int:
    return signed(turns.vertex[state]) if len(turns.vertex) else signed(state)


@inline
def weigh(segments: Segments, duration: int, length: int) -> int:
    if duration >= CLOSED:
        return INFINITY
    if segments.by_distance:
        return signed(length) << EXTRA_BITS | signed(duration)
    return signed(duration) << EXTRA_BITS | signed(length)


@callee
def along(segments: Segments, start: float, end: float) -> int:
    """The weight of travel between two positions on one segment. Parts add up to the whole."""
    low, high = min(start, end), max(start, end)
    duration = length = 0
    for point in range(int(low), int(np.ceil(high)) if low < high else 0):
        whole = segments.duration[2 * point + (start > end)]
        if whole == CLOSED:
            return INFINITY
        enter, leave = max(low - point, 0.0), min(high - point, 1.0)
        duration += int(leave * whole + 0.5) - int(enter * whole + 0.5)
        whole = segments.length[point]
        length += int(leave * whole + 0.5) - int(enter * whole + 0.5)
    return weigh(segments, duration, length)
