"""Dijkstra's algorithm on a plain CSR graph, for where no hierarchy is at hand or needed."""

import numpy as np

from chtool.core.csr import Arcs
from chtool.core.heap import Heap, pop, push
from chtool.runtime.jit import Array, kernel
from chtool.runtime.paging import sparse_zeros

# Tentative distances are stored less this, so that the 0 of untouched memory means "not reached".
_UNREACHED = 2**62


def distances_within(arcs: Arcs, roots: Array, limit: int = _UNREACHED) -> tuple[Array, Array]:
    """Return the vertices at most `limit` from the nearest root, and their distances, ascending."""
    n = len(arcs.first) - 1
    capacity = len(arcs.head) + len(roots) + 1
    heap = Heap(sparse_zeros(capacity, np.int64), sparse_zeros(capacity, np.uint32))
    tentative = sparse_zeros(n, np.int64)
    settled = sparse_zeros(n, np.uint32)
    count = _dijkstra(arcs, roots, limit, tentative, settled, heap)
    settled = settled[:count]
    return settled, tentative[settled] + _UNREACHED


@kernel
def _dijkstra(
    arcs: Arcs, roots: Array, limit: int, tentative: Array, settled: Array, heap: Heap
) -> int:
    """List the vertices within `limit` of the roots in `settled`, and return their number."""
    queued = count = 0
    for root in roots:
        if not tentative[root]:
            tentative[root] = -_UNREACHED
            queued = push(heap, queued, -_UNREACHED, root)
    while queued and heap.key[0] <= limit - _UNREACHED:
        distance, v, queued = pop(heap, queued)
        if distance == tentative[v]:  # else the entry is outdated
            settled[count] = v
            count += 1
            for arc in range(arcs.first[v], arcs.first[v + 1]):
                w = arcs.head[arc]
                if distance + arcs.weight[arc] < tentative[w]:
                    tentative[w] = distance + arcs.weight[arc]
                    queued = push(heap, queued, tentative[w], w)
    return count
