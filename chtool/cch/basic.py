"""Basic customization: each arc gets the weight of the best path below it.

That path is an input arc, or runs through a *lower triangle* `v -> x -> w`. A vertex's arcs are
done together, in a workspace indexed by head, so no triangle has to be searched for.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chtool.cch.topology import Schedule, Topology
from chtool.core.csr import NO_VERTEX
from chtool.core.weights import INFINITY
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.jit import Array, inline, unsigned
from chtool.runtime.parallel import workers_for
from chtool.runtime.rounds import launch, step

UP, DOWN = 0, 1


class CustomizedWeights(NamedTuple):
    """The first index is UP or DOWN."""

    weight: Array  # int64[2, m]
    middle: Array  # uint32[2, m]


def customize(
    topology: Topology, schedule: Schedule, inputs: Array, threads: int
) -> CustomizedWeights:
    n, m = len(topology.first) - 1, len(topology.head)
    threads = workers_for(m, threads)
    metric = CustomizedWeights(np.empty((2, m), np.int64), np.empty((2, m), np.uint32))
    slots = np.empty((threads, n + 16), np.uint32)
    for work in stages(schedule, threads):
        launch(_customize, threads, work, topology, schedule, inputs, metric, slots)
    return metric


def stages(schedule: Schedule, threads: int) -> list[Chunks]:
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
    slots: Array,
) -> None:
    slot = slots[worker]
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for i in range(schedule.first_vertex[start], schedule.first_vertex[stop]):
            _customize_vertex(topology, inputs, schedule.vertex[i], metric, slot)


@inline
def _customize_vertex(
    topology: Topology, inputs: Array, v: int, metric: CustomizedWeights, slot: Array
) -> None:
    """Weigh the arcs between `v` and its upper neighbours. Those below must be done."""
    first, head, weight, middle = topology.first, topology.head, metric.weight, metric.middle
    for arc in range(first[v], first[v + 1]):
        slot[head[arc]] = arc
        weight[UP, arc] = weight[DOWN, arc] = INFINITY
        middle[UP, arc] = middle[DOWN, arc] = NO_VERTEX
    for i in range(topology.first_input[v], topology.first_input[v + 1]):
        given = topology.input[i]
        if topology.input_arc[given] != NO_VERTEX:
            side, own = UP if topology.input_up[given] else DOWN, topology.input_arc[given]
            weight[side, own] = min(weight[side, own], inputs[given])

    for i in range(topology.first_lower[v], topology.first_lower[v + 1]):
        x, to_v = topology.lower[i], topology.lower_arc[i]
        for side in (unsigned(UP), unsigned(DOWN)):
            weights, middles, link = weight[side], middle[side], weight[side ^ unsigned(1), to_v]
            if link < INFINITY:
                for arc in range(first[x], to_v):  # to the neighbours of x above v
                    own = slot[head[arc]]
                    if link + weights[arc] < weights[own]:
                        weights[own], middles[own] = link + weights[arc], x
