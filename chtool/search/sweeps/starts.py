"""The upward searches that a sweep starts from, 16 at once.

They share one queue. A vertex in it has a *slot*: a vector with a lane for each search's weight.
All searches pass much the same vertices near the top, and neighbouring sources do so all the way.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chtool.core.csr import first_at_least
from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.runtime.pool import aligned_empty
from chtool.runtime.vectors import LANES, prune_lanes, relax_lanes
from chtool.search.sweeps.plan import Plan, weight_format
from chtool.search.upward import Search, dequeue, enqueue, highest, prefetch_arcs

_UNREACHED_SLOT = 0  # stands for every vertex that is not in the queue
_DETOUR_SLOT = 1  # scratch for stall-on-demand
_FIRST_VERTEX_SLOT = 2
_FREE, _WANTED = 0, 1  # indices of `_Slots.counts`
_STARTS_PER_SOURCE = 512  # the room that is reserved at first


class Starts(NamedTuple):
    """The weights that a sweep starts from. Those of each `LANES` sources lie together.

    Searches with a limit return their pairs in this form too, with the target as the row.
    """

    source: Array  # uint32[k], counted from the first of the batch
    row: Array  # uint32[k]
    weight: Array  # int64[k]


class _Slots(NamedTuple):
    """The weights of the vertices in the queue. `Search.tentative` holds each one's slot."""

    lanes: Array  # [slots, LANES], of the plan's weights
    free: Array  # uint32[slots], a stack of the slots that were released
    counts: Array  # int64[2]: the size of that stack, and how many slots the searches have wanted
    no_route: int  # this and `shift` are the plan's `WeightFormat`
    shift: int


def new_starts(count: int) -> Starts:
    return Starts(np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count, np.int64))


def by_batch(starts: Starts, sources: slice, size: int) -> Iterator[tuple[slice, Starts]]:
    """Split `sources` into batches of `size`, and yield each batch with its part of `starts`.

    `size` must be a multiple of `LANES`, unless one batch holds all the sources.
    """
    low = 0
    for first in range(sources.start, sources.stop, size):
        batch = slice(first, min(first + size, sources.stop))
        offset = np.uint32(first - sources.start)
        high = int(starts.source.searchsorted(offset + np.uint32(size)))
        source, row, weight = (column[low:high] for column in starts)
        yield batch, Starts(source - offset, row, weight)
        low = high


def upward_starts(
    hierarchy: Hierarchy,
    plan: Plan,
    sources: Seeds,
    direct: Seeds,
    search: Search,
    limit: int = INFINITY,
) -> Starts:
    """Search up from each source as far as `limit`, and return its weights at the plan's rows.

    `direct` holds paths that the hierarchy cannot see, with targets in place of vertices. They are
    added to the result. The search is repeated with larger arrays if those were too small.
    """
    capacity = _STARTS_PER_SOURCE * len(sources.first)
    slot_count = 1024 + 8 * math.isqrt(len(search.tentative))
    while True:
        starts = new_starts(capacity)
        slots = _new_slots(plan, slot_count)
        count = _search_all(
            hierarchy,
            plan.vertex,
            plan.row,
            plan.column,
            sources,
            direct,
            limit,
            search,
            slots,
            starts,
        )
        slots_wanted = int(slots.counts[_WANTED])
        if count < capacity and slots_wanted <= slot_count:
            return Starts(*(column[:count] for column in starts))
        capacity = max(capacity, count + 1)
        slot_count = max(slot_count, 2 * slots_wanted)


def _new_slots(plan: Plan, count: int) -> _Slots:
    lanes = aligned_empty((count, LANES), plan.weight.dtype)
    counts = np.array([0, _FIRST_VERTEX_SLOT])
    return _Slots(lanes, np.empty(count, np.uint32), counts, *weight_format(plan))


@kernel
def _search_all(
    hierarchy: Hierarchy,
    vertex: Array,
    row: Array,
    column: Array,
    sources: Seeds,
    direct: Seeds,
    limit: int,
    search: Search,
    slots: _Slots,
    starts: Starts,
) -> int:
    """Fill `starts`, and return how many there are, even if they do not all fit.

    `vertex`, `row` and `column` are those of the plan.
    """
    count = 0
    source_count = len(sources.first) - 1
    _clear_slot(slots, _UNREACHED_SLOT)
    for first in range(0, source_count, LANES):
        stop = min(first + LANES, source_count)
        v = -1
        for source in range(first, stop):
            v = max(v, _add_seeds(hierarchy, sources, source, search, slots))
            for path in range(direct.first[source], direct.first[source + 1]):
                _put_start(starts, count, source, column[direct.vertex[path]], direct.weight[path])
                count += 1

        at = len(vertex)  # where the last settled vertex is in `vertex`, or would be
        while v >= 0:
            dequeue(search, v)
            slot = unsigned(search.tentative[v])
            if _settle(hierarchy, unsigned(v), limit >> slots.shift, search, slots):
                at = min(at, v)  # a good guess: near the top a plan keeps most vertices, or all
                if at == len(vertex) or vertex[at] != v:
                    at = first_at_least(vertex, 0, at, v)
                if at < len(vertex) and vertex[at] == v:
                    for source in range(first, stop):
                        weight = signed(slots.lanes[slot, unsigned(source - first)])
                        # Without a branch: a start is always written, and kept by counting it.
                        _put_start(starts, count, source, row[at], weight << slots.shift)
                        count += weight < slots.no_route
            _release_slot(slots, search, v)
            v = highest(search, v)
    return count


@inline
def _add_seeds(
    hierarchy: Hierarchy, seeds: Seeds, source: int, search: Search, slots: _Slots
) -> int:
    """Queue a source's seeds, with weights in its lane. Returns their greatest vertex, or -1."""
    v = -1
    lane = source & (LANES - 1)
    for seed in range(seeds.first[source], seeds.first[source + 1]):
        start = hierarchy.number[seeds.vertex[seed]]
        slot = _slot_of(hierarchy, start, search, slots)
        weight = seeds.weight[seed] >> slots.shift
        slots.lanes[slot, lane] = min(signed(slots.lanes[slot, lane]), weight)
        v = max(v, signed(start))
    return v


@inline
def _settle(hierarchy: Hierarchy, v: int, limit: int, search: Search, slots: _Slots) -> bool:
    """Drop the lanes of `v` that are stalled or beyond the limit, and relax its arcs for the rest.

    Returns whether any lane was left.
    """
    up, down = hierarchy.up, hierarchy.down
    lanes = slots.lanes
    slot = unsigned(search.tentative[v])
    _clear_slot(slots, _DETOUR_SLOT)
    for arc in range(down.first[v], down.first[v + unsigned(1)]):
        upper_slot = unsigned(search.tentative[down.head[arc]])
        relax_lanes(lanes, _DETOUR_SLOT, upper_slot, down.weight[arc] >> slots.shift)
    if not prune_lanes(lanes, slot, _DETOUR_SLOT, limit, slots.no_route):
        return False
    for arc in range(up.first[v], up.first[v + unsigned(1)]):
        upper_slot = _slot_of(hierarchy, up.head[arc], search, slots)
        relax_lanes(lanes, upper_slot, slot, up.weight[arc] >> slots.shift)
    return True


@inline
def _slot_of(hierarchy: Hierarchy, v: int, search: Search, slots: _Slots) -> int:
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
        _clear_slot(slots, unsigned(search.tentative[v]))
        enqueue(search, v)
        prefetch_arcs(hierarchy.up, hierarchy.down, v)
    return unsigned(search.tentative[v])


@inline
def _release_slot(slots: _Slots, search: Search, v: int) -> None:
    slots.free[slots.counts[_FREE]] = search.tentative[v]
    search.tentative[v] = _UNREACHED_SLOT
    slots.counts[_FREE] = min(slots.counts[_FREE] + 1, len(slots.free) - 1)


@inline
def _clear_slot(slots: _Slots, slot: int) -> None:
    for lane in range(LANES):
        slots.lanes[slot, lane] = slots.no_route


@inline
def _put_start(starts: Starts, index: int, source: int, row: int, weight: int) -> None:
    """Write a start at `index`, or over the last one if that lies beyond the end."""
    at = unsigned(min(index, len(starts.row) - 1))
    starts.source[at] = source
    starts.row[at] = row
    starts.weight[at] = weight
