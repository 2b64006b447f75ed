"""Trying via paths: the hierarchy's candidates, or those of a region.

Paths are accepted in the order of their cost, so each is tested against all cheaper ones.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.heap import Heap, new_heap, pop
from chtool.core.hierarchy import Hierarchy
from chtool.core.paths import Paths, new_paths
from chtool.core.seeds import Seeds
from chtool.core.stamped_table import StampedTable, clear, lookup, new_stamped_table, store
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.engine.alternatives.region import (
    Region,
    list_via_arcs,
    plateau_of,
    trace_via_arc,
    weight_on_best,
)
from chtool.engine.alternatives.trip_graph import (
    ArcList,
    TripGraph,
    fill_segments,
    join_vertices,
    new_arc_list,
    vertices_are_states,
)
from chtool.runtime.jit import callee, inline, signed
from chtool.search.point_to_point.alternatives import (
    LOCAL_OPTIMALITY,
    MAX_SHARING,
    NONE,
    SOURCE_SEEDS,
    SPARE_SEEDS,
    TARGET,
    TARGET_SEEDS,
    Admissibility,
    ViaPath,
    has_loop,
    is_locally_optimal,
    mark_accepted,
    new_admissibility,
    new_via_path,
    radius_of,
    shares_too_much,
    unshared_weight,
)
from chtool.search.point_to_point.path import best_path
from chtool.search.point_to_point.unpacking import UnpackingCache
from chtool.search.point_to_point.via_vertices import cost_of_candidate
from chtool.search.upward import Search

TOO_SMALL = -1

# Each attempt at a via vertex costs about a third of a route. In seven cities, more of them found
# an alternative for few more trips.
_ATTEMPTS_FOR_FIRST = 7
_ATTEMPTS_PER_ALTERNATIVE = 2.5
# After so many of a region's via paths, only those with a long plateau are tried. That is one as
# long as the least radius of a T-test, which it then passes.
_ATTEMPTS_IN_REGION = 256
_LONG_PLATEAU = LOCAL_OPTIMALITY * (1 - MAX_SHARING)  # of the best path's weight
# A plain graph has no places inside its arcs, so the middle of one counts as a via place only if
# the arc is a road of its own: this much of its path.
_LONG_PLAIN_ARC = 0.3


class Scratch(NamedTuple):
    seeds: Seeds  # of the places SOURCE_SEEDS to SECOND_SPARE_SEEDS
    candidates: Heap  # via vertices
    tried: StampedTable  # the vertices of the paths that have been tried
    arcs: ArcList  # out of one vertex
    best: ViaPath
    path: ViaPath  # that is being tried
    tests: Admissibility
    found: Paths  # of states on roads, and of vertices on a plain graph


class Searches(NamedTuple):
    """What a query on the hierarchy needs."""

    hierarchy: Hierarchy
    forward: Search
    backward: Search
    cache: UnpackingCache


class Question(NamedTuple):
    wanted: int  # paths, with the best
    best: int  # its weight
    best_count: int  # its number of arcs
    length_is_extra: bool  # whether sharing is measured in extras, and not in costs


def new_scratch(capacity: int, path_count: int) -> Scratch:
    """Make room for so many paths, of `capacity` arcs together, which is a power of two."""
    vertices, weights = np.empty(capacity, np.uint32), np.empty(capacity, np.int64)
    return Scratch(
        seeds=Seeds(np.zeros(5, np.uint32), vertices, weights),
        candidates=new_heap(4 * capacity),
        tried=new_stamped_table(capacity),
        arcs=new_arc_list(capacity),
        best=new_via_path(capacity),
        path=new_via_path(capacity),
        tests=new_admissibility(capacity),
        found=new_paths(np.empty(path_count, np.int64), capacity),
    )


@inline
def search_vertices(
    source: int, target: int, weight: int, searches: Searches, seeds: Seeds, path: ViaPath, at: int
) -> tuple[int, int]:
    """Write the vertices of a best path into `path` from index `at` on, and end it with TARGET.

    `source` and `target` are places of `seeds`, and `weight` is that to beat. Returns the weight
    found, and the index of TARGET, which is TOO_SMALL if it does not fit.
    """
    hierarchy, forward, backward, cache = searches
    weight, length = best_path(
        hierarchy, seeds, source, seeds, target, weight, forward, backward, cache
    )
    if at + length >= len(path.vertex):
        return weight, TOO_SMALL
    for i in range(length):
        path.vertex[at + i] = backward.settled[i]
    path.vertex[at + length] = TARGET
    return weight, at + length


@inline
def accept_only_best(question: Question, scratch: Scratch) -> None:
    clear(scratch.tests.accepted)
    _accept(scratch.best, question.best_count, 0, scratch)


@inline
def try_via_vertices(
    trip: TripGraph, question: Question, queued: int, searches: Searches, scratch: Scratch
) -> int:
    """Try the `queued` candidates. Returns the number of paths accepted, or TOO_SMALL."""
    path, out = scratch.path, scratch.found
    clear(scratch.tried)
    _mark_tried(scratch.best, 1, question.best_count, scratch.tried)
    marked, found, attempts = question.best_count, 1, 0
    max_attempts = int(_ATTEMPTS_PER_ALTERNATIVE * (question.wanted - 1))
    while queued and found < question.wanted:
        key, via, queued = pop(scratch.candidates, queued)
        min_cost = out.weight[found - 1] >> EXTRA_BITS
        if cost_of_candidate(key) < min_cost or lookup(scratch.tried, signed(via)) >= 0:
            continue
        attempts += 1
        if attempts > max_attempts and (found > 1 or attempts > _ATTEMPTS_FOR_FIRST):
            break

        to_via, weight, count = _search_via(signed(via), searches, scratch)
        if count == TOO_SMALL:
            return TOO_SMALL
        leaves, joins, detour = _detour(question, path, count, weight, scratch.best)
        marked += joins - leaves
        if marked > len(out.vertex):
            return TOO_SMALL
        _mark_tried(path, leaves + 1, joins, scratch.tried)
        if weight >> EXTRA_BITS < min_cost or _shares_too_much(question, weight, detour):
            continue

        _copy_arcs(scratch.best, 0, path, 0, leaves)
        if not join_vertices(trip, path, leaves, joins, scratch.arcs):
            return TOO_SMALL
        _copy_arcs(scratch.best, question.best_count - (count - joins), path, joins, count)
        radius = _radius_to_test(trip, question, count, scratch)
        if radius >= 0 and _passes_t_test(trip, count, to_via, radius, searches, scratch):
            if not _accept(path, count, found, scratch):
                return TOO_SMALL
            found += 1
    return found


@inline
def _search_via(via: int, searches: Searches, scratch: Scratch) -> tuple[int, int, int]:
    """Write a via path's vertices. Returns the weights to `via` and in all, and its arcs' number.

    That number is TOO_SMALL if they do not fit.
    """
    seeds, path = scratch.seeds, scratch.path
    spare = seeds.first[SPARE_SEEDS]
    seeds.vertex[spare], seeds.weight[spare], seeds.first[SPARE_SEEDS + 1] = via, 0, spare + 1
    to_via, end = search_vertices(SOURCE_SEEDS, SPARE_SEEDS, INFINITY, searches, seeds, path, 1)
    if end == TOO_SMALL:
        return 0, 0, TOO_SMALL
    rest, end = search_vertices(SPARE_SEEDS, TARGET_SEEDS, INFINITY, searches, seeds, path, end - 1)
    return to_via, to_via + rest, end


@inline
def _detour(
    question: Question, path: ViaPath, count: int, weight: int, best: ViaPath
) -> tuple[int, int, int]:
    """Return where a path's vertices first leave the best and last join it, and the weight between.

    Only the arcs between the two need to be looked up.
    """
    most = min(count, question.best_count)
    leaves = 0
    while leaves < most and path.vertex[leaves + 1] == best.vertex[leaves + 1]:
        leaves += 1
    joins, on_best = count, question.best_count
    while min(joins, on_best) > leaves and path.vertex[joins - 1] == best.vertex[on_best - 1]:
        joins, on_best = joins - 1, on_best - 1
    shared = best.weight_to[leaves] + question.best - best.weight_to[on_best]
    return leaves, joins, weight - shared


@inline
def _copy_arcs(best: ViaPath, first: int, path: ViaPath, start: int, stop: int) -> None:
    """Give a part of a path the arcs that the best has from index `first` on."""
    for i in range(stop - start):
        path.state[start + i] = best.state[first + i]
        weight = best.weight_to[first + i + 1] - best.weight_to[first + i]
        path.weight_to[start + i + 1] = path.weight_to[start + i] + weight


@inline
def _mark_tried(path: ViaPath, start: int, stop: int, tried: StampedTable) -> None:
    for i in range(start, stop):
        store(tried, path.vertex[i], 0)


@inline
def try_via_arcs(
    trip: TripGraph,
    question: Question,
    region: Region,
    arc_count: int,
    searches: Searches,
    scratch: Scratch,
) -> int:
    """Try the via paths of a region. Returns the number of paths accepted, or TOO_SMALL."""
    path, queued = scratch.path, list_via_arcs(region, arc_count)
    found, attempts = 1, 0
    while queued and found < question.wanted:
        weight, arc, queued = pop(region.queue, queued)
        via = signed(arc)
        plateau_size, plateau_weight = plateau_of(region, via)
        if attempts >= _ATTEMPTS_IN_REGION and plateau_weight < _LONG_PLATEAU * question.best:
            continue
        if _shares_too_much(question, weight, weight - weight_on_best(region, via)):
            continue
        attempts += 1

        count, via_index = trace_via_arc(region, via, path)
        if not count:
            return TOO_SMALL
        radius = _radius_to_test(trip, question, count, scratch)
        if radius < 0:
            continue
        if _has_via_place(trip, count, via_index, plateau_size, radius, searches, scratch):
            if not _accept(path, count, found, scratch):
                return TOO_SMALL
            found += 1
    return found


@inline
def _has_via_place(
    trip: TripGraph,
    count: int,
    via_index: int,
    plateau_size: int,
    radius: int,
    searches: Searches,
    scratch: Scratch,
) -> bool:
    """Return whether a path passes the T-test around some vertex of its plateau.

    A road that is one long arc may have no plateau. The middle of that arc serves too.
    """
    weight_to = scratch.path.weight_to
    for i in range(via_index + 1, via_index + 1 + plateau_size):
        if _passes_t_test(trip, count, weight_to[i], radius, searches, scratch):
            return True
    start, end = weight_to[via_index] >> EXTRA_BITS, weight_to[via_index + 1] >> EXTRA_BITS
    if end - start < 2 * radius:
        return False
    is_on_roads = scratch.path.state[via_index] != NONE
    if not is_on_roads and end - start < _LONG_PLAIN_ARC * (weight_to[count] >> EXTRA_BITS):
        return False
    middle = (start + end) >> 1
    return _passes_t_test(trip, count, middle << EXTRA_BITS, radius, searches, scratch)


@inline
def _shares_too_much(question: Question, weight: int, unshared: int) -> bool:
    return shares_too_much(weight, unshared, question.best, question.length_is_extra)


@callee
def _radius_to_test(trip: TripGraph, question: Question, count: int, scratch: Scratch) -> int:
    """Return the radius of the T-test of `scratch.path`, or -1 if it fails another test."""
    path, tests = scratch.path, scratch.tests
    fill_segments(trip, path, count)
    unshared = unshared_weight(path, count, tests)
    if _shares_too_much(question, path.weight_to[count], unshared) or has_loop(path, count, tests):
        return -1
    return radius_of(unshared)


@inline
def _passes_t_test(
    trip: TripGraph, count: int, to_via: int, radius: int, searches: Searches, scratch: Scratch
) -> bool:
    """`to_via` is the weight from the source to the via place."""
    hierarchy, forward, backward, _ = searches
    start, end = (to_via >> EXTRA_BITS) - radius, (to_via >> EXTRA_BITS) + radius
    are_states = vertices_are_states(trip)
    return is_locally_optimal(
        hierarchy, scratch.path, count, start, end, are_states, scratch.seeds, forward, backward
    )


@callee
def _accept(path: ViaPath, count: int, index: int, scratch: Scratch) -> bool:
    """Make this path number `index` of those found. Returns False if there is no room."""
    out = scratch.found
    size = out.first[index]
    if size + count > len(out.vertex):
        return False
    mark_accepted(path, count, scratch.tests)
    is_on_roads = path.state[count - 1] != NONE
    for i in range(count):
        state_or_vertex = path.state[i] if is_on_roads else path.vertex[i]
        if state_or_vertex >= 0:
            out.vertex[size] = state_or_vertex
            size += 1
    out.weight[index], out.first[index + 1] = path.weight_to[count], size
    return True
