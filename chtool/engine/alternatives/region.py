"""The *region* of a trip: every vertex and arc that lies on a path within the stretch bound.

Dijkstra's algorithm explores it on the trip's own graph, and exact weights to the target prune all
else. That gives a tree of best paths from the source and one to the target, and so every via path.
Where the trees coincide is a *plateau*, all of whose vertices have the same via path.

The search gives up where the region is wide, as in a city, but follows a few roads for a long way.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.heap import Heap, new_heap, pop, push
from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.engine.alternatives.trip_graph import (
    ArcList,
    TripGraph,
    list_arcs,
    new_arc_list,
    set_arc,
)
from chtool.runtime.jit import Array, callee, inline
from chtool.search.point_to_point.alternatives import (
    NONE,
    SOURCE,
    TARGET,
    TARGET_SEEDS,
    ViaPath,
    stretch_limit,
)
from chtool.search.point_to_point.potentials import potential, start_potentials
from chtool.search.upward import Search, reset_search

TOO_WIDE, REGION_TOO_SMALL = -2, -3

# The region numbers its vertices as it reaches them, into *slots*. These two come first.
_SOURCE_SLOT, _TARGET_SLOT = 0, 1


class Region(NamedTuple):
    vertex: Array  # int64[k], for each slot
    from_source: Array  # int64[k]
    to_target: Array  # int64[k]
    arc_in: Array  # int64[k], the last arc of the best path from the source
    arc_out: Array  # int64[k], the first arc of the best path to the target
    best_index: Array  # int64[k], of the vertex on the trip's best path, or NONE
    arcs: ArcList
    tail_slot: Array  # int64[m], for each arc
    head_slot: Array  # int64[m]
    queue: Heap  # of slots while it is explored, and then of via arcs


def new_region(capacity: int) -> Region:
    """Make room for `capacity` arcs."""
    vertex, from_source, to_target, arc_in, arc_out, index = np.empty((6, capacity + 2), np.int64)
    tail_slot, head_slot = np.empty((2, capacity), np.int64)
    arcs, queue = new_arc_list(capacity), new_heap(capacity)
    return Region(
        vertex, from_source, to_target, arc_in, arc_out, index, arcs, tail_slot, head_slot, queue
    )


@callee
def explore(
    trip: TripGraph,
    hierarchy: Hierarchy,
    seeds: Seeds,
    best: ViaPath,
    count: int,
    max_width: int,
    forward: Search,
    backward: Search,
    region: Region,
) -> int:
    """Fill `region` with the paths within the stretch bound of `best`, which has `count` arcs.

    Returns the number of arcs, or REGION_TOO_SMALL for want of room, or TOO_WIDE as soon as more
    than `max_width` vertices are queued.
    """
    slot_of, stack = forward.tentative, forward.settled  # slot 0 stands for "none" here
    limit = stretch_limit(best.weight_to[count])
    touched = start_potentials(hierarchy, seeds, TARGET_SEEDS, limit, backward)
    _add_vertex(region, _SOURCE_SLOT, SOURCE, best.weight_to[count])
    _add_vertex(region, _TARGET_SLOT, TARGET, 0)
    region.from_source[_SOURCE_SLOT] = 0
    arcs, arc_count, slot_count = region.arcs, 0, 2
    queued = push(region.queue, 0, 0, _SOURCE_SLOT)
    while 0 < queued <= max_width:
        weight, tail, queued = pop(region.queue, queued)
        if weight > region.from_source[tail] or tail == _TARGET_SLOT:
            continue
        listed = list_arcs(trip, region.vertex[tail], arcs, arc_count)
        if listed > len(arcs.head):
            arc_count = REGION_TOO_SMALL
            break
        for arc in range(arc_count, listed):
            vertex, to_head = arcs.head[arc], weight + arcs.weight[arc]
            head, to_target = _TARGET_SLOT, 0
            if vertex != TARGET:
                to_target, touched = potential(hierarchy, vertex, backward, touched, stack)
                head = slot_of[vertex]
            if to_target >= limit - to_head:
                continue
            if not head:
                head = slot_of[vertex] = slot_count
                slot_count += 1
                _add_vertex(region, head, vertex, to_target)

            _keep_arc(region, arc, arc_count, tail, head)
            is_tight = arcs.weight[arc] + to_target == region.to_target[tail]
            if is_tight and region.arc_out[tail] == NONE:
                region.arc_out[tail] = arc_count
            if to_head < region.from_source[head]:
                region.from_source[head], region.arc_in[head] = to_head, arc_count
                queued = push(region.queue, queued, to_head, head)
            arc_count += 1

    if queued and arc_count != REGION_TOO_SMALL:
        arc_count = TOO_WIDE
    if arc_count >= 0:
        _follow_best(region, arc_count, slot_of, best, count)
    reset_search(backward, touched)
    for slot in range(2, slot_count):
        slot_of[region.vertex[slot]] = 0
    return arc_count


@inline
def _follow_best(region: Region, arc_count: int, slot_of: Array, best: ViaPath, count: int) -> None:
    """Mark the best path, and make it a part of both trees, which may have an equal one instead."""
    index = region.best_index
    index[_SOURCE_SLOT], index[_TARGET_SLOT] = 0, count
    for i in range(1, count):
        index[slot_of[best.vertex[i]]] = i
    for arc in range(arc_count):
        tail, head = region.tail_slot[arc], region.head_slot[arc]
        i = index[tail]
        if i != NONE and index[head] == i + 1 and region.arcs.state[arc] == best.state[i]:
            region.arc_out[tail] = region.arc_in[head] = arc


@inline
def _add_vertex(region: Region, slot: int, vertex: int, to_target: int) -> None:
    region.vertex[slot], region.to_target[slot] = vertex, to_target
    region.from_source[slot] = INFINITY
    region.arc_in[slot] = region.arc_out[slot] = region.best_index[slot] = NONE


@inline
def _keep_arc(region: Region, listed: int, arc: int, tail: int, head: int) -> None:
    """Move an arc that has been listed up to those that are kept."""
    arcs = region.arcs
    arcs.head[arc], arcs.weight[arc] = arcs.head[listed], arcs.weight[listed]
    arcs.state[arc] = arcs.state[listed]
    region.tail_slot[arc], region.head_slot[arc] = tail, head


@callee
def list_via_arcs(region: Region, arc_count: int) -> int:
    """Push each via path but the best on `region.queue`, by weight. Returns their number.

    A via path is named by its *via arc*, the last that is not in the tree to the target.
    """
    size = 0
    for arc in range(arc_count):
        tail, head = region.tail_slot[arc], region.head_slot[arc]
        if region.arc_out[tail] != arc:
            weight = region.from_source[tail] + region.arcs.weight[arc] + region.to_target[head]
            size = push(region.queue, size, weight, arc)
    return size


@inline
def plateau_of(region: Region, via: int) -> tuple[int, int]:
    """Return the size of the plateau after a via arc, and its weight with the arc at each end."""
    before = region.from_source[region.tail_slot[via]]
    slot, weight, size = region.head_slot[via], region.arcs.weight[via], 0
    while slot != _TARGET_SLOT and region.from_source[slot] == before + weight:
        arc = region.arc_out[slot]
        slot, weight, size = region.head_slot[arc], weight + region.arcs.weight[arc], size + 1
    return size, weight


@inline
def weight_on_best(region: Region, via: int) -> int:
    """Return the weight of a via path before it leaves the best path, and after it joins it."""
    leaves, joins = region.tail_slot[via], region.head_slot[via]
    while region.best_index[leaves] == NONE:
        leaves = region.tail_slot[region.arc_in[leaves]]
    while region.best_index[joins] == NONE:
        joins = region.head_slot[region.arc_out[joins]]
    return region.from_source[leaves] + region.to_target[joins]


@callee
def trace_via_arc(region: Region, via: int, path: ViaPath) -> tuple[int, int]:
    """Write the via path of an arc. Returns its number of arcs, and the index of the via arc.

    The number is 0 if the path does not fit.
    """
    via_index, slot = 0, region.tail_slot[via]
    while slot != _SOURCE_SLOT:
        slot = region.tail_slot[region.arc_in[slot]]
        via_index += 1
    if via_index >= len(path.state) - 1:
        return 0, 0

    arc = via
    for i in range(via_index, -1, -1):
        slot = region.tail_slot[arc]
        path.weight_to[i] = region.from_source[slot]
        set_arc(path, i, region.arcs, arc)
        arc = region.arc_in[slot]

    count, slot = via_index + 1, region.head_slot[via]
    while slot != _TARGET_SLOT:
        if count >= len(path.state) - 1:
            return 0, 0
        set_arc(path, count, region.arcs, region.arc_out[slot])
        slot = region.head_slot[region.arc_out[slot]]
        count += 1
    return count, via_index
