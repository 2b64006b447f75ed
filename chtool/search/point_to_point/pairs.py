"""Batches of point-to-point queries.

Large batches stop searching at the core, the most important vertices, and cross it by looking up a
table of its weights. Ends that are far apart stop sooner still: at the first vertices whose access
nodes are known. See `transit`.
"""

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.search.point_to_point.bidirectional import continue_query, start_query
from chtool.search.point_to_point.core_table import CoreTable
from chtool.search.point_to_point.transit import REGION_WORDS, AccessNodes, Transit
from chtool.search.upward import Search, dequeue, enqueue, highest, reset_search

_PREFETCH_DISTANCE = 2  # pairs between a prefetch and its use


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
    """Lower each `best[i]` to the weight of the best path from source `i` to target `i`.

    If it crosses a table that is not wide, only its cost is right.
    """
    core = len(transit.table.weight)
    with_access_nodes = len(transit.forward.regions)
    for i in range(len(best)):
        _prefetch_later_pairs(hierarchy, transit.forward, sources, i, forward)
        _prefetch_later_pairs(hierarchy, transit.backward, targets, i, backward)
        state = start_query(hierarchy, sources, i, targets, i, best[i], forward, backward)
        state = continue_query(hierarchy, state, with_access_nodes, core, forward, backward)
        queued = forward.settled[_drain_queue(forward, state.next_vertex) :]
        if _is_local(transit, queued, forward, backward, state.weight):
            for v in queued:
                enqueue(forward, v)
            state = continue_query(hierarchy, state, 0, core, forward, backward)
            forward_count, backward_count = state.forward_count, state.backward_count
        else:
            backward_count = _settle_access_nodes(
                transit.backward, queued, backward, state.backward_count, state.weight
            )
            forward_count = _settle_access_nodes(
                transit.forward, queued, forward, state.forward_count, state.weight
            )
        across = _cross_core(transit.table, forward, forward_count, backward, backward_count)
        best[i] = min(state.weight, across)
        reset_search(forward, forward_count)
        reset_search(backward, backward_count)


@inline
def _drain_queue(search: Search, greatest: int) -> int:
    """Move the queue's vertices to the spare end of `settled`, in ascending order.

    `greatest` is the greatest of them, or -1. Returns where they start in `settled`.
    """
    v = greatest
    start = len(search.settled)
    while v >= 0:
        dequeue(search, v)
        start -= 1
        search.settled[start] = v
        v = highest(search, v)
    return start


@inline
def _is_local(
    transit: Transit, queued: Array, forward: Search, backward: Search, best: int
) -> bool:
    """Apply the locality filter: return whether the searches might yet meet below the core.

    They might if they reach a common region from queued vertices whose weight is below `best`.
    """
    shared = 0
    for word in range(REGION_WORDS):
        forward_regions = backward_regions = 0
        for v in queued:
            # The products leave out a vertex without a branch.
            in_forward = forward.tentative[v] < best - INFINITY
            forward_regions |= transit.forward.regions[v, word] * in_forward
            in_backward = backward.tentative[v] < best - INFINITY
            backward_regions |= transit.backward.regions[v, word] * in_backward
        shared |= forward_regions & backward_regions
    return shared != 0


@inline
def _settle_access_nodes(
    access: AccessNodes, queued: Array, search: Search, count: int, best: int
) -> int:
    """Settle the access nodes of the queued vertices in their place, and return the new `count`.

    The queued vertices ascend, so one in the core is reset before any other leads to it.
    """
    tentative = search.tentative
    for v in queued:
        weight = tentative[v]
        tentative[v] = 0
        if weight >= best - INFINITY:
            continue
        for i in range(access.first[v], access.first[v + 1]):
            w = access.vertex[i]
            # Without a branch: `w` is always written, and counted when it is first reached.
            search.settled[unsigned(count)] = w
            count += (tentative[w] == 0) & (weight + access.weight[i] < 0)
            tentative[w] = min(tentative[w], weight + access.weight[i])
    return count


@inline
def _cross_core(
    table: CoreTable, forward: Search, forward_count: int, backward: Search, backward_count: int
) -> int:
    """Return the weight of the best path over a core vertex of each search, or INFINITY.

    A search's core vertices are the last that it settled.
    """
    core = len(table.weight)
    first_exit = backward_count
    while first_exit and backward.settled[first_exit - 1] < core:
        first_exit -= 1
    best = 0  # like `onward`, it is `weight - INFINITY`
    for i in range(forward_count - 1, -1, -1):
        entry_vertex = forward.settled[i]
        if entry_vertex >= core:
            break
        onward = 0
        for j in range(unsigned(first_exit), unsigned(backward_count)):
            exit_vertex = backward.settled[j]
            across = signed(table.weight[entry_vertex, exit_vertex]) << table.shift
            onward = min(onward, across + backward.tentative[exit_vertex])
        best = min(best, onward + INFINITY + forward.tentative[entry_vertex])
    return best + INFINITY


@inline
def _prefetch_later_pairs(
    hierarchy: Hierarchy, access: AccessNodes, seeds: Seeds, i: int, search: Search
) -> None:
    """Start loading the access nodes of the pairs that follow pair `i`.

    They are three dependent loads away, so each of the three is started for a different pair.
    """
    near = i + _PREFETCH_DISTANCE
    middle = i + 2 * _PREFETCH_DISTANCE
    far = i + 3 * _PREFETCH_DISTANCE
    last_pair = len(seeds.first) - 2
    if far <= last_pair and seeds.first[far] < len(seeds.vertex):
        prefetch(hierarchy.number, seeds.vertex[seeds.first[far]])
        v = hierarchy.number[seeds.vertex[seeds.first[middle]]]
        prefetch(access.first, v)
        prefetch(access.regions, REGION_WORDS * v)
        prefetch(search.tentative, v)
        v = min(hierarchy.number[seeds.vertex[seeds.first[near]]], len(access.regions))
        prefetch(access.vertex, access.first[v])
        prefetch(access.weight, access.first[v])
