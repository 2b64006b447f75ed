"""Perfect customization: find each arc's true distance, and drop the arcs that are heavier.

From the top down, an arc is improved by way of the other upper neighbours of its lower end. An
arc whose basic weight is not the true distance is on no shortest path. The two halves of one that
is kept are shortest paths themselves, so they are kept too and it can still be unpacked.
"""

from functools import partial

import numpy as np

from chtool.cch.basic import DOWN, UP, CustomizedWeights, stages
from chtool.cch.topology import Schedule, Topology
from chtool.core.hierarchy import Side, blank_side, packed_and_spilled
from chtool.core.weights import INFINITY
from chtool.runtime.chunks import Chunks, take
from chtool.runtime.intrinsics import either
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.parallel import at_once, blocks, map_blocks, workers_for
from chtool.runtime.rounds import launch, step

_PADDING = 8  # keeps two workers' rows out of one cache line
_BLOCK = 2**18
#: Set in the weight of an arc that has been improved, which thus exceeds INFINITY.
_IMPROVED = 2**62
_WEIGHT_MASK = _IMPROVED - 1


def prune(
    topology: Topology, schedule: Schedule, metric: CustomizedWeights, threads: int
) -> list[Side]:
    """Return the upward and the downward side, with only the arcs that are shortest paths.

    This uses up `metric.weight`.
    """
    _improve(topology, schedule, metric.weight, threads)

    def keep(side: Side) -> Side:
        return _needed(side, blank_side(len(side.first) - 1, _count_needed(side)))

    return list(map_blocks(keep, metric.sides(topology), workers_for(len(topology.head), threads)))


def prune_large(
    topology: Topology, schedule: Schedule, metric: CustomizedWeights, threads: int
) -> list[Side]:
    """As `prune`, but the sides are packed and spilled. This uses up the whole metric."""
    _improve(topology, schedule, metric.weight, threads)

    def keep_in_place(side: Side) -> Side:
        count = _count_needed(side)
        first, head = np.full_like(side.first, count), np.empty(count, np.uint32)
        kept = _needed(side, Side(first, head, side.weight[:count], side.middle[:count]))
        return packed_and_spilled(kept, threads)

    return at_once([partial(keep_in_place, side) for side in metric.sides(topology)], threads)


def _improve(topology: Topology, schedule: Schedule, weight: Array, threads: int) -> None:
    """Give each arc its true distance, with the flag `_IMPROVED` if that is less than it had."""
    threads = workers_for(len(topology.head), threads)
    workspaces = np.empty((threads, len(topology.first) + _PADDING, 2), np.int64)
    for work in reversed(stages(schedule, threads)):
        launch(_perfect, threads, work, topology, schedule, weight, workspaces)


def _count_needed(side: Side) -> int:
    parts = blocks(len(side.weight), _BLOCK)
    return sum(int(np.count_nonzero(side.weight[part] < INFINITY)) for part in parts)


def _needed(side: Side, kept: Side) -> Side:
    """Fill `kept` with the arcs of `side` that are open and not improved, and return it."""
    _copy_needed(side, kept)
    return kept


@step
def _perfect(
    worker: int,
    work: Chunks,
    topology: Topology,
    schedule: Schedule,
    distance: Array,
    workspaces: Array,
) -> None:
    workspace = workspaces[worker]
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        first = signed(schedule.first_vertex[start])
        last = signed(schedule.first_vertex[stop]) - 1
        for i in range(last, first - 1, -1):
            _relax_triangles(topology, schedule.vertex[i], distance[UP], distance[DOWN], workspace)


@inline
def _relax_triangles(topology: Topology, v: int, up: Array, down: Array, workspace: Array) -> None:
    """Improve the arcs from each lower `x` to `v` and to each upper `w`, by the arcs of `v`.

    The arcs between `v` and its upper neighbours must already have their true distances. Here `x_v`
    is the distance from x to v, and so on, while `to_v` and `to_w` are arcs of x.
    """
    first, head = topology.first, topology.head
    for arc in range(first[v], first[v + 1]):
        w = head[arc]
        workspace[w, UP], workspace[w, DOWN] = up[arc] & _WEIGHT_MASK, down[arc] & _WEIGHT_MASK
    for i in range(topology.first_lower[v], topology.first_lower[v + 1]):
        x = topology.lower[i]
        to_v = topology.lower_arc[i]
        x_v, v_x = up[to_v] & _WEIGHT_MASK, down[to_v] & _WEIGHT_MASK
        best_x_v, best_v_x = x_v, v_x
        for to_w in range(first[x], to_v):
            w = head[to_w]
            v_w, w_v = workspace[w, UP], workspace[w, DOWN]
            x_w, w_x = up[to_w] & _WEIGHT_MASK, down[to_w] & _WEIGHT_MASK
            best_x_v = min(best_x_v, x_w + w_v)
            best_v_x = min(best_v_x, v_w + w_x)
            up[to_w] = _offer(up[to_w], x_v + v_w)
            down[to_w] = _offer(down[to_w], w_v + v_x)
        up[to_v], down[to_v] = _offer(up[to_v], best_x_v), _offer(down[to_v], best_v_x)


@inline
def _offer(stored: int, path: int) -> int:
    """Return what is to be stored for an arc, once a path of this weight is known."""
    return either(path < stored & _WEIGHT_MASK, path | _IMPROVED, stored)


@kernel
def _copy_needed(side: Side, kept: Side) -> None:
    count = 0
    for v in range(len(side.first) - 1):
        kept.first[v] = count
        for arc in range(side.first[v], side.first[v + 1]):
            if side.weight[arc] < INFINITY:
                kept.head[count] = side.head[arc]
                kept.weight[count] = side.weight[arc]
                kept.middle[count] = side.middle[arc]
                count += 1
