"""A binary min-heap for Dijkstra's algorithm. A vertex is pushed again when its key drops."""

from typing import NamedTuple

import numpy as np

from chtool.runtime.jit import Array, inline


class Heap(NamedTuple):
    """The heap's arrays. The caller keeps its size, which `push` and `pop` take and return."""

    key: Array  # int64[capacity]
    item: Array  # uint32[capacity]


def new_heap(capacity: int) -> Heap:
    return Heap(np.empty(capacity + 1, np.int64), np.empty(capacity + 1, np.uint32))


@inline
def push(heap: Heap, size: int, key: int, item: int) -> int:
    """Insert an item with this key, and return the new size."""
    hole = size
    while hole > 0 and heap.key[(hole - 1) >> 1] > key:
        parent = (hole - 1) >> 1
        heap.key[hole], heap.item[hole] = heap.key[parent], heap.item[parent]
        hole = parent
    heap.key[hole], heap.item[hole] = key, item
    return size + 1


@inline
def pop(heap: Heap, size: int) -> tuple[int, int, int]:
    """Remove the entry with the least key. Returns that key, its item and the new size."""
    least, item = heap.key[0], heap.item[0]
    size -= 1  # the last entry is now at `size`, and sifts down from the root
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += heap.key[child + 1] < heap.key[child]  # the lesser child, with no branch
        if heap.key[child] >= heap.key[size]:
            break
        heap.key[hole], heap.item[hole] = heap.key[child], heap.item[child]
        hole = child
    heap.key[hole], heap.item[hole] = heap.key[size], heap.item[size]
    return least, item, size
