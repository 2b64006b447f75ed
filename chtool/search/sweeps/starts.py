"""The upward searches that a sweep starts from, 16 at once.

They share one queue, and a vertex in it holds a weight for each in the lanes of a vector. All
searches pass much the same vertices near the top, and neighbouring sources do so all the way.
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
from chtool.runtime.vectors import LANES, relax_lanes, sift_lanes
from chtool.search.sweeps.plan import Plan, no_route
from chtool.search.upward import Search, enqueue, fetch_arcs, highest

_NOWHERE, _DETOUR, _FIRST_SLOT = range(3)  # slots: never reached; scratch; those for vertices


class Starts(NamedTuple):
    """The weights that a sweep starts from. Those of each `LANES` sources lie together."""

    source: Array  # uint32[k], counted from the first of the batch
    row: Array  # uint32[k]
    weight: Array  # int64[k]


class _Slots(NamedTuple):
    """The weights of the vertices in the queue. `Search.tentative` holds each one's slot."""

    lanes: Array  # [slots, LANES], of the plan's weights
    free: Array  # uint32[slots], a stack of those that were given back
    size: Array  # int64[2]: of that stack, and the slots ever wanted
    no_route: int
    shift: int


def blank_starts(count: int) -> Starts:
    return Starts(*(np.empty(count, kind) for kind in (np.uint32, np.uint32, np.int64)))


def by_batch(starts: Starts, sources: slice, size: int) -> Iterator[tuple[slice, Starts]]:
    """Those of each `size` of the sources. Unless that is all, it must be a multiple of `LANES`."""
    low = 0
    for first in range(sources.start, sources.stop, size):
        before = np.uint32(first - sources.start)
        high = int(starts.source.searchsorted(before + np.uint32(size)))
        source, row, weight = (part[low:high] for part in starts)
        yield slice(first, min(first + size, sources.stop)), Starts(source - before, row, weight)
        low = high


def upward_starts(
    hierarchy: Hierarchy,
    plan: Plan,
    sources: Seeds,
    direct: Seeds,
    search: Search,
    limit: int = INFINITY,
) -> Starts:
    """`direct` holds paths that the hierarchy cannot see, with targets in place of vertices."""
    capacity, room = 512 * len(sources.first), 1024 + 8 * math.isqrt(len(search.tentative))
    while True:
        starts, lanes = blank_starts(capacity), aligned_empty((room, LANES), plan.weight.dtype)
        slots = _Slots(
            lanes, np.empty(room, np.uint32), np.array([0, _FIRST_SLOT]), *no_route(plan)
        )
        count = _climb_all(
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
        if count < capacity and slots.size[1] <= room:
            return Starts(*(part[:count] for part in starts))
        capacity, room = max(capacity, count + 1), max(room, 2 * int(slots.size[1]))


@kernel
def _climb_all(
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
    """Returns how many starts there are, even if they do not all fit."""
    count, total = 0, len(sources.first) - 1
    _clear(slots, _NOWHERE)
    for first in range(0, total, LANES):
        v, at, stop = -1, len(vertex), min(first + LANES, total)
        for source in range(first, stop):
            v = max(v, _sow(hierarchy, sources, source, search, slots))
            for path in range(direct.first[source], direct.first[source + 1]):
                _put(starts, count, source, column[direct.vertex[path]], direct.weight[path])
                count += 1
        while v >= 0:
            search.bits[unsigned(v >> 6)] ^= 1 << (v & 63)
            slot = unsigned(search.tentative[v])
            if _settle(hierarchy, unsigned(v), limit >> slots.shift, search, slots):
                at = min(at, v)  # near the top a plan keeps most vertices, or all
                if at == len(vertex) or vertex[at] != v:
                    at = first_at_least(vertex, 0, at, v)
                for source in range(first, stop if at < len(vertex) and vertex[at] == v else 0):
                    weight = signed(slots.lanes[slot, unsigned(source - first)])
                    _put(starts, count, source, row[at], weight << slots.shift)
                    count += weight < slots.no_route
            _give_back(slots, search, v)
            v = highest(search, v)
    return count


@inline
def _sow(hierarchy: Hierarchy, seeds: Seeds, source: int, search: Search, slots: _Slots) -> int:
    """Returns its greatest vertex, or -1."""
    v, lane = -1, source & (LANES - 1)
    for seed in range(seeds.first[source], seeds.first[source + 1]):
        start = hierarchy.number[seeds.vertex[seed]]
        slot = _slot_of(hierarchy, start, search, slots)
        slots.lanes[slot, lane] = min(
            signed(slots.lanes[slot, lane]), seeds.weight[seed] >> slots.shift
        )
        v = max(v, signed(start))
    return v


@inline
def _settle(hierarchy: Hierarchy, v: int, limit: int, search: Search, slots: _Slots) -> bool:
    """Drop the lanes that are stalled or beyond the limit. Returns whether any other went on."""
    up, down, lanes, slot = hierarchy.up, hierarchy.down, slots.lanes, unsigned(search.tentative[v])
    _clear(slots, _DETOUR)
    for arc in range(down.first[v], down.first[v + unsigned(1)]):
        upper = unsigned(search.tentative[down.head[arc]])
        relax_lanes(lanes, _DETOUR, upper, down.weight[arc] >> slots.shift)
    if not sift_lanes(lanes, slot, _DETOUR, limit, slots.no_route):
        return False
    for arc in range(up.first[v], up.first[v + unsigned(1)]):
        upper = _slot_of(hierarchy, up.head[arc], search, slots)
        relax_lanes(lanes, upper, slot, up.weight[arc] >> slots.shift)
    return True


@inline
def _slot_of(hierarchy: Hierarchy, v: int, search: Search, slots: _Slots) -> int:
    """A vertex that has none joins the queue. With no room left, the results are of no use."""
    if not search.tentative[v]:
        if slots.size[0]:
            slots.size[0] -= 1
            search.tentative[v] = slots.free[slots.size[0]]
        else:
            search.tentative[v] = min(slots.size[1], len(slots.lanes) - 1)
            slots.size[1] += 1
        _clear(slots, unsigned(search.tentative[v]))
        enqueue(search, v)
        fetch_arcs(hierarchy.up, hierarchy.down, v)
    return unsigned(search.tentative[v])


@inline
def _give_back(slots: _Slots, search: Search, v: int) -> None:
    slots.free[slots.size[0]], search.tentative[v] = search.tentative[v], 0
    slots.size[0] = min(slots.size[0] + 1, len(slots.free) - 1)


@inline
def _clear(slots: _Slots, slot: int) -> None:
    for lane in range(LANES):
        slots.lanes[slot, lane] = slots.no_route


@inline
def _put(starts: Starts, count: int, source: int, row: int, weight: int) -> None:
    at = unsigned(min(count, len(starts.row) - 1))
    starts.source[at], starts.row[at], starts.weight[at] = source, row, weight
