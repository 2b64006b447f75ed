"""Perfect customization: find each arc's true distance, and drop those that fall short of it.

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


def prune(
    topology: Topology, schedule: Schedule, metric: CustomizedWeights, threads: int
) -> list[Side]:
    """The upward and the downward side."""
    n, distance = len(topology.first) - 1, metric.weight.copy()
    threads = workers_for(len(topology.head), threads)
    workspaces = np.empty((threads, n + 8, 2), np.int64)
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
        first, last = signed(schedule.first_vertex[start]), signed(schedule.first_vertex[stop]) - 1
        for i in range(last, first - 1, -1):
            _pass_down(topology, schedule.vertex[i], distance[UP], distance[DOWN], workspace)


@inline
def _pass_down(topology: Topology, v: int, up: Array, down: Array, workspace: Array) -> None:
    """The arcs of `v` are exact. Use them in each triangle of a lower `x`, `v` and an upper `w`."""
    first, head = topology.first, topology.head
    for arc in range(first[v], first[v + 1]):
        workspace[head[arc], UP], workspace[head[arc], DOWN] = up[arc], down[arc]
    for i in range(topology.first_lower[v], topology.first_lower[v + 1]):
        x, to_v = topology.lower[i], topology.lower_arc[i]
        x_v, v_x = up[to_v], down[to_v]
        best_x_v, best_v_x = x_v, v_x
        for to_w in range(first[x], to_v):
            v_w, w_v = workspace[head[to_w], UP], workspace[head[to_w], DOWN]
            best_x_v, best_v_x = min(best_x_v, up[to_w] + w_v), min(best_v_x, v_w + down[to_w])
            up[to_w], down[to_w] = min(up[to_w], x_v + v_w), min(down[to_w], w_v + v_x)
        up[to_v], down[to_v] = best_x_v, best_v_x


@kernel
def _copy_needed(side: Side, needed: Array, kept: Side) -> None:
    count = 0
    for v in range(len(side.first) - 1):
        kept.first[v] = count
        for arc in range(side.first[v], side.first[v + 1]):
            if needed[arc]:
                kept.head[count], kept.weight[count] = side.head[arc], side.weight[arc]
                kept.middle[count] = side.middle[arc]
                count += 1
