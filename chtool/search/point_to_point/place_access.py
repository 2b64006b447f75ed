"""The access nodes of given places, as `transit` defines them, found by searching up to the core.

`LANES` neighbouring places search together. They enter the core by much the same vertices, so one
look-up in its table tells for all of them whether one such vertex dominates another.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.runtime.vectors import LANES, prune_lanes, relax_lanes
from chtool.search.point_to_point.core_table import CoreTable
from chtool.search.point_to_point.preorder import position_of
from chtool.search.point_to_point.transit import (
    REGION_WORDS,
    REGIONS,
    AccessNodes,
    new_access_nodes,
)
from chtool.search.upward import Search, dequeue, highest
from chtool.search.upward_lanes import (
    DETOUR_SLOT,
    Slots,
    add_lane_seeds,
    clear_slot,
    new_slots,
    release_slot,
    settle_lanes,
    slots_wanted,
    usual_slot_count,
)

_ACCESS_NODES_PER_PLACE = 32  # the room that is reserved at first


class Direction(NamedTuple):
    """What the searches from all sources share, or those from all targets."""

    hierarchy: Hierarchy  # reversed for the targets
    table: CoreTable
    position: Array  # see `preorder`
    backward: bool


def access_nodes_of(
    direction: Direction, seeds: Seeds, places: Array, search: Search
) -> AccessNodes:
    """Return the access nodes of some places, in the order given, which should be by position.

    The search is repeated with larger arrays if those were too small.
    """
    weight, shift = direction.table
    capacity = _ACCESS_NODES_PER_PLACE * len(places)
    slot_count = usual_slot_count(search)
    regions = np.empty((REGION_WORDS, LANES), np.int64)
    while True:
        access = new_access_nodes(len(places), capacity)
        slots = new_slots(slot_count, weight.dtype, INFINITY >> shift, shift)
        size = _search_all(direction, seeds, places, search, slots, regions, access)
        if size < capacity and slots_wanted(slots) <= slot_count:
            return access._replace(vertex=access.vertex[:size], weight=access.weight[:size])
        capacity = max(capacity, size + 1)
        slot_count = max(slot_count, 2 * slots_wanted(slots))


@kernel
def _search_all(
    direction: Direction,
    seeds: Seeds,
    places: Array,
    search: Search,
    slots: Slots,
    regions: Array,
    out: AccessNodes,
) -> int:
    """Fill `out`, and return how many access nodes there are, even if they do not all fit."""
    size = 0
    for first in range(0, len(places), LANES):
        group = places[first : first + LANES]
        _prefetch_seeds(
            direction.hierarchy, seeds, places[first + LANES : first + 2 * LANES], search
        )
        v = -1
        for lane, place in enumerate(group):
            v = max(v, add_lane_seeds(direction.hierarchy, seeds, place, lane, search, slots))
        v = _climb_to_core(direction, v, search, slots, regions)
        entries = search.settled[: _list_undominated(direction, v, search, slots)]
        for lane in range(len(group)):
            size = _append_lane(entries, lane, search, slots, size, out)
            out.first[first + lane + 1] = size
            for word in range(REGION_WORDS):
                out.regions[first + lane, word] = regions[word, lane]
        for w in entries:
            release_slot(slots, search, signed(w))
    return size


@inline
def _prefetch_seeds(hierarchy: Hierarchy, seeds: Seeds, places: Array, search: Search) -> None:
    """Start loading what the searches from these places read first."""
    for place in places:
        for seed in range(seeds.first[place], seeds.first[place + 1]):
            v = hierarchy.number[seeds.vertex[seed]]
            prefetch(search.tentative, v)
            prefetch(hierarchy.up.first, v)
            prefetch(hierarchy.down.first, v)


@inline
def _climb_to_core(
    direction: Direction, v: int, search: Search, slots: Slots, regions: Array
) -> int:
    """Search from `v`, the greatest in the queue, until only the core is left. Returns the new `v`.

    Each lane's column of `regions` becomes the set of those in which it settled a vertex.
    """
    hierarchy, table, position, _ = direction
    for word in range(REGION_WORDS):
        for lane in range(LANES):
            regions[word, lane] = 0
    while v >= len(table.weight):
        dequeue(search, v)
        prefetch(position, v)
        if settle_lanes(hierarchy, unsigned(v), slots.no_route, search, slots):
            region = position_of(hierarchy, position, v) * REGIONS // len(position)
            word, slot = unsigned(region >> 6), unsigned(search.tentative[v])
            for lane in range(LANES):
                is_settled = slots.lanes[slot, lane] < slots.no_route
                regions[word, lane] |= signed(is_settled) << (region & 63)
        release_slot(slots, search, v)
        v = highest(search, v)
    return v


@inline
def _list_undominated(direction: Direction, v: int, search: Search, slots: Slots) -> int:
    """Empty the queue, from `v` on, and list in `settled` the access nodes of any lane.

    Lower vertices tend to be nearer, so most of the dominated are gone after the first pass, which
    compares each with those before it. Returns how many are left after the second.
    """
    entries = search.settled
    candidates = 0
    while v >= 0:
        dequeue(search, v)
        entries[candidates] = v
        candidates += _prune_dominated(direction, v, entries[:candidates], search, slots)
        v = highest(search, v)
    count = 0
    for i in range(candidates):
        entries[count] = entries[i]
        later = entries[i + 1 : candidates]
        count += _prune_dominated(direction, signed(entries[i]), later, search, slots)
    return count


@inline
def _prune_dominated(
    direction: Direction, v: int, others: Array, search: Search, slots: Slots
) -> bool:
    """Drop the lanes that reach `v` sooner over one of `others`. Returns whether any is left.

    If none is, `v` loses its slot.
    """
    table, u = direction.table.weight, unsigned(v)
    clear_slot(slots, DETOUR_SLOT)
    for other in others:
        across = table[u, other] if direction.backward else table[other, u]
        relax_lanes(slots.lanes, DETOUR_SLOT, unsigned(search.tentative[other]), across)
    slot = unsigned(search.tentative[u])
    if prune_lanes(slots.lanes, slot, DETOUR_SLOT, slots.no_route, slots.no_route):
        return True
    release_slot(slots, search, v)
    return False


@inline
def _append_lane(
    entries: Array, lane: int, search: Search, slots: Slots, size: int, out: AccessNodes
) -> int:
    """Append the entries that a lane has kept to the `size` in `out`, and return the new size."""
    for w in entries:
        weight = signed(slots.lanes[unsigned(search.tentative[w]), unsigned(lane)])
        # Without a branch: `w` is always written, and kept by counting it.
        at = unsigned(min(size, len(out.vertex) - 1))
        out.vertex[at] = w
        out.weight[at] = weight << slots.shift
        size += weight < slots.no_route
    return size
