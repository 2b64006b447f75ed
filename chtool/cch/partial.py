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

_STALE, _CHANGED = 1, 2  # flags that say why an arc is in the queue

# The budget is the most entries that an update may write, or hold in its queue.
_MIN_BUDGET = 2**12
_BUDGET_PER_CHANGE = 2**12
_ARCS_PER_BUDGET = 16  # past one entry for so many arcs, a full customization is quicker


def update(
    topology: Topology, inputs: Array, changed: Array, metric: CustomizedWeights
) -> tuple[Array, bool]:
    """Update `metric` in place for the weights `inputs`, of which only the `changed` ones are new.

    Returns the flat indices of `metric` that were written, and whether the update finished. It
    gives up when so much is affected that a full customization is quicker.
    """
    budget = _MIN_BUDGET + min(
        _BUDGET_PER_CHANGE * len(changed), len(topology.head) // _ARCS_PER_BUDGET
    )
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
    """Return how many indices were listed in `written`, and whether the queue was emptied."""
    first, head = topology.first, topology.head
    weight, middle = metric
    n = len(first) - 1
    queued = count = 0
    if len(changed) > len(written):
        return count, False
    for graph_arc in changed:
        if topology.input_arc[graph_arc] != NO_VERTEX:
            side = UP if topology.input_up[graph_arc] else DOWN
            queued = _enqueue(heap, queued, signed(topology.input_arc[graph_arc]), side, _STALE)

    x = n  # the lower end of the arc at hand; v is its upper end
    while queued:
        arc, side, flags, queued = _dequeue(heap, queued)
        if arc < first[x]:
            x = first_at_least(first, 1, n, arc + 1) - 1
        v = signed(head[arc])
        if max(count, queued) + first[x + 1] - first[x] >= len(written):
            return count, False
        if flags & _STALE:
            before = weight[side, arc]
            weight[side, arc], middle[side, arc] = _recompute(
                topology, inputs, metric, x, arc, side
            )
            written[count] = side * len(head) + arc
            count += 1
            if weight[side, arc] == before and not (flags & _CHANGED):
                continue

        # The path v -> x -> w or w -> x -> v, for each other upper neighbour w.
        opposite = side ^ 1
        for other in range(signed(first[x]), signed(first[x + 1])):
            w = signed(head[other])
            if w == v or weight[opposite, other] == INFINITY:
                continue
            path = weight[side, arc] + weight[opposite, other]
            upper = find_arc(first, head, max(v, w), min(v, w))
            upper_side = opposite if w < v else side
            if path < weight[upper_side, upper]:
                weight[upper_side, upper] = path
                middle[upper_side, upper] = x
                written[count] = upper_side * len(head) + upper
                count += 1
                queued = _enqueue(heap, queued, upper, upper_side, _CHANGED)
            elif path > weight[upper_side, upper] and middle[upper_side, upper] == x:
                queued = _enqueue(heap, queued, upper, upper_side, _STALE)
    return count, True


@inline
def _enqueue(heap: Heap, queued: int, arc: int, side: int, flags: int) -> int:
    """Queue one side of an arc, and return the queue's new size."""
    key = -((arc << 1) | side)  # negated, so that the greatest arc comes first
    return push(heap, queued, key, signed(flags))


@inline
def _dequeue(heap: Heap, queued: int) -> tuple[int, int, int, int]:
    """Pop every entry for the next side of an arc.

    Returns the arc, the side, the union of the entries' flags, and the queue's new size.
    """
    key, flags, queued = pop(heap, queued)
    while queued and heap.key[0] == key:
        _, more_flags, queued = pop(heap, queued)
        flags |= more_flags
    arc_and_side = -key
    return arc_and_side >> 1, arc_and_side & 1, flags, queued


@inline
def _recompute(
    topology: Topology, inputs: Array, metric: CustomizedWeights, v: int, arc: int, side: int
) -> tuple[int, int]:
    """Return the weight and middle of an arc of `v`, from the inputs and its lower triangles."""
    best = INFINITY
    middle = NO_VERTEX
    for i in range(topology.first_input[v], topology.first_input[v + 1]):
        graph_arc = topology.input[i]
        if topology.input_arc[graph_arc] == arc and topology.input_up[graph_arc] == (side == UP):
            best = min(best, inputs[graph_arc])

    # Each lower neighbour that the arc's ends share makes a triangle. Both lists are ascending.
    w = topology.head[arc]
    lower, lower_arc = topology.lower, topology.lower_arc
    at_v, stop_v = signed(topology.first_lower[v]), signed(topology.first_lower[v + 1])
    at_w, stop_w = signed(topology.first_lower[w]), signed(topology.first_lower[w + 1])
    while at_v < stop_v and at_w < stop_w:
        if lower[at_w] < lower[at_v]:
            at_w = _gallop(lower, at_w, stop_w, lower[at_v])
            continue
        if lower[at_w] == lower[at_v]:
            path = metric.weight[side ^ 1, lower_arc[at_v]] + metric.weight[side, lower_arc[at_w]]
            if path < best:
                best = path
                middle = signed(lower[at_v])
            at_w += 1
        at_v += 1
    return best, middle


@inline
def _gallop(values: Array, at: int, stop: int, wanted: int) -> int:
    """Return an index after `at` before which all `values` are below `wanted`.

    `values` must ascend, and `values[at]` must be below `wanted`. The steps double in length, and
    the result may stop short of the first value that is not below.
    """
    step = 1
    while at + step < stop and values[at + step] < wanted:
        at += step
        step *= 2
    return at + 1
