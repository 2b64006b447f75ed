"""The upward search, from `LANES` places at once.

The searches share one queue. A vertex in it has a *slot*: a vector with a lane for each search's
weight. All searches pass much the same vertices near the top, and those from neighbouring places
do so all the way.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.runtime.jit import Array, inline, signed, unsigned
from chtool.runtime.pool import aligned_empty
from chtool.runtime.vectors import LANES, prune_lanes, relax_lanes
from chtool.search.upward import Search, enqueue, prefetch_arcs

_UNREACHED_SLOT = 0  # stands for every vertex that is not in the queue
DETOUR_SLOT = 1  # scratch, for the weights of detours that may beat a vertex's own
_FIRST_VERTEX_SLOT = 2
_FREE, _WANTED = 0, 1  # indices of `Slots.counts`


class Slots(NamedTuple):
    """The weights of the vertices in the queue. `Search.tentative` holds each one's slot."""

    lanes: Array  # [slots, LANES], of whole weights or of costs alone
    free: Array  # uint32[slots], a stack of the slots that were released
    counts: Array  # int64[2]: the size of that stack, and how many slots the searches have wanted
    no_route: int  # the value of a lane that has not reached its vertex
    shift: int  # to the right, which turns a whole weight into a lane's


def new_slots(count: int, dtype: Any, no_route: int, shift: int) -> Slots:
    lanes = aligned_empty((count, LANES), dtype)
    lanes[_UNREACHED_SLOT] = no_route
    counts = np.array([0, _FIRST_VERTEX_SLOT])
    return Slots(lanes, np.empty(count, np.uint32), counts, no_route, shift)


def usual_slot_count(search: Search) -> int:
    """Return a number of slots that is enough on road networks."""
    return 1024 + 8 * math.isqrt(len(search.tentative))


def slots_wanted(slots: Slots) -> int:
    """Return how many slots the searches wanted. If there were fewer, their results are wrong."""
    return int(slots.counts[_WANTED])


@inline
def add_lane_seeds(
    hierarchy: Hierarchy, seeds: Seeds, place: int, lane: int, search: Search, slots: Slots
) -> int:
    """Queue a place's seeds, with weights in a lane. Returns their greatest vertex, or -1."""
    v = -1
    for seed in range(seeds.first[place], seeds.first[place + 1]):
        start = hierarchy.number[seeds.vertex[seed]]
        slot = _slot_of(hierarchy, start, search, slots)
        weight = seeds.weight[seed] >> slots.shift
        slots.lanes[slot, lane] = min(signed(slots.lanes[slot, lane]), weight)
        v = max(v, signed(start))
    return v


@inline
def settle_lanes(hierarchy: Hierarchy, v: int, limit: int, search: Search, slots: Slots) -> bool:
    """Drop the lanes of `v` that are stalled or beyond the limit, and relax its arcs for the rest.

    Returns whether any lane was left.
    """
    up, down = hierarchy.up, hierarchy.down
    lanes = slots.lanes
    slot = unsigned(search.tentative[v])
    clear_slot(slots, DETOUR_SLOT)
    for arc in range(down.first[v], down.first[v + unsigned(1)]):
        upper_slot = unsigned(search.tentative[down.head[arc]])
        relax_lanes(lanes, DETOUR_SLOT, upper_slot, down.weight[arc] >> slots.shift)
    if not prune_lanes(lanes, slot, DETOUR_SLOT, limit, slots.no_route):
        return False
    for arc in range(up.first[v], up.first[v + unsigned(1)]):
        upper_slot = _slot_of(hierarchy, up.head[arc], search, slots)
        relax_lanes(lanes, upper_slot, slot, up.weight[arc] >> slots.shift)
    return True


@inline
def _slot_of(hierarchy: Hierarchy, v: int, search: Search, slots: Slots) -> int:
    """Return the slot of `v`. If it has none yet, it gets one and joins the queue.

    When the slots run out, vertices share the last one, and the caller must discard the results.
    """
    if not search.tentative[v]:
        if slots.counts[_FREE]:
            slots.counts[_FREE] -= 1
            search.tentative[v] = slots.free[slots.counts[_FREE]]
        else:
            search.tentative[v] = min(slots.counts[_WANTED], len(slots.lanes) - 1)
            slots.counts[_WANTED] += 1
        clear_slot(slots, unsigned(search.tentative[v]))
        enqueue(search, v)
        prefetch_arcs(hierarchy.up, hierarchy.down, v)
    return unsigned(search.tentative[v])


@inline
def release_slot(slots: Slots, search: Search, v: int) -> None:
    slots.free[slots.counts[_FREE]] = search.tentative[v]
    search.tentative[v] = _UNREACHED_SLOT
    slots.counts[_FREE] = min(slots.counts[_FREE] + 1, len(slots.free) - 1)


@inline
def clear_slot(slots: Slots, slot: int) -> None:
    for lane in range(LANES):
        slots.lanes[slot, lane] = slots.no_route
