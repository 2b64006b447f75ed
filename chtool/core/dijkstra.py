"""Dijkstra's algorithm on a plain CSR graph, for where no hierarchy is at hand or needed."""

import numpy as np

from chtool.core.csr import Arcs
from chtool.core.heap import Heap, pop, push
from chtool.runtime.jit import Array, kernel
from chtool.runtime.paging import sparse_zeros

_FAR = 2**62


def within(arcs: Arcs, roots: Array, limit: int = _FAR) -> tuple[Array, Array]:
    """The vertices whose least sum of weights from any root is at most `limit`, and those sums."""
    count, room = len(arcs.first) - 1, len(arcs.head) + len(roots) + 1
    heap = Heap(sparse_zeros(room, np.int64), sparse_zeros(room, np.uint32))
    tentative, settled = sparse_zeros(count, np.int64), sparse_zeros(count, np.uint32)
    settled = settled[: _settle(arcs, roots, limit, tentative, settled, heap)]
    return settled, tentative[settled] + _FAR


@kernel
def _settle(
    arcs: Arcs, roots: Array, limit: int, tentative: Array, settled: Array, heap: Heap
) -> int:
    """`tentative` holds sums less `_FAR`, so that 0 means "not reached"."""
    size = count = 0
    for root in roots:
        if not tentative[root]:
            tentative[root] = -_FAR
            size = push(heap, size, -_FAR, root)
    while size and heap.key[0] <= limit - _FAR:
        reached, v, size = pop(heap, size)
        if reached == tentative[v]:
            settled[count] = v
            count += 1
            for arc in range(arcs.first[v], arcs.first[v + 1]):
                w = arcs.head[arc]
                if reached + arcs.weight[arc] < tentative[w]:
                    tentative[w] = reached + arcs.weight[arc]
                    size = push(heap, size, tentative[w], w)
    return count
