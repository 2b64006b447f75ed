"""Loads on directed segments. One that is travelled in part counts by that share of its length."""

from chtool.core.weights import INFINITY
from chtool.roads.segments import Segments, Turns
from chtool.roads.trace import (
    Spans,
    add_first_stride,
    add_last_stride,
    add_strides,
    state_towards,
)
from chtool.roads.trails import Ends
from chtool.runtime.jit import Array, callee, kernel, signed


@kernel
def load_ends(
    segments: Segments,
    turns: Turns,
    ends: Ends,
    weight: Array,
    outer: Array,
    amount: Array,
    strides: Spans,
    load: Array,
) -> None:
    """What lies outside each path's `outer` vertices. A direct path has -1 for those."""
    for i in range(len(weight)):
        source, target = (ends.source[i], ends.leaving[i]), (ends.target[i], ends.arriving[i])
        if weight[i] >= INFINITY:
            continue
        if outer[i, 0] < 0:
            count = add_strides(segments, turns, *source, *target, outer[i, :0], strides, 0)
        else:
            count = add_first_stride(segments, turns, *source, outer[i, 0], strides, 0)
            count = add_last_stride(segments, turns, outer[i, 1], *target, strides, count)
        for k in range(count):
            directed = signed(turns.directed[strides.state[k]])
            share = _share(segments, directed >> 1, strides.start[k], strides.end[k])
            load[directed] += amount[i] if share == 1 else round(amount[i] * share)


@kernel
def load_arcs(
    segments: Segments, turns: Turns, tail: Array, head: Array, amount: Array, load: Array
) -> None:
    for i in range(len(tail)):
        state = state_towards(segments, turns, signed(tail[i]), signed(head[i]))
        load[turns.directed[state]] += amount[i]


@callee
def _share(segments: Segments, segment: int, start: float, end: float) -> float:
    low, high, part, whole = min(start, end), max(start, end), 0.0, 0.0
    first = signed(segments.first_point[segment])
    last = signed(segments.first_point[segment + 1]) - 1
    for point in range(first, last):
        part += max(min(high, point + 1) - max(low, point), 0) * segments.length[point]
        whole += segments.length[point]
    return part / whole if whole else (high - low) / (last - first)
