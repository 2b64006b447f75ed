"""Which paths are admissible as alternatives (Abraham, Delling, Goldberg and Werneck).

A *via path* is the best path to some place, and then the best path onward. It is admissible with

- bounded stretch: it is not much dearer than the best path;
- limited sharing: little of it lies on the paths accepted so far;
- no loop: it passes no place twice;
- local optimality: it is itself a best path for a good way around its via place.
"""

import math
from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.stamped_table import StampedTable, clear, lookup, new_stamped_table, store
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK, INFINITY
from chtool.runtime.jit import Array, callee, inline, signed
from chtool.search.point_to_point.bidirectional import run_query
from chtool.search.upward import Search, reset_search

MAX_STRETCH = 1.25  # times the cost of the best path
MAX_SHARING = 0.8  # of the length of the via path or of the best path, whichever is shorter
LOCAL_OPTIMALITY = 0.25  # of the cost that is not shared, on each side of the via place

#: The two places of a trip, as vertices before and after those of the graph.
SOURCE, TARGET = -1, -2
#: The places in the seeds of a search: the trip's two, and two that are set as needed.
SOURCE_SEEDS, TARGET_SEEDS, SPARE_SEEDS, SECOND_SPARE_SEEDS = range(4)
NONE = -1


class ViaPath(NamedTuple):
    """A path of `k` arcs from SOURCE to TARGET. Arc `i` leads from vertex `i` to vertex `i + 1`."""

    vertex: Array  # int64[k + 1]
    weight_to: Array  # int64[k + 1], from the source
    junction: Array  # int64[k + 1], at which the vertex stands, or NONE
    state: Array  # int64[k], that the arc travels on roads, or NONE
    directed: Array  # int64[k], the directed segment that it travels, or NONE


class Admissibility(NamedTuple):
    """The scratch of the tests."""

    accepted: StampedTable  # the directed segments of the accepted paths
    visits: StampedTable  # for each junction passed, whether an unshared arc touched it
    is_unshared: Array  # bool[k], for each arc of the path that `unshared_weight` saw last


def new_via_path(capacity: int) -> ViaPath:
    path = ViaPath(*(np.empty(capacity + 1, np.int64) for _ in ViaPath._fields))
    path.vertex[0], path.weight_to[0] = SOURCE, 0
    return path


def new_admissibility(capacity: int) -> Admissibility:
    """Make room for paths that have `capacity` arcs together, which is a power of two."""
    accepted, visits = new_stamped_table(capacity), new_stamped_table(capacity)
    return Admissibility(accepted, visits, np.empty(capacity + 1, np.bool_))


@inline
def stretch_limit(best: int) -> int:
    """Return the least weight that is too dear, given that of the best path."""
    max_cost = int(MAX_STRETCH * (best >> EXTRA_BITS))
    return min(max_cost + 1, INFINITY >> EXTRA_BITS) << EXTRA_BITS


@inline
def length_of(weight: int, length_is_extra: bool) -> int:
    """Return the half of a weight in which sharing is measured."""
    return weight & EXTRA_MASK if length_is_extra else weight >> EXTRA_BITS


@inline
def mark_accepted(path: ViaPath, count: int, tests: Admissibility) -> None:
    """Count the arcs of a path as shared from now on."""
    for i in range(count):
        store(tests.accepted, path.directed[i], 1)


@callee
def unshared_weight(path: ViaPath, count: int, tests: Admissibility) -> int:
    """Return the weight of the arcs that no accepted path has, and fill `tests.is_unshared`."""
    weight = 0
    for i in range(count):
        tests.is_unshared[i] = lookup(tests.accepted, path.directed[i]) < 0
        if tests.is_unshared[i]:
            weight += path.weight_to[i + 1] - path.weight_to[i]
    return weight


@inline
def shares_too_much(weight: int, unshared: int, best: int, length_is_extra: bool) -> bool:
    """Test limited sharing, given the weights of a via path, its unshared arcs and the best one."""
    shorter = min(length_of(weight, length_is_extra), length_of(best, length_is_extra))
    shared = length_of(weight - unshared, length_is_extra)
    return unshared == 0 or shared > MAX_SHARING * shorter


@callee
def has_loop(path: ViaPath, count: int, tests: Admissibility) -> bool:
    """Return whether a path passes a place twice, with an unshared arc at either visit.

    A loop that an accepted path has too is one that a turn ban or a one-way forces.
    """
    is_unshared, directed, last = tests.is_unshared, path.directed, count - 1
    clear(tests.visits)
    for i in range(1, count + 1):
        if path.junction[i] != NONE:
            touches_unshared = is_unshared[i - 1] or (i < count and is_unshared[i])
            earlier = lookup(tests.visits, path.junction[i])
            if earlier > 0 or (earlier == 0 and touches_unshared):
                return True
            store(tests.visits, path.junction[i], int(touches_unshared))

    # A path may come back over its source or its target without passing a junction twice.
    for end in (0, last):
        for i in range(count):
            is_on_segment = directed[i] != NONE and directed[i] >> 1 == directed[end] >> 1
            is_an_end_alike = (i == 0 or i == last) and directed[i] == directed[end]
            if is_on_segment and not is_an_end_alike and (is_unshared[i] or is_unshared[end]):
                return True
    return False


@inline
def radius_of(unshared: int) -> int:
    """Return the cost, on each side of its via place, for which a path must be a best one."""
    return math.ceil(LOCAL_OPTIMALITY * (unshared >> EXTRA_BITS))


@callee
def is_locally_optimal(
    hierarchy: Hierarchy,
    path: ViaPath,
    count: int,
    start: int,
    end: int,
    vertices_are_states: bool,
    seeds: Seeds,
    forward: Search,
    backward: Search,
) -> bool:
    """Run the paper's T-test: return whether a path is a best one from cost `start` to cost `end`.

    Those lie part way along arcs. Rounding them outward would reject a road that is one long
    segment, and rounding them inward would accept a detour that begins with one. So a rival path
    may leave and join each of the two arcs by either of its ends, and pays for the part between.
    """
    start, end = max(start, 0), min(end, _cost_to(path, count))
    before, after = 0, count
    while before + 1 < count and _cost_to(path, before + 1) <= start:
        before += 1
    while after > 1 and _cost_to(path, after - 1) >= end:
        after -= 1

    # A state is bound to its segment, so the other roads at its junction are reached from the
    # vertex before it. The cost between the two is refunded by adding it to everything else.
    behind = before - 1 if vertices_are_states and before else before
    refund = _cost_to(path, before) - _cost_to(path, behind)
    size = signed(seeds.first[SPARE_SEEDS])
    size = _add_seeds(path.vertex[behind], start - _cost_to(path, before), seeds, size)
    if before + 1 < count:
        ahead = _cost_to(path, before + 1) - start
        size = _add_seeds(path.vertex[before + 1], ahead + refund, seeds, size)
    seeds.first[SPARE_SEEDS + 1] = size
    size = _add_seeds(path.vertex[after], _cost_to(path, after) - end, seeds, size)
    if after > 1:
        size = _add_seeds(path.vertex[after - 1], end - _cost_to(path, after - 1), seeds, size)
    seeds.first[SECOND_SPARE_SEEDS + 1] = size

    to_beat = (end - start + refund) << EXTRA_BITS  # only a lower cost counts
    state = run_query(
        hierarchy, seeds, SPARE_SEEDS, seeds, SECOND_SPARE_SEEDS, to_beat, forward, backward
    )
    reset_search(forward, state.forward_count)
    reset_search(backward, state.backward_count)
    return state.meeting_vertex < 0


@inline
def _cost_to(path: ViaPath, i: int) -> int:
    return path.weight_to[i] >> EXTRA_BITS


@inline
def _add_seeds(vertex: int, cost: int, seeds: Seeds, size: int) -> int:
    """Add a vertex, or the seeds of SOURCE or TARGET, at a cost. Returns the number of seeds."""
    if vertex >= 0:
        seeds.vertex[size], seeds.weight[size] = vertex, cost << EXTRA_BITS
        return size + 1
    place = SOURCE_SEEDS if vertex == SOURCE else TARGET_SEEDS
    for seed in range(seeds.first[place], seeds.first[place + 1]):
        seeds.vertex[size] = seeds.vertex[seed]
        seeds.weight[size] = min(seeds.weight[seed] + (cost << EXTRA_BITS), INFINITY - 1)
        size += 1
    return size
