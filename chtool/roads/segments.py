"""The topology of roads as arrays: segments with their geometry, and the turn graph over them.

Segment `s` runs between two junctions. Directed segment `2s` follows its points and `2s + 1` goes
against them. A directed segment has several *states* where the turns out of it depend on how it was
entered. Each state is a vertex of the turn graph, and stands at the *start* of its segment, so an
arc's weight is that of its tail's segment plus the turn. Where turns are free, states may share a
vertex (see `merging`).

What travel costs is not here, but in a `Metric`.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from chtool.core.csr import first_at_least
from chtool.core.packed import Integers, Packed
from chtool.runtime.jit import Array, inline, signed


class Segments(NamedTuple):
    """A *piece* is the straight line from a point to the next of the same segment."""

    first_point: Array  # uint32[S + 1]
    way: Integers  # int64[S], OSM id
    junction: Integers  # uint32[2S], at the start of each directed segment
    first_leaving: Integers  # uint32[J + 1]
    leaving: Integers  # uint32[2S], the directed segments that start at each junction, ascending
    length: Integers  # uint32[P], of the piece after each point, in ticks


class Points(NamedTuple):
    node: Integers  # int64[P], OSM id
    lat: Array  # int32[P]
    lon: Array  # int32[P]
    flags: Array  # int8[P], see `snapping`
    by_node: Integers  # uint32[P], the points in order of node id


class Turns(NamedTuple):
    """The turn graph. A state is a directed segment, and an arc is an allowed turn."""

    first_state: Integers  # uint32[2S + 1]; a trip that starts on a directed segment uses its first
    directed: Integers  # uint32[states]
    first: Integers  # uint32[states + 1], of the arcs
    head: Integers  # uint32[m], a vertex
    vertex: Integers  # uint32[states]; empty if each state is a vertex of its own
    state: Integers  # uint32[n], the first of each vertex's; empty likewise


Record = TypeVar("Record", bound=Any)


def packed(record: Record) -> Record:
    """Return a named tuple with its `Integers` packed. The arrays that are read most are not."""
    names = [name for name, kind in record.__annotations__.items() if kind is Integers]
    return record._replace(**{name: Packed.of(getattr(record, name)) for name in names})


def vertices_of(turns: Turns, states: Array) -> Array:
    return turns.vertex[states] if len(turns.vertex) else states


def segments_at(segments: Segments, positions: Array) -> Array:
    """Return the segment that each position is on, or 0 for NaN."""
    points = np.fmax(positions, 0).astype(np.uint32)
    return np.searchsorted(segments.first_point[1:-1], points, "right")


def start_points(segments: Segments, directed: Array) -> Array:
    """Return the point at which each directed segment starts."""
    backward = directed & 1
    return segments.first_point[(directed >> 1) + backward] - backward


def both_directions(items: Array) -> Array:
    """Return the two directed segments of each segment, or the two directed pieces of each."""
    return (2 * items[:, None] + (0, 1)).ravel()


def ends_of_pieces(piece: Array) -> tuple[Array, Array]:
    """Return the points at which directed pieces, `2 * point + backward`, start and end."""
    point, backward = piece >> 1, piece & 1
    return point + backward, point + 1 - backward


def directed_of_vertices(turns: Turns) -> Array:
    """Return for each vertex a directed segment that starts where it stands."""
    directed = np.asarray(turns.directed)
    return directed[np.asarray(turns.state)] if len(turns.state) else directed


def travelled_segments(turns: Turns) -> Array:
    """Return the directed segments that the profile may travel: the rows of `streets()`."""
    return np.flatnonzero(np.diff(turns.first_state))


@inline
def segment_at(segments: Segments, position: float) -> int:
    """Return the segment that a position is on, or 0 for NaN."""
    return first_at_least(segments.first_point, 1, len(segments.way), np.floor(position) + 1) - 1


@inline
def start_of(segments: Segments, directed: int) -> float:
    """Return the position at which a directed segment starts."""
    backward = signed(directed) & 1
    return float(segments.first_point[(signed(directed) >> 1) + backward] - backward)


@inline
def end_of(segments: Segments, directed: int) -> float:
    """Return the position at which a directed segment ends."""
    return start_of(segments, signed(directed) ^ 1)


@inline
def junction_at(segments: Segments, segment: int, position: float) -> int:
    """Return the junction that a position on this segment is, or -1."""
    for directed in range(2 * segment, 2 * segment + 2):
        if position == start_of(segments, directed):
            return signed(segments.junction[directed])
    return -1


@inline
def next_point(position: float, end: float) -> float:
    """Return the first whole position on the way to `end`, or `end` if that comes sooner."""
    if position < end:
        return min(np.floor(position) + 1, end)
    return max(np.ceil(position) - 1, end)


@inline
def metres_along(segments: Segments, ticks: int, start: float, end: float) -> float:
    """Return the length between two positions on one segment."""
    low, high = min(start, end), max(start, end)
    length = 0.0
    for point in range(int(low), int(np.ceil(high))):
        length += (min(high, point + 1) - max(low, point)) * segments.length[point]
    return length / ticks
