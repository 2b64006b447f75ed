"""Basic customization: each arc gets the weight of the best path below it.

That path is an input arc, or runs through a *lower triangle* `v -> x -> w`. A vertex's arcs are
done together, in a workspace indexed by head, so no triangle has to be searched for.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chtool.cch.topology import Schedule, Topology
from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Side
from chtool.core.weights import INFINITY
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.jit import Array, inline, unsigned
from chtool.runtime.parallel import workers_for
from chtool.runtime.rounds import launch, step

UP, DOWN = 0, 1  # so `side ^ 1` is the opposite side

_PADDING = 16  # keeps two workers' rows out of one cache line


class CustomizedWeights(NamedTuple):
    """The weight and the middle vertex of each arc of a topology, indexed by UP or DOWN and arc."""

    weight: Array  # int64[2, m]
    middle: Array  # uint32[2, m]

    def sides(self, topology: Topology) -> list[Side]:
        """Return the upward and the downward side, as views of these arrays.

        They can be searched at once, but have many arcs that no shortest path needs.
        """
        first, head = topology.first, topology.head
        return [Side(first, head, self.weight[side], self.middle[side]) for side in (UP, DOWN)]


def customize(
    topology: Topology, schedule: Schedule, inputs: Array, threads: int
) -> CustomizedWeights:
    """Weigh every arc of the topology. `inputs` has the weight of each arc of the graph."""
    n, m = len(topology.first) - 1, len(topology.head)
    threads = workers_for(m, threads)
    metric = CustomizedWeights(np.empty((2, m), np.int64), np.empty((2, m), np.uint32))
    workspaces = np.empty((threads, n + _PADDING), np.uint32)
    for work in stages(schedule, threads):
        launch(_customize, threads, work, topology, schedule, inputs, metric, workspaces)
    return metric


def stages(schedule: Schedule, threads: int) -> list[Chunks]:
    """Return the tasks of each stage as work for one `launch`, from the bottom stage up."""
    first = schedule.first_task.tolist()
    return [chunks(stop, threads, start) for start, stop in pairwise(first)]


@step
def _customize(
    worker: int,
    work: Chunks,
    topology: Topology,
    schedule: Schedule,
    inputs: Array,
    metric: CustomizedWeights,
    workspaces: Array,
) -> None:
    arc_to = workspaces[worker]
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for i in range(schedule.first_vertex[start], schedule.first_vertex[stop]):
            _customize_vertex(topology, inputs, schedule.vertex[i], metric, arc_to)


@inline
def _customize_vertex(
    topology: Topology, inputs: Array, v: int, metric: CustomizedWeights, arc_to: Array
) -> None:
    """Weigh the arcs between `v` and its upper neighbours. Its lower neighbours must be done."""
    first, head = topology.first, topology.head
    weight, middle = metric
    for arc in range(first[v], first[v + 1]):
        arc_to[head[arc]] = arc
        weight[UP, arc] = weight[DOWN, arc] = INFINITY
        middle[UP, arc] = middle[DOWN, arc] = NO_VERTEX

    for i in range(topology.first_input[v], topology.first_input[v + 1]):
        graph_arc = topology.input[i]
        v_w = topology.input_arc[graph_arc]
        if v_w != NO_VERTEX:
            side = UP if topology.input_up[graph_arc] else DOWN
            weight[side, v_w] = min(weight[side, v_w], inputs[graph_arc])

    # The lower triangles. `x_v` is the arc that joins x and v, and so on.
    for i in range(topology.first_lower[v], topology.first_lower[v + 1]):
        x = topology.lower[i]
        x_v = topology.lower_arc[i]
        for side in (unsigned(UP), unsigned(DOWN)):
            weights, middles = weight[side], middle[side]
            x_v_weight = weight[side ^ unsigned(1), x_v]
            if x_v_weight < INFINITY:
                for x_w in range(first[x], x_v):  # to the neighbours of x above v
                    v_w = arc_to[head[x_w]]
                    through_x = x_v_weight + weights[x_w]
                    if through_x < weights[v_w]:
                        weights[v_w] = through_x
                        middles[v_w] = x
