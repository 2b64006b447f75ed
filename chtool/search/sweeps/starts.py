"""The weights that a sweep starts from, which upward searches find for 16 sources at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chtool.core.csr import first_at_least
from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.runtime.vectors import LANES
from chtool.search.sweeps.plan import Plan, weight_format
from chtool.search.upward import Search, dequeue, highest
from chtool.search.upward_lanes import (
    Slots,
    add_lane_seeds,
    new_slots,
    release_slot,
    settle_lanes,
    slots_wanted,
    usual_slot_count,
)

_STARTS_PER_SOURCE = 512  # the room that is reserved at first


class Starts(NamedTuple):
    """The weights that a sweep starts from. Those of each `LANES` sources lie together.

    Searches with a limit return their pairs in this form too, with the target as the row.
    """

    source: Array  # uint32[k], counted from the first of the batch
    row: Array  # uint32[k]
    weight: Array  # int64[k]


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
    slot_count = usual_slot_count(search)
    while True:
        starts = new_starts(capacity)
        slots = new_slots(slot_count, plan.weight.dtype, *weight_format(plan))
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
        if count < capacity and slots_wanted(slots) <= slot_count:
            return Starts(*(column[:count] for column in starts))
        capacity = max(capacity, count + 1)
        slot_count = max(slot_count, 2 * slots_wanted(slots))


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
    slots: Slots,
    starts: Starts,
) -> int:
    """Fill `starts`, and return how many there are, even if they do not all fit.

    `vertex`, `row` and `column` are those of the plan.
    """
    count = 0
    source_count = len(sources.first) - 1
    for first in range(0, source_count, LANES):
        stop = min(first + LANES, source_count)
        v = -1
        for source in range(first, stop):
            v = max(v, add_lane_seeds(hierarchy, sources, source, source - first, search, slots))
            for path in range(direct.first[source], direct.first[source + 1]):
                _put_start(starts, count, source, column[direct.vertex[path]], direct.weight[path])
                count += 1

        at = len(vertex)  # where the last settled vertex is in `vertex`, or would be
        while v >= 0:
            dequeue(search, v)
            slot = unsigned(search.tentative[v])
            if settle_lanes(hierarchy, unsigned(v), limit >> slots.shift, search, slots):
                at = min(at, v)  # a good guess: near the top a plan keeps most vertices, or all
                if at == len(vertex) or vertex[at] != v:
                    at = first_at_least(vertex, 0, at, v)
                if at < len(vertex) and vertex[at] == v:
                    for source in range(first, stop):
                        weight = signed(slots.lanes[slot, unsigned(source - first)])
                        # Without a branch: a start is always written, and kept by counting it.
                        _put_start(starts, count, source, row[at], weight << slots.shift)
                        count += weight < slots.no_route
            release_slot(slots, search, v)
            v = highest(search, v)
    return count


@inline
def _put_start(starts: Starts, index: int, source: int, row: int, weight: int) -> None:
    """Write a start at `index`, or over the last one if that lies beyond the end."""
    at = unsigned(min(index, len(starts.row) - 1))
    starts.source[at] = source
    starts.row[at] = row
    starts.weight[at] = weight
