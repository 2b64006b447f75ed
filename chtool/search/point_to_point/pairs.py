"""Batches of point-to-point queries.

Large batches stop climbing at the core, the most important vertices, and cross it by looking up a
table of its weights. Ends that are far apart stop sooner still, where `transit` knows the way on.
"""

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, kernel, unsigned
from chtool.search.point_to_point.bidirectional import Progress, advance, set_out
from chtool.search.point_to_point.transit import REGION_WORDS, AccessNodes, Transit
from chtool.search.upward import Search, enqueue, forget, highest

_AHEAD = 2  # pairs between a prefetch and its use


@kernel
def pair_weights(
    hierarchy: Hierarchy,
    transit: Transit,
    sources: Seeds,
    targets: Seeds,
    forward: Search,
    backward: Search,
    best: Array,
) -> None:
    """Lower each `best[i]` to the weight of the best path from source `i` to target `i`."""
    core, known = len(transit.table), len(transit.forward.regions)
    for i in range(len(best)):
        _fetch_ahead(hierarchy, transit.forward, sources, i, forward)
        _fetch_ahead(hierarchy, transit.backward, targets, i, backward)
        done = set_out(hierarchy, sources, i, targets, i, best[i], forward, backward)
        done = advance(hierarchy, done, known, core, forward, backward)
        waiting = forward.settled[_drain(forward, done) :]
        if _may_meet(transit, waiting, forward, backward, done.weight):
            for v in waiting:
                enqueue(forward, v)
            done = advance(hierarchy, done, 0, core, forward, backward)
            ahead, behind = done.ahead, done.behind
        else:
            behind = _enter_core(transit.backward, waiting, backward, done.behind, done.weight)
            ahead = _enter_core(transit.forward, waiting, forward, done.ahead, done.weight)
        best[i] = min(done.weight, _cross_core(transit.table, forward, ahead, backward, behind))
        forget(forward, ahead)
        forget(backward, behind)


@inline
def _drain(queue: Search, done: Progress) -> int:
    """Empty the queue into the spare half of `settled`. Returns where it starts there."""
    v, start = done.next, len(queue.settled)
    while v >= 0:
        queue.bits[unsigned(v >> 6)] ^= 1 << (v & 63)
        start -= 1
        queue.settled[start] = v
        v = highest(queue, v)
    return start


@inline
def _may_meet(
    transit: Transit, waiting: Array, forward: Search, backward: Search, best: int
) -> bool:
    """Whether climbing on from the waiting vertices might lead to a shared one below the core."""
    shared = 0
    for word in range(REGION_WORDS):
        there = back = 0
        for v in waiting:
            there |= transit.forward.regions[v, word] * (forward.tentative[v] < best - INFINITY)
            back |= transit.backward.regions[v, word] * (backward.tentative[v] < best - INFINITY)
        shared |= there & back
    return shared != 0


@inline
def _enter_core(entries: AccessNodes, waiting: Array, search: Search, count: int, best: int) -> int:
    """Settle the core's vertices by which the waiting ones enter it. Returns the new count.

    They come in ascending order, so one in the core is reset before any other leads to it.
    """
    tentative = search.tentative
    for v in waiting:
        weight, tentative[v] = tentative[v], 0
        if weight >= best - INFINITY:
            continue
        for entry in range(entries.first[v], entries.first[v + 1]):
            w = entries.vertex[entry]
            search.settled[unsigned(count)] = w
            count += (tentative[w] == 0) & (weight + entries.weight[entry] < 0)
            tentative[w] = min(tentative[w], weight + entries.weight[entry])
    return count


@inline
def _cross_core(table: Array, forward: Search, ahead: int, backward: Search, behind: int) -> int:
    start = behind
    while start and backward.settled[start - 1] < len(table):
        start -= 1
    best = 0
    for i in range(ahead - 1, -1, -1):
        entry = forward.settled[i]
        if entry >= len(table):
            break
        onward = 0
        for j in range(unsigned(start), unsigned(behind)):
            leave = backward.settled[j]
            onward = min(onward, table[entry, leave] + backward.tentative[leave])
        best = min(best, onward + INFINITY + forward.tentative[entry])
    return best + INFINITY


@inline
def _fetch_ahead(
    hierarchy: Hierarchy, entries: AccessNodes, seeds: Seeds, i: int, search: Search
) -> None:
    """A seed's entries are three dependent loads away. Start each for a different pair."""
    last = len(seeds.first) - 2
    if i + 3 * _AHEAD <= last and seeds.first[i + 3 * _AHEAD] < len(seeds.vertex):
        prefetch(hierarchy.number, seeds.vertex[seeds.first[i + 3 * _AHEAD]])
        v = hierarchy.number[seeds.vertex[seeds.first[i + 2 * _AHEAD]]]
        prefetch(entries.first, v)
        prefetch(entries.regions, REGION_WORDS * v)
        prefetch(search.tentative, v)
        v = min(hierarchy.number[seeds.vertex[seeds.first[i + _AHEAD]]], len(entries.regions))
        prefetch(entries.vertex, entries.first[v])
        prefetch(entries.weight, entries.first[v])
