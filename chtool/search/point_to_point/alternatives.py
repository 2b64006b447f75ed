"""Alternative paths by via vertices (Abraham, Delling, Goldberg and Werneck).

Each vertex that both upward searches settle is a candidate. Its *via path* is the best path to it,
and then the best path onward. The cheapest are tried in turn, and one is accepted if it has

- bounded stretch: it is not much dearer than the best path;
- limited sharing: little of it lies on the paths accepted so far;
- local optimality: it is itself a best path for a good way around its via vertex;
- no loop: it passes no junction twice.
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
from chtool.search.point_to_point.bidirectional import run_query
from chtool.search.point_to_point.path import best_path
from chtool.search.point_to_point.unpacking import UnpackingCache
from chtool.search.upward import Search, climb, reset_search

MAX_STRETCH = 1.25  # times the cost of the best path
MAX_SHARING = 0.8  # of the length of the via path or of the best path, whichever is shorter
_LOCAL_OPTIMALITY = 0.25  # of the weight that is not shared, on each side of the via vertex
_ATTEMPTS_PER_ALTERNATIVE = 12
_MAX_CANDIDATES = 4096
TOO_SMALL = -1

# The places in `AlternativesScratch.seeds`. The last two have one seed each, whose vertex is set
# as needed, at these indices of `seeds.vertex`.
_SOURCE, _TARGET, _FIRST_SPARE, _SECOND_SPARE = range(4)
_FIRST_SPARE_SEED, _SECOND_SPARE_SEED = -2, -1

# The kinds of key in the hash table. A key is a kind and two numbers, of which the second may be 0.
_TRIED_VERTEX = 0  # a vertex on a path that has been tried
_ACCEPTED_ARC = 1  # the junctions at both ends of an arc of an accepted path
_LAST_VISIT = 2  # a junction, with the value `2 * attempt + (whether an unshared arc touched it)`


class AlternativesScratch(NamedTuple):
    seeds: Seeds  # the source, the target, and two spare places
    candidates: Heap  # via vertices, by the weight with which the upward searches reached them
    weight_to: Array  # int64[capacity], from the source to each vertex of the path being tried
    keys: Array  # int64[4 * capacity], a hash table with linear probing; 0 for an empty slot
    values: Array  # int64[4 * capacity]


def new_alternatives_scratch(ends: tuple[Seeds, Seeds], capacity: int) -> AlternativesScratch:
    """Return the scratch for one search between `ends`, the seeds of a source and of a target.

    `capacity`, a power of two, is the number of vertices that all tried paths may have together.
    """
    source, target = ends
    both = len(source.vertex) + len(target.vertex)
    seeds = Seeds(
        first=np.array([0, len(source.vertex), both, both + 1, both + 2], np.uint32),
        vertex=np.concatenate([source.vertex, target.vertex, np.zeros(2, np.uint32)]),
        weight=np.concatenate([source.weight, target.weight, np.zeros(2, np.int64)]),
    )
    return AlternativesScratch(
        seeds,
        candidates=new_heap(_MAX_CANDIDATES),
        weight_to=np.empty(capacity, np.int64),
        keys=np.zeros(4 * capacity, np.int64),
        values=np.empty(4 * capacity, np.int64),
    )


@kernel
def find_alternatives(
    hierarchy: Hierarchy,
    junction: Array,
    length_is_extra: bool,
    forward: Search,
    backward: Search,
    cache: UnpackingCache,
    scratch: AlternativesScratch,
    out: Paths,
) -> int:
    """Fill `out`, the best path first. Returns how many it holds, or TOO_SMALL for want of room.

    `out.weight[0]` comes in as the direct path's weight. `junction` gives the junction at which
    each vertex stands. Sharing is measured in extras if `length_is_extra`, and otherwise in costs.
    """
    seeds = scratch.seeds
    length_shift = 0 if length_is_extra else EXTRA_BITS
    best, count = best_path(
        hierarchy, seeds, _SOURCE, seeds, _TARGET, out.weight[0], forward, backward, cache
    )
    if not count:  # there is only the direct path, or none
        return int(best < INFINITY)
    used = _copy(backward.settled, count, out.vertex, 0)
    if used > len(scratch.weight_to):
        return TOO_SMALL
    _accept(junction, scratch, out, 0, best, count)
    max_cost = int(MAX_STRETCH * (best >> EXTRA_BITS))
    limit = min((max_cost + 1) << EXTRA_BITS, INFINITY)
    candidate_count = _list_candidates(hierarchy, limit, forward, backward, scratch)

    found = 1
    attempts = 0
    max_attempts = _ATTEMPTS_PER_ALTERNATIVE * (len(out.weight) - 1)
    while candidate_count and found < len(out.weight) and attempts < max_attempts:
        _, via, candidate_count = pop(scratch.candidates, candidate_count)
        if _contains(scratch, _TRIED_VERTEX, via, 0):
            continue
        attempts += 1

        path = out.vertex[out.first[found] :]
        seeds.vertex[_FIRST_SPARE_SEED] = via
        to_via, count = best_path(
            hierarchy, seeds, _SOURCE, seeds, _FIRST_SPARE, INFINITY, forward, backward, cache
        )
        via_index = _copy(backward.settled, count, path, 0) - 1
        from_via, count = best_path(
            hierarchy, seeds, _FIRST_SPARE, seeds, _TARGET, INFINITY, forward, backward, cache
        )
        count = _copy(backward.settled, count, path, via_index)
        used += count
        if used > len(scratch.weight_to):
            return TOO_SMALL
        path = path[:count]
        weight = to_via + from_via

        _sum_weights(hierarchy, path, via_index, to_via, scratch)
        unshared = _unshared_weight(junction, path, attempts, scratch)
        if unshared <= 0 or _shares_too_much(weight, unshared, best, length_shift):
            continue
        if _is_locally_optimal(
            hierarchy, path, via_index, unshared, weight, forward, backward, scratch
        ):
            _accept(junction, scratch, out, found, weight, count)
            found += 1
    return found


@callee
def _list_candidates(
    hierarchy: Hierarchy,
    limit: int,
    forward: Search,
    backward: Search,
    scratch: AlternativesScratch,
) -> int:
    """Push the via vertices whose weight is below `limit` on the heap, and return their number."""
    reverse = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    forward_count = climb(hierarchy, scratch.seeds, _SOURCE, core=0, limit=limit, search=forward)
    backward_count = climb(reverse, scratch.seeds, _TARGET, core=0, limit=limit, search=backward)
    count = 0
    for v in forward.settled[:forward_count]:
        weight = (forward.tentative[v] + INFINITY) + (backward.tentative[v] + INFINITY)
        if weight < limit and count < _MAX_CANDIDATES:
            count = push(scratch.candidates, count, weight, hierarchy.vertex[v])
    reset_search(forward, forward_count)
    reset_search(backward, backward_count)
    return count


@callee
def _sum_weights(
    hierarchy: Hierarchy, path: Array, via_index: int, to_via: int, scratch: AlternativesScratch
) -> None:
    """Fill `scratch.weight_to` for a path, given the weight from the source to its via vertex."""
    weight_to = scratch.weight_to
    weight_to[0] = 0
    for i in range(1, len(path)):
        tail, head = hierarchy.number[path[i - 1]], hierarchy.number[path[i]]
        side = hierarchy.up if tail > head else hierarchy.down
        arc = find_arc(side.first, side.head, max(tail, head), min(tail, head))
        weight_to[i] = weight_to[i - 1] + side.weight[arc]
    seed_weight = to_via - weight_to[via_index]
    for i in range(len(path)):
        weight_to[i] += seed_weight


@callee
def _unshared_weight(
    junction: Array, path: Array, attempt: int, scratch: AlternativesScratch
) -> int:
    """Return the weight of the arcs that no accepted path has, and mark the vertices as tried.

    Returns -1 if the path visits a junction twice, and an unshared arc touches either visit.
    """
    weight = 0
    has_loop = False
    arrives_unshared = False
    for i in range(len(path)):
        _put(scratch, _TRIED_VERTEX, path[i], 0, 0)
        here = junction[path[i]]
        leaves_unshared = False
        if i + 1 < len(path):
            leaves_unshared = not _contains(scratch, _ACCEPTED_ARC, here, junction[path[i + 1]])
        if leaves_unshared:
            weight += scratch.weight_to[i + 1] - scratch.weight_to[i]

        visit = 2 * attempt + (arrives_unshared or leaves_unshared)
        slot = _find_slot(scratch, _LAST_VISIT, here, 0)
        if scratch.keys[slot]:
            last_visit = scratch.values[slot]
            if (last_visit >> 1) == attempt:
                has_loop |= ((last_visit | visit) & 1) == 1
        _put(scratch, _LAST_VISIT, here, 0, visit)
        arrives_unshared = leaves_unshared
    return -1 if has_loop else weight


@inline
def _shares_too_much(weight: int, unshared: int, best: int, length_shift: int) -> bool:
    """Test limited sharing, given the weights of a via path, its unshared arcs and the best one."""
    length = (weight >> length_shift) & EXTRA_MASK
    unshared_length = (unshared >> length_shift) & EXTRA_MASK
    best_length = (best >> length_shift) & EXTRA_MASK
    return length - unshared_length > MAX_SHARING * min(length, best_length)


@callee
def _is_locally_optimal(
    hierarchy: Hierarchy,
    path: Array,
    via_index: int,
    unshared: int,
    weight: int,
    forward: Search,
    backward: Search,
    scratch: AlternativesScratch,
) -> bool:
    """Run the paper's T-test: return whether the subpath around the via vertex is a best path."""
    seeds, weight_to = scratch.seeds, scratch.weight_to
    radius = int(_LOCAL_OPTIMALITY * unshared)
    low, high = via_index - 1, via_index + 1
    while low >= 0 and weight_to[via_index] - weight_to[low] < radius:
        low -= 1
    while high < len(path) and weight_to[high] - weight_to[via_index] < radius:
        high += 1

    # Where the radius reaches past an end of the path, the subpath runs to the place itself.
    source, start_weight = _SOURCE, 0
    if low >= 0:
        seeds.vertex[_FIRST_SPARE_SEED] = path[low]
        source, start_weight = _FIRST_SPARE, weight_to[low]
    target, end_weight = _TARGET, weight
    if high < len(path):
        seeds.vertex[_SECOND_SPARE_SEED] = path[high]
        target, end_weight = _SECOND_SPARE, weight_to[high]

    to_beat = (end_weight - start_weight) & ~EXTRA_MASK  # only a lower cost counts
    state = run_query(hierarchy, seeds, source, seeds, target, to_beat, forward, backward)
    reset_search(forward, state.forward_count)
    reset_search(backward, state.backward_count)
    return state.meeting_vertex < 0


@callee
def _accept(
    junction: Array, scratch: AlternativesScratch, out: Paths, index: int, weight: int, count: int
) -> None:
    """Make path `index` of the next `count` vertices in `out`, and record its vertices and arcs."""
    out.weight[index] = weight
    out.first[index + 1] = out.first[index] + count
    path = out.vertex[out.first[index] : out.first[index + 1]]
    for i in range(count):
        _put(scratch, _TRIED_VERTEX, path[i], 0, 0)
        previous = path[max(i - 1, 0)]
        _put(scratch, _ACCEPTED_ARC, junction[previous], junction[path[i]], 0)


@inline
def _copy(vertices: Array, count: int, into: Array, start: int) -> int:
    """Copy `count` vertices to `into[start:]`, or as many as fit. Returns where all would end."""
    for i in range(min(count, len(into) - start)):
        into[start + i] = vertices[i]
    return start + count


@inline
def _key(kind: int, one: int, other: int) -> int:
    """Pack a key into an int64. Its bits are inverted, so that it is not 0."""
    return ~((kind << 62) | (signed(one) << 31) | signed(other))


@inline
def _find_slot(scratch: AlternativesScratch, kind: int, one: int, other: int) -> int:
    """Return the slot that holds a key, or the empty slot where it would go."""
    key = _key(kind, one, other)
    mask = len(scratch.keys) - 1
    slot = signed(tabulation_hash(signed(one) * 3 + kind + signed(other) * 40_503)) & mask
    while scratch.keys[slot] and scratch.keys[slot] != key:
        slot = (slot + 1) & mask
    return slot


@inline
def _contains(scratch: AlternativesScratch, kind: int, one: int, other: int) -> bool:
    return scratch.keys[_find_slot(scratch, kind, one, other)] != 0


@inline
def _put(scratch: AlternativesScratch, kind: int, one: int, other: int, value: int) -> None:
    slot = _find_slot(scratch, kind, one, other)
    scratch.keys[slot] = _key(kind, one, other)
    scratch.values[slot] = value
