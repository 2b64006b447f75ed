"""Transit node routing for a batch of far trips, with access nodes for its own ends alone.

The sources are sorted so that neighbours search together, and so are the targets. Each pair then
crosses the core by its table. The few that fail the locality filter also search below the core.
Nothing is kept, so this suits a batch that is too small to pay for every vertex's access nodes.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from chtool.core.csr import inverse
from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.parallel import blocks, for_blocks, map_blocks
from chtool.runtime.pool import Pool
from chtool.search.point_to_point.bidirectional import continue_query, start_query
from chtool.search.point_to_point.core_table import CoreTable
from chtool.search.point_to_point.place_access import Direction, access_nodes_of
from chtool.search.point_to_point.preorder import positions_of_places
from chtool.search.point_to_point.transit import REGIONS, AccessNodes
from chtool.search.upward import Search, dequeue, highest, reset_search

_PLACES_PER_BLOCK = 2**10
_PREFETCH_DISTANCE = 4  # pairs between a prefetch and its use
_MAX_NEAR_SHARE = 0.1  # of pairs within one region. About as many again straddle a border.


class Ends(NamedTuple):
    """The sources of a batch, or its targets."""

    seeds: Seeds
    position: Array  # int64[pairs], see `preorder`

    @classmethod
    def of(cls, hierarchy: Hierarchy, position: Array, seeds: Seeds) -> "Ends":
        return cls(seeds, positions_of_places(hierarchy, position, seeds))

    def rows(self, block: slice) -> "Ends":
        return Ends(self.seeds.rows(block), self.position[block])


def are_mostly_far(sources: Ends, targets: Ends, position: Array) -> bool:
    """Return whether few trips are so short that a search would end well below the core."""
    is_near = np.abs(sources.position - targets.position) < len(position) / REGIONS
    return bool(is_near.mean() <= _MAX_NEAR_SHARE)


def far_pair_weights(
    hierarchy: Hierarchy,
    table: CoreTable,
    position: Array,
    sources: Ends,
    targets: Ends,
    searches: Pool[tuple[Search, Search]],
    threads: int,
    best: Array,
) -> None:
    """Lower each `best[i]` to the weight of the best path from source `i` to target `i`.

    Unless the table is wide, only its cost is right.
    """
    forward = Direction(hierarchy, table, position, backward=False)
    backward = Direction(hierarchy.reversed(), table, position, backward=True)
    by_source = np.argsort(sources.position).astype(np.uint32)
    by_target = np.argsort(targets.position).astype(np.uint32)
    parts = blocks(len(best), _PLACES_PER_BLOCK)

    def search_backward(block: slice) -> AccessNodes:
        with searches.borrow() as (search, _):
            return access_nodes_of(backward, targets.seeds, by_target[block], search)

    exits = _joined(list(map_blocks(search_backward, parts, threads)))
    exit_row = inverse(by_target)

    def solve(block: slice) -> None:
        pairs = by_source[block]
        rows = exit_row[pairs]
        with searches.borrow() as both:
            entries = access_nodes_of(forward, sources.seeds, pairs, both[0])
            _cross_core(table, entries, exits, rows, pairs, best)
            shared_regions = entries.regions & exits.regions.take(rows, axis=0)
            local = pairs[reduce(np.bitwise_or, shared_regions.T) != 0]
            core = len(table.weight)
            _search_below_core(hierarchy, core, sources.seeds, targets.seeds, local, *both, best)

    for_blocks(solve, parts, threads)


def _joined(parts: list[AccessNodes]) -> AccessNodes:
    """Return the access nodes of all the parts' places, one part after another."""
    _, vertex, weight, regions = map(np.concatenate, zip(*parts, strict=True))
    counts = np.concatenate([[0], *(np.diff(part.first) for part in parts)])
    return AccessNodes(np.cumsum(counts, dtype=np.uint32), vertex, weight, regions)


@kernel
def _cross_core(
    table: CoreTable,
    entries: AccessNodes,
    exits: AccessNodes,
    rows: Array,
    pairs: Array,
    best: Array,
) -> None:
    """Lower `best[pairs[i]]` to the weight from place `i` of `entries` to `rows[i]` of `exits`."""
    for i, row in enumerate(rows):
        if i + 2 * _PREFETCH_DISTANCE < len(rows):
            prefetch(exits.first, rows[i + 2 * _PREFETCH_DISTANCE])
            prefetch(exits.vertex, exits.first[rows[i + _PREFETCH_DISTANCE]])
            prefetch(exits.weight, exits.first[rows[i + _PREFETCH_DISTANCE]])
        weight = best[pairs[i]]
        for entry in range(entries.first[i], entries.first[i + 1]):
            onward = INFINITY
            for exit_ in range(exits.first[row], exits.first[row + 1]):
                across = signed(table.weight[entries.vertex[entry], exits.vertex[exit_]])
                onward = min(onward, (across << table.shift) + exits.weight[exit_])
            weight = min(weight, entries.weight[entry] + onward)
        best[pairs[i]] = weight


@kernel
def _search_below_core(
    hierarchy: Hierarchy,
    core: int,
    sources: Seeds,
    targets: Seeds,
    pairs: Array,
    forward: Search,
    backward: Search,
    best: Array,
) -> None:
    """Lower `best` for each of `pairs` to the weight of its best path that avoids the core."""
    for pair in pairs:
        i = signed(pair)
        state = start_query(hierarchy, sources, i, targets, i, best[i], forward, backward)
        state = continue_query(hierarchy, state, core, core, forward, backward)
        best[i] = state.weight
        reset_search(forward, state.forward_count)
        reset_search(backward, state.backward_count)
        _discard_queue(state.next_vertex, forward, backward)


@inline
def _discard_queue(greatest: int, forward: Search, backward: Search) -> None:
    v = greatest
    while v >= 0:
        dequeue(forward, v)
        forward.tentative[v] = backward.tentative[v] = 0
        v = highest(forward, v)
