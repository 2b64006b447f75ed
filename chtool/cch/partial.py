"""Partial customization: redo only the arcs that a few new weights can affect, from the bottom up.

When an arc has changed, each triangle that it is a lower side of offers the upper side a new path.

- If that path is lighter, the upper arc takes it, whichever triangle it had used.
- If it is heavier and the upper arc used this triangle, that arc is *stale*: its weight is found
  again from all its lower triangles.

Otherwise nothing follows. Arcs are stored from the top, so the queue takes the greatest first.
"""

import numpy as np

from chtool.cch.basic import DOWN, UP, CustomizedWeights
from chtool.cch.topology import Topology
from chtool.core.csr import NO_VERTEX, first_at_least
from chtool.core.heap import Heap, new_heap, pop, push
from chtool.core.hierarchy import find_arc
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, inline, kernel, signed

_STALE, _CHANGED = 1, 2
_STEPS_PER_CHANGE = 2**12


def update(
    topology: Topology, inputs: Array, changed: Array, metric: CustomizedWeights
) -> tuple[Array, bool]:
    """Bring `metric` in line with `inputs`, which differ from its own in the `changed` arcs.

    Returns the flat indices that were written, and whether it finished. It gives up when so much
    is affected that a full customization is the quicker.
    """
    budget = min(_STEPS_PER_CHANGE * len(changed), len(topology.head) // 16) + 2**12
    written = np.empty(budget, np.int64)
    count, finished = _update(topology, inputs, changed, metric, new_heap(budget), written)
    return written[:count].copy(), finished


@kernel
def _update(
    topology: Topology,
    inputs: Array,
    changed: Array,
    metric: CustomizedWeights,
    heap: Heap,
    written: Array,
) -> tuple[int, bool]:
    first, head, weight, middle = topology.first, topology.head, metric.weight, metric.middle
    queued = count = 0
    if len(changed) > len(written):
        return count, False
    for given in changed:
        if topology.input_arc[given] != NO_VERTEX:
            side = UP if topology.input_up[given] else DOWN
            queued = _enqueue(heap, queued, signed(topology.input_arc[given]), side, _STALE)

    x = len(first) - 1
    while queued:
        key, news, queued = pop(heap, queued)
        while queued and heap.key[0] == key:
            _, more, queued = pop(heap, queued)
            news |= more
        arc, side = -key >> 1, -key & 1
        x = x if first[x] <= arc else first_at_least(first, 1, len(first) - 1, arc + 1) - 1
        v = signed(head[arc])
        if max(count, queued) + first[x + 1] - first[x] >= len(written):
            return count, False
        if news & _STALE:
            before = weight[side, arc]
            weight[side, arc], middle[side, arc] = _best(topology, inputs, metric, x, arc, side)
            written[count] = side * len(head) + arc
            count += 1
            if weight[side, arc] == before and not news & _CHANGED:
                continue

        # The path v -> x -> w or w -> x -> v, for each other upper neighbour w.
        for other in range(signed(first[x]), signed(first[x + 1])):
            w = signed(head[other])
            if w == v or weight[side ^ 1, other] == INFINITY:
                continue
            path = weight[side, arc] + weight[side ^ 1, other]
            upper, upper_side = find_arc(first, head, max(v, w), min(v, w)), side ^ (w < v)
            if path < weight[upper_side, upper]:
                weight[upper_side, upper], middle[upper_side, upper] = path, x
                written[count] = upper_side * len(head) + upper
                count += 1
                queued = _enqueue(heap, queued, upper, upper_side, _CHANGED)
            elif path > weight[upper_side, upper] and middle[upper_side, upper] == x:
                queued = _enqueue(heap, queued, upper, upper_side, _STALE)
    return count, True


@inline
def _enqueue(heap: Heap, queued: int, arc: int, side: int, news: int) -> int:
    return push(heap, queued, -(arc << 1 | side), signed(news))


@inline
def _best(
    topology: Topology, inputs: Array, metric: CustomizedWeights, v: int, arc: int, side: int
) -> tuple[int, int]:
    """The weight and middle of one arc of `v`, from its inputs and all its lower triangles."""
    best, via = INFINITY, NO_VERTEX
    for i in range(topology.first_input[v], topology.first_input[v + 1]):
        given = topology.input[i]
        if topology.input_arc[given] == arc and topology.input_up[given] == (side == UP):
            best = min(best, inputs[given])

    w, lower, lower_arc = topology.head[arc], topology.lower, topology.lower_arc
    at_v, stop_v = signed(topology.first_lower[v]), signed(topology.first_lower[v + 1])
    at_w, stop_w = signed(topology.first_lower[w]), signed(topology.first_lower[w + 1])
    while at_v < stop_v and at_w < stop_w:
        if lower[at_w] < lower[at_v]:
            at_w = _gallop(lower, at_w, stop_w, lower[at_v])
            continue
        if lower[at_w] == lower[at_v]:
            path = metric.weight[side ^ 1, lower_arc[at_v]] + metric.weight[side, lower_arc[at_w]]
            if path < best:
                best, via = path, signed(lower[at_v])
            at_w += 1
        at_v += 1
    return best, via


@inline
def _gallop(values: Array, at: int, stop: int, wanted: int) -> int:
    """Move on from a value below `wanted`, passing only such values, in ever longer steps."""
    step = 1
    while at + step < stop and values[at + step] < wanted:
        at += step
        step *= 2
    return at + 1
