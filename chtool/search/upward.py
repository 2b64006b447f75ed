"""The upward search that all others are made of.

Every arc leads to a smaller number, so a vertex's weight is final once all greater numbers are
done. No heap is needed: the queue is a bit set, read from its highest bit. A vertex is stalled,
and goes no further, if a detour over one of its upper neighbours beats that weight.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.intrinsics import highest_bit, prefetch
from chtool.runtime.jit import Array, callee, inline, signed, unsigned
from chtool.runtime.paging import sparse_zeros


class Search(NamedTuple):
    """One search's memory. Between searches every weight and bit is 0."""

    tentative: Array  # int64[n], `weight - INFINITY`, so that 0 means "not reached"
    settled: Array  # uint32[2n + 1], the vertices reached and not stalled, from the bottom up
    bits: Array  # int64[n / 64], the queue
    words: Array  # int64[n / 64**2], which of `bits` may be non-zero
    pages: Array  # int64[n / 64**3], which of `words` may be non-zero


def new_search(vertex_count: int, *, sparse: bool = False) -> Search:
    """A `sparse` one takes less memory for a few queries, and is a tenth slower for many."""
    zeros = sparse_zeros if sparse else np.zeros
    # The spare words keep two threads' small arrays out of one cache line.
    queue = (np.zeros((vertex_count >> shift) + 17, np.int64)[:-16] for shift in (6, 12, 18))
    return Search(zeros(vertex_count, np.int64), zeros(2 * vertex_count + 1, np.uint32), *queue)


@callee
def climb(
    hierarchy: Hierarchy, seeds: Seeds, place: int, core: int, limit: int, search: Search
) -> int:
    """Search up from one place, and return how many vertices it settled.

    Vertices below the number `core` are settled but not left, and those whose weight is `limit` or
    more are not settled. A settled vertex's weight is that of a real path, and is exact if some
    shortest path to it only goes up.
    """
    v, count = sow(hierarchy, seeds, place, search, search), 0
    while v >= 0:
        search.bits[unsigned(v >> 6)] ^= 1 << (v & 63)
        count = settle(hierarchy.up, hierarchy.down, v, core, limit, search, search, count)
        v = highest(search, v)
    return count


@inline
def sow(hierarchy: Hierarchy, seeds: Seeds, place: int, search: Search, queue: Search) -> int:
    """Start a search, which may share another's queue. Returns its greatest vertex, or -1."""
    v = -1
    for seed in range(seeds.first[place], seeds.first[place + 1]):
        start = hierarchy.number[seeds.vertex[seed]]
        search.tentative[start] = min(search.tentative[start], seeds.weight[seed] - INFINITY)
        enqueue(queue, start)
        v = max(v, signed(start))
    return v


@inline
def settle(
    up: Side, down: Side, v: int, core: int, limit: int, search: Search, queue: Search, count: int
) -> int:
    """Deal with a vertex that has left the queue. Returns how many are now settled."""
    u, tentative = unsigned(v), search.tentative
    if tentative[u] >= limit - INFINITY or _is_stalled(down, tentative, u):
        tentative[u] = 0
        return count
    search.settled[unsigned(count)] = u
    if v >= core:
        for arc in range(up.first[u], up.first[u + unsigned(1)]):
            w, weight = up.head[arc], tentative[u] + up.weight[arc]
            if (tentative[w] == 0) & (weight < limit - INFINITY):
                enqueue(queue, w)
                fetch_arcs(up, down, w)
            tentative[w] = min(tentative[w], weight * (weight < limit - INFINITY))
    return count + 1


@inline
def _is_stalled(down: Side, tentative: Array, v: int) -> bool:
    for arc in range(down.first[v], down.first[v + unsigned(1)]):
        if tentative[down.head[arc]] + down.weight[arc] < tentative[v]:
            return True
    return False


@inline
def fetch_arcs(up: Side, down: Side, v: int) -> None:
    """A search mostly waits for memory. This saves a quarter of its time on New York."""
    prefetch(down.head, down.first[v])
    prefetch(down.weight, down.first[v])
    prefetch(down.weight, down.first[v] + 8)
    prefetch(up.head, up.first[v])
    prefetch(up.weight, up.first[v])


@inline
def meet(forward: Search, backward: Search, behind: int) -> int:
    """The weight of the best path over a vertex that two finished searches both settled."""
    best = 0
    for i in range(behind):
        v = backward.settled[i]
        best = min(best, forward.tentative[v] + backward.tentative[v] + INFINITY)
    return best + INFINITY


@inline
def forget(search: Search, count: int) -> None:
    for i in range(count):
        search.tentative[search.settled[i]] = 0


@inline
def enqueue(search: Search, v: int) -> None:
    search.bits[v >> 6] |= 1 << (v & 63)
    search.words[v >> 12] |= 1 << ((v >> 6) & 63)
    search.pages[v >> 18] |= 1 << ((v >> 12) & 63)


@inline
def highest(search: Search, last: int) -> int:
    """The greatest vertex in the queue, or -1. All are smaller than `last`."""
    word = last >> 6
    if not search.bits[word]:
        group = word >> 6
        search.words[group] &= ~(1 << (word & 63))
        if not search.words[group]:
            page = group >> 6
            search.pages[page] &= ~(1 << (group & 63))
            while not search.pages[page]:
                if page == 0:
                    return -1
                page -= 1
            group = page << 6 | highest_bit(search.pages[page])
        word = group << 6 | highest_bit(search.words[group])
    return word << 6 | highest_bit(search.bits[word])
