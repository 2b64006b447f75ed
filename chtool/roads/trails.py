"""Tracing many paths at once, and measuring a route stride by stride."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.core.paths import Paths
from chtool.core.weights import INFINITY
from chtool.network.places import Places
from chtool.roads.segments import Points, Segments, Turns, along, start_of, start_points, weigh
from chtool.roads.trace import Line, Spans, add_strides, draw, new_line, new_spans
from chtool.runtime.jit import Array, callee, kernel, signed

_POINTS_PER_VERTEX = 12  # a first guess


class Ends(NamedTuple):
    """Trips' places, as kernels take them."""

    source: Array  # float64[n], positions
    leaving: Array  # int64[n], courses
    target: Array
    arriving: Array

    @classmethod
    def of(cls, sources: Places, targets: Places) -> "Ends":
        return cls(sources.position, sources.course, targets.position, targets.course)


class Traced(NamedTuple):
    """Routes one after another. One that does not exist has nothing."""

    strides: Spans
    line: Line
    first: Array  # int64[n + 1, 4]: of each one's strides, points, nodes and ways


class Trail(NamedTuple):
    """All that a route's strides can be made from again."""

    state: Array  # int64[k]
    start: float  # of the first stride; with none, where the route stays
    end: float  # of the last
    ends: Array | None = None  # of all, if it turns round within a segment

    def strides(self, segments: Segments, turns: Turns) -> Spans:
        directed = turns.directed[self.state]
        start, end = (start_points(segments, way) * 1.0 for way in (directed, directed ^ 1))
        if self.ends is not None:
            turned = np.flatnonzero(end[:-1] != self.ends[:-1])
            end[turned] = start[turned + 1] = self.ends[turned]
        start[:1], end[-1:] = self.start, self.end
        return Spans(self.state, start, end)


def trace(segments: Segments, points: Points, turns: Turns, ends: Ends, paths: Paths) -> Traced:
    strides = new_spans(len(paths.vertex) + len(paths.weight))
    first = np.zeros((len(paths.weight) + 1, 4), np.int64)
    room = _POINTS_PER_VERTEX * len(strides.state)
    while True:
        traced = Traced(strides, new_line(room), first)
        _trace(segments, points, turns, ends, paths, traced)
        if first[-1, 1] <= room:
            return traced
        room = first[-1, 1]


@kernel
def _trace(
    segments: Segments, points: Points, turns: Turns, ends: Ends, paths: Paths, out: Traced
) -> None:
    for i in range(len(paths.weight)):
        for k in range(4):
            out.first[i + 1, k] = out.first[i, k]
        if paths.weight[i] < INFINITY:
            path = paths.vertex[paths.first[i] : paths.first[i + 1]]
            source, target = (ends.source[i], ends.leaving[i]), (ends.target[i], ends.arriving[i])
            out.first[i + 1, 0] = add_strides(
                segments, turns, *source, *target, path, out.strides, out.first[i, 0]
            )
            _draw_one(segments, points, turns, ends.source[i], i, out)


def draw_all(
    segments: Segments, points: Points, turns: Turns, strides: Spans, first: Array
) -> Traced:
    """For routes whose strides are known, and start at `first`."""
    room = int((np.abs(strides.end - strides.start) + 2).sum()) + 2 * len(first)
    traced = Traced(strides, new_line(room), np.zeros((len(first), 4), np.int64))
    traced.first[:, 0] = first
    _draw_all(segments, points, turns, traced)
    return traced


@kernel
def _draw_all(segments: Segments, points: Points, turns: Turns, out: Traced) -> None:
    for i in range(len(out.first) - 1):
        _draw_one(segments, points, turns, out.strides.start[out.first[i, 0]], i, out)


@callee
def _draw_one(
    segments: Segments, points: Points, turns: Turns, source: float, i: int, out: Traced
) -> None:
    line, point, node, way = out.line, out.first[i, 1], out.first[i, 2], out.first[i, 3]
    room = max(len(line.nodes) - point, 0)
    rest = Line(line.degrees[point:], line.nodes[node : node + room], line.ways[way : way + room])
    sizes = draw(
        segments, points, turns, source, out.strides, out.first[i, 0], out.first[i + 1, 0], rest
    )
    for k in range(3):
        out.first[i + 1, k + 1] = out.first[i, k + 1] + sizes[k]


def stride_weights(segments: Segments, turns: Turns, strides: Spans, first: Array) -> Array:
    """Of routes that start at `first`. Each has the turn at its end, if that is at a junction."""
    weight = np.empty(len(strides.state), np.int64)
    _weigh_strides(segments, turns, strides, first, weight)
    return weight


@kernel
def _weigh_strides(
    segments: Segments, turns: Turns, strides: Spans, first: Array, weight: Array
) -> None:
    for route in range(len(first) - 1):
        for i in range(first[route], first[route + 1]):
            state, weight[i] = strides.state[i], along(segments, strides.start[i], strides.end[i])
            goes_on = i + 1 < first[route + 1] and not len(turns.vertex)  # else turns are free
            if goes_on and strides.end[i] == start_of(segments, signed(turns.directed[state]) ^ 1):
                for arc in range(turns.first[state], turns.first[state + 1]):
                    if turns.directed[turns.head[arc]] == turns.directed[strides.state[i + 1]]:
                        weight[i] += weigh(segments, signed(turns.duration[arc]), 0)


def pieces_of(strides: Spans) -> tuple[Array, Array]:
    """The directed pieces that are travelled, as in `Segments.duration`, and the share of each."""
    low, high = np.minimum(strides.start, strides.end), np.maximum(strides.start, strides.end)
    count = ((np.ceil(high) - np.floor(low)) * (low < high)).astype(np.int64)
    step, whose = entries(offsets(count), np.arange(len(count)))
    step, backward = step - (np.cumsum(count) - count)[whose], (strides.end < strides.start)[whose]
    point = np.where(backward, np.ceil(high[whose]) - 1 - step, np.floor(low[whose]) + step)
    share = np.minimum(high[whose], point + 1) - np.maximum(low[whose], point)
    return 2 * point.astype(np.int64) + backward, share
