"""Tracing many paths at once, and measuring a route stride by stride."""

from typing import NamedTuple

import numpy as np

from chtool.core.paths import Paths
from chtool.core.weights import INFINITY
from chtool.network.places import Places
from chtool.roads.segments import Points, Segments, Turns, along, start_points, vertex_of, weigh
from chtool.roads.trace import Line, Strides, add_strides, draw, new_line, new_strides
from chtool.runtime.jit import Array, kernel, signed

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

    strides: Strides
    line: Line
    first: Array  # int64[n + 1, 4]: of each one's strides, points, nodes and ways


class Trail(NamedTuple):
    """All that a route's strides can be made from again."""

    state: Array  # int64[k]
    start: float  # of the first stride; with none, where the route stays
    end: float  # of the last

    def strides(self, segments: Segments, turns: Turns) -> Strides:
        directed = turns.directed[self.state]
        start, end = (start_points(segments, way) * 1.0 for way in (directed, directed ^ 1))
        start[:1], end[-1:] = self.start, self.end
        return Strides(self.state, start, end)


def trace(segments: Segments, points: Points, turns: Turns, ends: Ends, paths: Paths) -> Traced:
    strides = new_strides(len(paths.vertex) + len(paths.weight))
    first, room = (
        np.zeros((len(paths.weight) + 1, 4), np.int64),
        _POINTS_PER_VERTEX * len(strides.state),
    )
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
    line = out.line
    for i in range(len(paths.weight)):
        stride, point, node, way = (
            out.first[i, 0],
            out.first[i, 1],
            out.first[i, 2],
            out.first[i, 3],
        )
        stop, sizes = stride, (0, 0, 0)
        if paths.weight[i] < INFINITY:
            path = paths.vertex[paths.first[i] : paths.first[i + 1]]
            source, target = (ends.source[i], ends.leaving[i]), (ends.target[i], ends.arriving[i])
            stop = add_strides(segments, turns, *source, *target, path, out.strides, stride)
            room = max(len(line.nodes) - point, 0)
            rest = Line(
                line.degrees[point:], line.nodes[node : node + room], line.ways[way : way + room]
            )
            sizes = draw(segments, points, turns, ends.source[i], out.strides, stride, stop, rest)
        out.first[i + 1, 0], out.first[i + 1, 1] = stop, point + sizes[0]
        out.first[i + 1, 2], out.first[i + 1, 3] = node + sizes[1], way + sizes[2]


def stride_weights(segments: Segments, turns: Turns, strides: Strides) -> Array:
    """Each with the turn at its end."""
    weight = np.empty(len(strides.state), np.int64)
    _weigh_strides(segments, turns, strides, weight)
    return weight


@kernel
def _weigh_strides(segments: Segments, turns: Turns, strides: Strides, weight: Array) -> None:
    for i, state in enumerate(strides.state):
        weight[i] = along(segments, strides.start[i], strides.end[i])
        if i + 1 < len(weight):
            for arc in range(turns.first[state], turns.first[state + 1]):
                if turns.head[arc] == vertex_of(turns, strides.state[i + 1]):
                    weight[i] += weigh(segments, signed(turns.duration[arc]), 0)
