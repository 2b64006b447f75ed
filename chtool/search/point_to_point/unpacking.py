"""Unpacking: from a path in the hierarchy to the vertices of the graph that it passes.

Most of a long path lies on a few shortcuts near the top, which many other paths take too. So each
thread caches the vertices of the long shortcuts that it has unpacked.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Hierarchy, find_arc
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, signed, unsigned
from chtool.runtime.paging import sparse_zeros

_SLOT_BITS = 16
_SLOT_COUNT = 2**_SLOT_BITS
_VERTEX_CAPACITY = 2**21
#: The size of one cache when it is full, 9 MB: two int64 for a slot, and a uint32 for a vertex.
UNPACKING_CACHE_BYTES = 16 * _SLOT_COUNT + 4 * _VERTEX_CAPACITY

_MIN_CACHED_VERTICES = 4  # a shorter shortcut is not worth a slot
_KEY, _SPAN = 0, 1  # the columns of `UnpackingCache.slots`
_LOW_32_BITS = 2**32 - 1
_HASH_MULTIPLIER = 0x61C8864680B583EB  # of Fibonacci hashing
_UNPACKED = 2**31  # marks a vertex that an original arc leads to


class UnpackingCache(NamedTuple):
    """A direct-mapped cache of the shortcuts of one hierarchy.

    A new shortcut evicts the one in its slot. When `vertex` is full, the whole cache is emptied.
    """

    slots: Array  # int64[k, 2]: `(tail << 32) | head` or 0, and `(start << 32) | stop` in `vertex`
    vertex: Array  # uint32[_VERTEX_CAPACITY], the vertices of each shortcut, without its tail
    used: Array  # int64[1], how much of `vertex` is filled


def new_unpacking_cache() -> UnpackingCache:
    return UnpackingCache(
        slots=sparse_zeros(2 * _SLOT_COUNT, np.int64).reshape(-1, 2),
        vertex=sparse_zeros(_VERTEX_CAPACITY, np.uint32),
        used=np.zeros(1, np.int64),
    )


@inline
def unpack(
    hierarchy: Hierarchy, packed: Array, count: int, cache: UnpackingCache, path: Array
) -> int:
    """Unpack the path `packed[:count]` into `path`, and return its length there.

    `packed` holds the hierarchy's numbers, and `path` gets the graph's ids. The rest of `packed` is
    used as scratch.
    """
    for i in range(1, count):
        slot = _slot_of(_key(packed[i - 1], packed[i]))
        prefetch(cache.slots, 2 * slot)  # a flat index into two columns
    path[0] = hierarchy.vertex[packed[0]]
    size = 1
    for i in range(1, count):
        key = _key(packed[i - 1], packed[i])
        onward = path[size - 1 :]  # starts with the arc's tail, which is already in the path
        slot = _slot_of(key)
        if cache.slots[slot, _KEY] == key:
            span = cache.slots[slot, _SPAN]
            start, stop = span >> 32, span & _LOW_32_BITS
            cached = cache.vertex[start:stop]
            for k in range(len(cached)):
                onward[unsigned(k + 1)] = cached[k]
            size += len(cached)
            continue
        tail_id = onward[0]
        onward[0], onward[1] = packed[i - 1], packed[i]
        length = _unpack_arc(hierarchy, onward, packed[count:])
        onward[0] = tail_id
        for k in range(1, length):
            onward[k] = hierarchy.vertex[signed(onward[k]) & ~_UNPACKED]
        _add_to_cache(cache, key, onward[1:length])
        size += length - 1
    return size


@inline
def _key(tail: int, head: int) -> int:
    return (signed(tail) << 32) | signed(head)


@inline
def _slot_of(key: int) -> int:
    product = unsigned(key) * unsigned(_HASH_MULTIPLIER)
    return signed(product >> unsigned(64 - _SLOT_BITS))


@inline
def _add_to_cache(cache: UnpackingCache, key: int, vertices: Array) -> None:
    """Store a shortcut's vertices, unless they are too few or too many."""
    if not _MIN_CACHED_VERTICES <= len(vertices) <= len(cache.vertex):
        return
    if cache.used[0] + len(vertices) > len(cache.vertex):
        cache.used[0] = 0
        for slot in range(len(cache.slots)):
            cache.slots[slot, _KEY] = 0
    start = cache.used[0]
    slot = _slot_of(key)
    for k in range(len(vertices)):
        cache.vertex[start + k] = vertices[k]
    cache.used[0] += len(vertices)
    cache.slots[slot, _KEY] = key
    cache.slots[slot, _SPAN] = (start << 32) | cache.used[0]


@inline
def _unpack_arc(hierarchy: Hierarchy, path: Array, scratch: Array) -> int:
    """Replace the arc `path[:2]` with all the vertices that it passes, and return their number.

    Each pass splits every shortcut of the path in two. The arcs of one pass do not depend on each
    other, so their memory can be fetched together. All vertices but the first end up _UNPACKED.
    """
    up, down = hierarchy.up, hierarchy.down
    old_size = 0
    size = 2
    while old_size < size:
        old_size = size
        for i in range(1, old_size):
            head = signed(path[i])
            scratch[i] = head
            if head < _UNPACKED:
                tail = signed(path[i - 1]) & ~_UNPACKED
                side = up if tail > head else down
                prefetch(side.head, side.first[max(tail, head)])
                prefetch(side.middle, side.first[max(tail, head)])
        size = 1
        for i in range(1, old_size):
            tail = signed(path[size - 1]) & ~_UNPACKED
            head = signed(scratch[i])
            if head < _UNPACKED:
                side = up if tail > head else down
                arc = find_arc(side.first, side.head, max(tail, head), min(tail, head))
                middle = side.middle[arc]
                if middle == NO_VERTEX:
                    head |= _UNPACKED
                else:
                    prefetch(up.first, middle)
                    prefetch(down.first, middle)
                    path[size] = middle
                    size += 1
            path[size] = head
            size += 1
    return size
