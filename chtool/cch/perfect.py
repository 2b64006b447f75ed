"""Perfect customization: find each arc's true distance, and drop the arcs that are heavier.

From the top down, an arc is improved by way of the other upper neighbours of its lower end. An
arc whose basic weight is not the true distance is on no shortest path. The two halves of one that
is kept are shortest paths themselves, so they are kept too and it can still be unpacked.
"""

import numpy as np

from chtool.cch.basic import DOWN, UP, CustomizedWeights, stages
from chtool.cch.topology import Schedule, Topology
from chtool.core.hierarchy import Side, blank_side
from chtool.core.weights import INFINITY
from chtool.runtime.chunks import Chunks, take
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.parallel import map_blocks, workers_for
from chtool.runtime.rounds import launch, step

_PADDING = 8  # keeps two workers' rows out of one cache line


def prune(
    topology: Topology, schedule: Schedule, metric: CustomizedWeights, threads: int
) -> list[Side]:
    """Return the upward and the downward side, with only the arcs that are shortest paths."""
    n = len(topology.first) - 1
    distance = metric.weight.copy()
    threads = workers_for(len(topology.head), threads)
    workspaces = np.empty((threads, n + _PADDING, 2), np.int64)
    for work in reversed(stages(schedule, threads)):
        launch(_perfect, threads, work, topology, schedule, distance, workspaces)

    def keep(side: int) -> Side:
        weight, middle = metric.weight[side], metric.middle[side]
        needed = (weight == distance[side]) & (weight < INFINITY)
        kept = blank_side(n, int(np.count_nonzero(needed)))
        _copy_needed(Side(topology.first, topology.head, weight, middle), needed, kept)
        return kept

    return list(map_blocks(keep, (UP, DOWN), threads))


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
        workspace[w, UP], workspace[w, DOWN] = up[arc], down[arc]
    for i in range(topology.first_lower[v], topology.first_lower[v + 1]):
        x = topology.lower[i]
        to_v = topology.lower_arc[i]
        x_v, v_x = up[to_v], down[to_v]
        best_x_v, best_v_x = x_v, v_x
        for to_w in range(first[x], to_v):
            w = head[to_w]
            v_w, w_v = workspace[w, UP], workspace[w, DOWN]
            x_w, w_x = up[to_w], down[to_w]
            best_x_v = min(best_x_v, x_w + w_v)
            best_v_x = min(best_v_x, v_w + w_x)
            up[to_w] = min(x_w, x_v + v_w)
            down[to_w] = min(w_x, w_v + v_x)
        up[to_v], down[to_v] = best_x_v, best_v_x


@kernel
def _copy_needed(side: Side, needed: Array, kept: Side) -> None:
    count = 0
    for v in range(len(side.first) - 1):
        kept.first[v] = count
        for arc in range(side.first[v], side.first[v + 1]):
            if needed[arc]:
                kept.head[count] = side.head[arc]
                kept.weight[count] = side.weight[arc]
                kept.middle[count] = side.middle[arc]
                count += 1
