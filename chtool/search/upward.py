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
from chtool.runtime.jit import Array, inline, signed, unsigned
from chtool.runtime.paging import sparse_zeros


class Search(NamedTuple):
    """One search's memory. Between searches every weight and bit is 0."""

    tentative: Array  # int64[n], `weight - INFINITY`, so that 0 means "not reached"
    settled: Array  # uint32[n], the vertices reached and not stalled, from the bottom up
    bits: Array  # int64[n / 64], the queue
    words: Array  # int64[n / 64**2], which of `bits` may be non-zero
    pages: Array  # int64[n / 64**3], which of `words` may be non-zero


def new_search(vertex_count: int, *, sparse: bool = False) -> Search:
    """A `sparse` one takes less memory for a few queries, and is a tenth slower for many."""
    zeros = sparse_zeros if sparse else np.zeros
    # The spare words keep two threads' small arrays out of one cache line.
    queue = (np.zeros((vertex_count >> shift) + 17, np.int64)[:-16] for shift in (6, 12, 18))
    return Search(zeros(vertex_count, np.int64), zeros(vertex_count, np.uint32), *queue)


@inline
def climb(hierarchy: Hierarchy, seeds: Seeds, place: int, core: int, search: Search) -> int:
    """Search up from one place, and return how many vertices it settled.

    Vertices below the number `core` are settled but not left. A settled vertex's weight is that
    of a real path, and is exact if some shortest path to it only goes up.
    """
    up, down, tentative = hierarchy.up, hierarchy.down, search.tentative
    v = -1
    for seed in range(seeds.first[place], seeds.first[place + 1]):
        start = hierarchy.number[seeds.vertex[seed]]
        tentative[start] = min(tentative[start], seeds.weight[seed] - INFINITY)
        _push(search, start)
        v = max(v, signed(start))

    count = 0
    while v >= 0:
        u = unsigned(v)
        search.bits[u >> unsigned(6)] ^= 1 << (v & 63)
        if tentative[u] == 0 or _is_stalled(down, tentative, u):
            tentative[u] = 0
        else:
            search.settled[count] = u
            count += 1
            if v >= core:
                for arc in range(up.first[u], up.first[u + unsigned(1)]):
                    w = up.head[arc]
                    if tentative[w] == 0:
                        _push(search, w)
                        _fetch_arcs(hierarchy, w)
                    tentative[w] = min(tentative[w], tentative[u] + up.weight[arc])
        v = _highest(search, v)
    return count


@inline
def _is_stalled(down: Side, tentative: Array, v: int) -> bool:
    for arc in range(down.first[v], down.first[v + unsigned(1)]):
        if tentative[down.head[arc]] + down.weight[arc] < tentative[v]:
            return True
    return False


@inline
def _fetch_arcs(hierarchy: Hierarchy, v: int) -> None:
    """A search mostly waits for memory. This saves a quarter of its time on New York."""
    up, down = hierarchy.up, hierarchy.down
    prefetch(down.head, down.first[v])
    prefetch(down.weight, down.first[v])
    prefetch(down.weight, down.first[v] + 8)
    prefetch(up.head, up.first[v])
    prefetch(up.weight, up.first[v])


@inline
def forget(search: Search, count: int) -> None:
    for i in range(count):
        search.tentative[search.settled[i]] = 0


@inline
def _push(search: Search, v: int) -> None:
    search.bits[v >> 6] |= 1 << (v & 63)
    search.words[v >> 12] |= 1 << ((v >> 6) & 63)
    search.pages[v >> 18] |= 1 << ((v >> 12) & 63)


@inline
def _highest(search: Search, last: int) -> int:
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
