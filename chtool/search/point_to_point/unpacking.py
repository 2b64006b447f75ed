"""From a path in the hierarchy to the vertices of the graph that it passes.

Most of a long path lies on a few shortcuts near the top, which many other paths take too. So each
thread remembers what the long ones that it has met stand for.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Hierarchy, find_arc
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, signed, unsigned
from chtool.runtime.paging import sparse_zeros

_UNPACKED = 2**31  # marks a vertex that an original arc leads to
_SLOT_BITS, _ROOM = 16, 2**21  # 9 MB, once all is used
_WORTH_KEEPING = 4  # vertices
_KEY, _SPAN = 0, 1


class UnpackingCache(NamedTuple):
    """For one hierarchy. A shortcut takes its slot from any other, and when full it starts anew."""

    slots: Array  # int64[k, 2]: `tail << 32 | head`, and `start << 32 | stop` in `vertex`
    vertex: Array  # uint32[_ROOM], each shortcut's but for its tail
    used: Array  # int64[1]


def new_unpacking_cache() -> UnpackingCache:
    slots = sparse_zeros(2 << _SLOT_BITS, np.int64).reshape(-1, 2)
    return UnpackingCache(slots, sparse_zeros(_ROOM, np.uint32), np.zeros(1, np.int64))


@inline
def unpack(
    hierarchy: Hierarchy, packed: Array, count: int, memo: UnpackingCache, path: Array
) -> int:
    """Returns the length of `path`. What follows the first `count` of `packed` is scratch."""
    for i in range(1, count):
        prefetch(memo.slots, 2 * _slot_of(_key(packed[i - 1], packed[i])))
    path[0], size = hierarchy.vertex[packed[0]], 1
    for i in range(1, count):
        key, onward = _key(packed[i - 1], packed[i]), path[size - 1 :]
        slot = _slot_of(key)
        if memo.slots[slot, _KEY] == key:
            known = memo.vertex[memo.slots[slot, _SPAN] >> 32 : memo.slots[slot, _SPAN] & NO_VERTEX]
            for k in range(len(known)):
                onward[unsigned(k + 1)] = known[k]
            size += len(known)
            continue
        tail, onward[0], onward[1] = onward[0], packed[i - 1], packed[i]
        length = _expand(hierarchy, onward, packed[count:])
        onward[0] = tail
        for k in range(1, length):
            onward[k] = hierarchy.vertex[signed(onward[k]) & ~_UNPACKED]
        _remember(memo, key, onward[1:length])
        size += length - 1
    return size


@inline
def _key(tail: int, head: int) -> int:
    return signed(tail) << 32 | signed(head)


@inline
def _slot_of(key: int) -> int:
    return signed(unsigned(key) * unsigned(0x61C8864680B583EB) >> unsigned(64 - _SLOT_BITS))


@inline
def _remember(memo: UnpackingCache, key: int, vertices: Array) -> None:
    if not _WORTH_KEEPING <= len(vertices) <= len(memo.vertex):
        return
    if memo.used[0] + len(vertices) > len(memo.vertex):
        memo.used[0] = 0
        for slot in range(len(memo.slots)):
            memo.slots[slot, _KEY] = 0
    start, slot = memo.used[0], _slot_of(key)
    for k in range(len(vertices)):
        memo.vertex[start + k] = vertices[k]
    memo.used[0] += len(vertices)
    memo.slots[slot, _KEY], memo.slots[slot, _SPAN] = key, start << 32 | memo.used[0]


@inline
def _expand(hierarchy: Hierarchy, path: Array, spare: Array) -> int:
    """Put in the vertices that the path's one arc skips, a level at a time. Returns the new size.

    The arcs of one level do not depend on each other, so their memory can be fetched together.
    """
    up, down, before, size = hierarchy.up, hierarchy.down, 0, 2
    while before < size:
        before, size = size, 1
        for i in range(1, before):
            head = spare[i] = signed(path[i])
            if head < _UNPACKED:
                tail = signed(path[i - 1]) & ~_UNPACKED
                side = up if tail > head else down
                prefetch(side.head, side.first[max(tail, head)])
                prefetch(side.middle, side.first[max(tail, head)])
        for i in range(1, before):
            tail, head = signed(path[size - 1]) & ~_UNPACKED, signed(spare[i])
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
