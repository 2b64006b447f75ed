"""Candidates for via vertices, from the hierarchy.

Two upward searches meet at few vertices, as a hierarchy keeps only what best paths need. So, much
as in the X-CHV of Abraham, Delling, Goldberg and Werneck, they are relaxed: each goes on down into
the vertices that only the other has reached.

A *label* is a weight whose extra says how much of its path is shared with the best path. That is a
lower bound, since a shortcut may share a part, but it spares unpacking most hopeless candidates.
"""

from chtool.core.heap import Heap, push
from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.runtime.jit import Array, callee, inline, signed, unsigned
from chtool.search.point_to_point.alternatives import (
    MAX_SHARING,
    SOURCE_SEEDS,
    TARGET_SEEDS,
    ViaPath,
    length_of,
    stretch_limit,
)
from chtool.search.upward import Search, dequeue, enqueue, highest, prefetch_arcs

# A candidate that is known to share more than this mostly proves to share too much. Of 0.2, 0.4,
# 0.6 and 0.8, it found the most alternatives in seven cities, with the fewest attempts.
_PROMISING_SHARING = 0.6
_UNPROMISING = 1 << EXTRA_BITS  # is added to the key of such a candidate
_COST_MASK = ~EXTRA_MASK


@callee
def list_via_vertices(
    hierarchy: Hierarchy,
    seeds: Seeds,
    best: ViaPath,
    count: int,
    length_is_extra: bool,
    forward: Search,
    backward: Search,
    candidates: Heap,
) -> tuple[int, int]:
    """Push candidates on the heap: first the promising ones, and within each kind by cost.

    `best` has `count` arcs. Returns the number of candidates, even if they do not all fit, and
    of those in the middle third of their paths: a cheap sign of how many roads run side by side.
    """
    weight = best.weight_to[count]
    limit, best_length = stretch_limit(weight), length_of(weight, length_is_extra)
    top = max(
        _queue_seeds(hierarchy, seeds, SOURCE_SEEDS, forward.tentative, forward),
        _queue_seeds(hierarchy, seeds, TARGET_SEEDS, backward.tentative, forward),
    )
    for i in range(1, count):
        v = signed(hierarchy.number[best.vertex[i]])
        forward.tentative[v] = _shared_label(best.weight_to[i], length_is_extra)
        backward.tentative[v] = _shared_label(weight - best.weight_to[i], length_is_extra)
    reached = _search_up(hierarchy, top, limit, forward, backward)

    size = in_middle = 0
    for i in range(reached - 1, -1, -1):
        v = signed(forward.settled[i])
        from_source = _label_from_above(hierarchy.down, forward.tentative, v)
        to_target = _label_from_above(hierarchy.up, backward.tentative, v)
        cost_before, cost_after = from_source >> EXTRA_BITS, to_target >> EXTRA_BITS
        cost = cost_before + cost_after
        shared = (~from_source & EXTRA_MASK) + (~to_target & EXTRA_MASK)
        if cost >= limit >> EXTRA_BITS or shared > MAX_SHARING * best_length:
            continue
        in_middle += 3 * min(cost_before, cost_after) > cost
        if size < len(candidates.key):
            key = cost + _UNPROMISING * (shared > _PROMISING_SHARING * best_length)
            push(candidates, size, key, hierarchy.vertex[v])
        size += 1

    for v in forward.settled[:reached]:
        forward.tentative[v] = backward.tentative[v] = 0
    for i in range(1, count):
        on_best = hierarchy.number[best.vertex[i]]
        forward.tentative[on_best] = backward.tentative[on_best] = 0
    return size, in_middle


@inline
def cost_of_candidate(key: int) -> int:
    """Return a via path's cost. It is too high if a better path avoids the vertices searched."""
    return key % _UNPROMISING


@inline
def _shared_label(weight: int, length_is_extra: bool) -> int:
    """Return the tentative label of a part of the best path.

    The shared length is inverted, so that of two labels with one cost, that with more is the less.
    """
    return (weight & _COST_MASK) + (EXTRA_MASK - length_of(weight, length_is_extra)) - INFINITY


@inline
def _queue_seeds(
    hierarchy: Hierarchy, seeds: Seeds, place: int, labels: Array, queue: Search
) -> int:
    """Label the seeds of a place as sharing nothing. Returns their greatest vertex."""
    top = -1
    for seed in range(seeds.first[place], seeds.first[place + 1]):
        v = signed(hierarchy.number[seeds.vertex[seed]])
        labels[v] = min(labels[v], (seeds.weight[seed] | EXTRA_MASK) - INFINITY)
        enqueue(queue, v)
        top = max(top, v)
    return top


@inline
def _search_up(hierarchy: Hierarchy, v: int, limit: int, forward: Search, backward: Search) -> int:
    """Run both searches from one queue. Lists their vertices in `forward.settled`, bottom up."""
    up, down = hierarchy.up, hierarchy.down
    reached = 0
    while v >= 0:
        dequeue(forward, v)
        forward.settled[reached] = v
        reached += 1
        _settle(up, down, unsigned(v), limit, forward.tentative, forward)
        _settle(down, up, unsigned(v), limit, backward.tentative, forward)
        v = highest(forward, v)
    return reached


@inline
def _settle(up: Side, down: Side, v: int, limit: int, labels: Array, queue: Search) -> None:
    """Relax the arcs of `v`, unless it is stalled. It then keeps the label that stalled it."""
    own = labels[v]
    if not own:
        return
    for arc in range(down.first[v], down.first[v + unsigned(1)]):
        label = labels[down.head[arc]] + (down.weight[arc] & _COST_MASK)
        if label < own & _COST_MASK:
            labels[v] = label
            return
    for arc in range(up.first[v], up.first[v + unsigned(1)]):
        label = own + (up.weight[arc] & _COST_MASK)
        if label < limit - INFINITY:
            w = up.head[arc]
            if not labels[w]:
                prefetch_arcs(up, down, w)
            labels[w] = min(labels[w], label)
            enqueue(queue, w)


@inline
def _label_from_above(down: Side, labels: Array, v: int) -> int:
    """Return the label of `v`. If it has none, it gets the best over its upper neighbours."""
    least = labels[v]
    if not least:
        for arc in range(down.first[v], down.first[v + 1]):
            least = min(least, labels[down.head[arc]] + (down.weight[arc] & _COST_MASK))
        labels[v] = least
    return least + INFINITY
