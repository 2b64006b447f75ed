"""Alternative paths by via vertices (Abraham, Delling, Goldberg and Werneck).

Each vertex that both upward searches settle offers a path: the best to it, then the best onward.
The cheapest are tried in turn. One is kept if it is not much dearer than the best, shares little
with those kept, passes no site twice, and is itself a best path for a good way around its via
vertex.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hashing import tabulation_hash
from chtool.core.heap import Heap, new_heap, pop, push
from chtool.core.hierarchy import Hierarchy, find_arc
from chtool.core.paths import Paths
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.runtime.jit import Array, callee, inline, kernel, signed
from chtool.search.point_to_point.bidirectional import advance, set_out
from chtool.search.point_to_point.path import best_path
from chtool.search.point_to_point.unpacking import UnpackingCache
from chtool.search.upward import Search, climb, forget

STRETCH, SHARING = 1.25, 0.8
_LOCALLY_BEST = 0.25  # of what is not shared, on each side of the via vertex
_TRIES = 12  # for each alternative that is wanted
_MOST_CANDIDATES = 4096

SOURCE, TARGET, _FROM, _TO = range(4)  # the places in `AlternativesScratch.seeds`
_TRIED, _KEPT, _PASSED = range(3)  # what a key in the table is: a vertex, an arc, a site
TOO_SMALL = -1


class AlternativesScratch(NamedTuple):
    seeds: Seeds  # the source, the target, and room for two vertices
    candidates: Heap
    before: Array  # int64[room], the weight of the path being tried up to each vertex
    keys: Array  # int64[4 * room], a hash table; 0 for an empty slot
    marks: Array  # int64[4 * room]


def new_alternatives_scratch(ends: tuple[Seeds, Seeds], room: int) -> AlternativesScratch:
    """`room` is a power of two: the vertices of all the paths that are tried."""
    source, target = (len(end.vertex) for end in ends)
    first = np.array([0, source, *range(source + target, source + target + 3)], np.uint32)
    vertex = np.concatenate([ends[0].vertex, ends[1].vertex, first[:2]])
    weight = np.concatenate([ends[0].weight, ends[1].weight, (0, 0)])
    table = np.zeros(4 * room, np.int64), np.empty(4 * room, np.int64)
    return AlternativesScratch(
        Seeds(first, vertex, weight), new_heap(_MOST_CANDIDATES), np.empty(room, np.int64), *table
    )


@kernel
def find_alternatives(
    hierarchy: Hierarchy,
    site: Array,
    length_is_extra: bool,
    forward: Search,
    backward: Search,
    memo: UnpackingCache,
    bench: AlternativesScratch,
    out: Paths,
) -> int:
    """Fill `out`, the best path first. Returns how many it holds, or FULL for want of room.

    `out.weight[0]` is the direct path's. Vertices that stand for one junction have the same `site`.
    """
    seeds, shift = bench.seeds, 0 if length_is_extra else EXTRA_BITS
    best, count = best_path(
        hierarchy, seeds, SOURCE, seeds, TARGET, out.weight[0], forward, backward, memo
    )
    if not count:
        return int(best < INFINITY)
    used = _copy(backward.settled, count, out.vertex, 0)
    if used > len(bench.before):
        return TOO_SMALL
    _keep(site, bench, out, 0, best, count)
    limit = min(int(STRETCH * (best >> EXTRA_BITS)) + 1 << EXTRA_BITS, INFINITY)
    waiting = _list_candidates(hierarchy, limit, forward, backward, bench)

    found, tries = 1, 0
    while waiting and found < len(out.weight) and tries < _TRIES * (len(out.weight) - 1):
        _, via, waiting = pop(bench.candidates, waiting)
        if bench.keys[_slot(bench, _TRIED, via, 0)]:
            continue
        tries += 1
        path = out.vertex[out.first[found] :]
        seeds.vertex[-2] = via
        there, middle = best_path(
            hierarchy, seeds, SOURCE, seeds, _FROM, INFINITY, forward, backward, memo
        )
        _copy(backward.settled, middle, path, 0)
        onward, count = best_path(
            hierarchy, seeds, _FROM, seeds, TARGET, INFINITY, forward, backward, memo
        )
        count = _copy(backward.settled, count, path, middle - 1)
        used += count
        if used > len(bench.before):
            return TOO_SMALL
        weight, path = there + onward, path[:count]
        _measure(hierarchy, path, middle - 1, there, bench)
        fresh = _unshared(site, path, tries, bench)
        lengths = weight >> shift & EXTRA_MASK, best >> shift & EXTRA_MASK
        if fresh <= 0 or lengths[0] - (fresh >> shift & EXTRA_MASK) > SHARING * min(lengths):
            continue
        if _is_locally_best(hierarchy, path, middle - 1, fresh, weight, forward, backward, bench):
            _keep(site, bench, out, found, weight, count)
            found += 1
    return found


@callee
def _list_candidates(
    hierarchy: Hierarchy, limit: int, forward: Search, backward: Search, bench: AlternativesScratch
) -> int:
    ahead = climb(hierarchy, bench.seeds, SOURCE, 0, limit, forward)
    turned = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    behind = climb(turned, bench.seeds, TARGET, 0, limit, backward)
    waiting = 0
    for v in forward.settled[:ahead]:
        weight = (forward.tentative[v] + INFINITY) + (backward.tentative[v] + INFINITY)
        if weight < limit and waiting < _MOST_CANDIDATES:
            waiting = push(bench.candidates, waiting, weight, hierarchy.vertex[v])
    forget(forward, ahead)
    forget(backward, behind)
    return waiting


@callee
def _measure(
    hierarchy: Hierarchy, path: Array, middle: int, there: int, bench: AlternativesScratch
) -> None:
    """Fill `before`, given the weight up to the vertex at `middle`."""
    bench.before[0] = 0
    for i in range(1, len(path)):
        tail, head = hierarchy.number[path[i - 1]], hierarchy.number[path[i]]
        side = hierarchy.up if tail > head else hierarchy.down
        arc = find_arc(side.first, side.head, max(tail, head), min(tail, head))
        bench.before[i] = bench.before[i - 1] + side.weight[arc]
    start = there - bench.before[middle]
    for i in range(len(path)):
        bench.before[i] += start


@callee
def _unshared(site: Array, path: Array, attempt: int, bench: AlternativesScratch) -> int:
    """The weight of the arcs that no kept path has, or -1 if those make a loop."""
    weight, loops, was_new = 0, False, False
    for i in range(len(path)):
        _put(bench, _TRIED, path[i], 0, 0)
        is_new = (
            i + 1 < len(path)
            and not bench.keys[_slot(bench, _KEPT, site[path[i]], site[path[i + 1]])]
        )
        if is_new:
            weight += bench.before[i + 1] - bench.before[i]
        slot, mark = _slot(bench, _PASSED, site[path[i]], 0), 2 * attempt + (is_new or was_new)
        if bench.keys[slot] and bench.marks[slot] >> 1 == attempt:
            loops |= (bench.marks[slot] | mark) & 1 == 1
        _put(bench, _PASSED, site[path[i]], 0, mark)
        was_new = is_new
    return -1 if loops else weight


@callee
def _is_locally_best(
    hierarchy: Hierarchy,
    path: Array,
    middle: int,
    fresh: int,
    weight: int,
    forward: Search,
    backward: Search,
    bench: AlternativesScratch,
) -> bool:
    seeds, before, reach = bench.seeds, bench.before, int(_LOCALLY_BEST * fresh)
    low, high = middle - 1, middle + 1
    while low >= 0 and before[middle] - before[low] < reach:
        low -= 1
    while high < len(path) and before[high] - before[middle] < reach:
        high += 1
    seeds.vertex[-2], seeds.vertex[-1] = path[max(low, 0)], path[min(high, len(path) - 1)]
    own = (before[high] if high < len(path) else weight) - (before[low] if low >= 0 else 0)
    source, target = _FROM if low >= 0 else SOURCE, _TO if high < len(path) else TARGET
    start = set_out(hierarchy, seeds, source, seeds, target, own & ~EXTRA_MASK, forward, backward)
    done = advance(hierarchy, start, 0, 0, forward, backward)
    forget(forward, done.ahead)
    forget(backward, done.behind)
    return done.peak < 0


@callee
def _keep(
    site: Array, bench: AlternativesScratch, out: Paths, number: int, weight: int, count: int
) -> None:
    out.weight[number], out.first[number + 1] = weight, out.first[number] + count
    path = out.vertex[out.first[number] : out.first[number + 1]]
    for i in range(count):
        _put(bench, _TRIED, path[i], 0, 0)
        _put(bench, _KEPT, site[path[max(i - 1, 0)]], site[path[i]], 0)


@inline
def _copy(source: Array, count: int, into: Array, start: int) -> int:
    """As much as fits. Returns where it would end."""
    for i in range(min(count, len(into) - start)):
        into[start + i] = source[i]
    return start + count


@inline
def _key(kind: int, one: int, other: int) -> int:
    return ~(kind << 62 | signed(one) << 31 | signed(other))


@inline
def _slot(bench: AlternativesScratch, kind: int, one: int, other: int) -> int:
    """Where a key is, or the empty slot where it would go."""
    key, mask = _key(kind, one, other), len(bench.keys) - 1
    slot = signed(tabulation_hash(signed(one) * 3 + kind + signed(other) * 40_503)) & mask
    while bench.keys[slot] and bench.keys[slot] != key:
        slot = slot + 1 & mask
    return slot


@inline
def _put(bench: AlternativesScratch, kind: int, one: int, other: int, mark: int) -> None:
    slot = _slot(bench, kind, one, other)
    bench.keys[slot], bench.marks[slot] = _key(kind, one, other), mark
