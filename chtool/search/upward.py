"""The upward search that all others are made of.

Every arc leads to a smaller number, so a vertex's weight is final once all greater numbers are
done. No heap is needed: the queue is a bit set, read from its highest bit. A vertex is stalled,
and goes no further, if a detour over one of its upper neighbours beats that weight. That is the
stall-on-demand of Geisberger, Sanders, Schultes and Delling's contraction hierarchies.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.intrinsics import highest_bit, prefetch
from chtool.runtime.jit import Array, callee, inline, signed, unsigned
from chtool.runtime.paging import sparse_zeros

_PADDING_WORDS = 16  # after a bit set, to keep two threads' small arrays out of one cache line


class Search(NamedTuple):
    """One search's memory. Between searches every weight and bit is 0."""

    tentative: Array  # int64[n], `weight - INFINITY`, so that 0 means "not reached"
    settled: Array  # uint32[2n + 1], the vertices reached and not stalled, from the bottom up
    bits: Array  # int64[n / 64], the queue
    words: Array  # int64[n / 64**2], which of `bits` may be non-zero
    pages: Array  # int64[n / 64**3], which of `words` may be non-zero


def new_search(vertex_count: int, *, sparse: bool = False) -> Search:
    """A `sparse` search takes less memory for a few queries, and is a tenth slower for many."""
    zeros = sparse_zeros if sparse else np.zeros
    return Search(
        tentative=zeros(vertex_count, np.int64),
        settled=zeros(2 * vertex_count + 1, np.uint32),
        bits=new_bit_set(vertex_count),
        words=new_bit_set(vertex_count >> 6),
        pages=new_bit_set(vertex_count >> 12),
    )


def new_bit_set(greatest: int) -> Array:
    """Return an empty set for the numbers from 0 to `greatest`, with 64 of them to a word."""
    word_count = (greatest >> 6) + 1
    return np.zeros(word_count + _PADDING_WORDS, np.int64)[:word_count]


@callee
def climb(
    hierarchy: Hierarchy, seeds: Seeds, place: int, core: int, limit: int, search: Search
) -> int:
    """Search up from one place, and return how many vertices it settled.

    Vertices below the number `core` are settled but not left, and those whose weight is `limit` or
    more are not settled. A settled vertex's weight is that of a real path, and is exact if some
    shortest path to it only goes up.
    """
    v = add_seeds(hierarchy, seeds, place, search, search)
    count = 0
    while v >= 0:
        dequeue(search, v)
        count = settle(hierarchy.up, hierarchy.down, v, core, limit, search, search, count)
        v = highest(search, v)
    return count


@inline
def add_seeds(hierarchy: Hierarchy, seeds: Seeds, place: int, search: Search, queue: Search) -> int:
    """Start `search` from the seeds of a place, and return their greatest vertex, or -1.

    The vertices join the queue of `queue`, which is `search` itself unless two searches share one.
    """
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
    """Settle `v` and relax its arcs, unless it is stalled or its weight is `limit` or more.

    `v` has just left the queue. Returns the number of settled vertices, which was `count`.
    """
    u = unsigned(v)
    tentative = search.tentative
    if tentative[u] >= limit - INFINITY or _is_stalled(down, tentative, u):
        tentative[u] = 0
        return count
    search.settled[unsigned(count)] = u
    if v >= core:
        for arc in range(up.first[u], up.first[u + unsigned(1)]):
            w = up.head[arc]
            weight = tentative[u] + up.weight[arc]
            within_limit = weight < limit - INFINITY
            if (tentative[w] == 0) & within_limit:
                enqueue(queue, w)
                prefetch_arcs(up, down, w)
            # The product turns a weight beyond the limit into "not reached", without a branch.
            tentative[w] = min(tentative[w], weight * within_limit)
    return count + 1


@inline
def _is_stalled(down: Side, tentative: Array, v: int) -> bool:
    for arc in range(down.first[v], down.first[v + unsigned(1)]):
        if tentative[down.head[arc]] + down.weight[arc] < tentative[v]:
            return True
    return False


@inline
def prefetch_arcs(up: Side, down: Side, v: int) -> None:
    """Start loading the arcs of `v`.

    A search mostly waits for memory, so this saves a quarter of its time on New York.
    """
    prefetch(down.head, down.first[v])
    prefetch(down.weight, down.first[v])
    prefetch(down.weight, down.first[v] + 8)  # the next cache line
    prefetch(up.head, up.first[v])
    prefetch(up.weight, up.first[v])


@inline
def meeting_weight(forward: Search, backward: Search, backward_count: int) -> int:
    """Return the weight of the best path over a vertex that two finished searches both settled."""
    best = 0
    for i in range(backward_count):
        v = backward.settled[i]
        best = min(best, forward.tentative[v] + backward.tentative[v] + INFINITY)
    return best + INFINITY


@inline
def reset_search(search: Search, count: int) -> None:
    """Make a finished search, which settled `count` vertices, ready for its next use."""
    for i in range(count):
        search.tentative[search.settled[i]] = 0


@inline
def enqueue(search: Search, v: int) -> None:
    search.bits[v >> 6] |= 1 << (v & 63)
    search.words[v >> 12] |= 1 << ((v >> 6) & 63)
    search.pages[v >> 18] |= 1 << ((v >> 12) & 63)


@inline
def dequeue(search: Search, v: int) -> None:
    """Take `v` out of the queue. The call of `highest` that follows updates `words` and `pages`."""
    search.bits[unsigned(v >> 6)] ^= 1 << (v & 63)


@inline
def highest(search: Search, last: int) -> int:
    """Return the greatest vertex in the queue, or -1. `last` is the one that has just left it."""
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
            group = (page << 6) | highest_bit(search.pages[page])
        word = (group << 6) | highest_bit(search.words[group])
    return (word << 6) | highest_bit(search.bits[word])
