"""Hub labels (Abraham, Delling, Goldberg and Werneck): a query with no search at all.

A vertex's forward label lists *hubs* with the cost of reaching each; its backward label, the cost
from each. Some shortest path between any two vertices passes a hub that both labels have. A query
scatters the forward label into an array indexed by hub, and scans the backward label against it.

Compressed labels exist for the upper vertices only. A query first searches up to those.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.search.upward import Search, climb, meeting_weight, reset_search

#: Labels start on a cache line, and repeat their last entry to fill one.
ENTRIES_PER_LINE = 8
HUB, COST = 0, 1  # the columns of `LabelSide.entry`
START, STOP = 0, 1  # the columns of `LabelSide.lines`

_PREFETCH_DISTANCE = 4  # pairs between a prefetch and its use


class LabelSide(NamedTuple):
    """All forward labels, or all backward labels."""

    lines: Array  # uint32[count, 2], the cache lines of `entry` where each label starts and stops
    entry: Array  # uint32[k, 2], hub and cost


class Labels(NamedTuple):
    forward: LabelSide
    backward: LabelSide
    mean_size: float  # in hubs, without the padding

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of vertices with labels. They are the first of the hierarchy."""
        return len(self.forward.lines)


def new_hub_costs(count: int) -> Array:
    """Return one thread's scratch, with a cost for each hub. Between uses all are NO_COST."""
    return np.full(count, NO_COST, np.uint32)


@kernel
def label_costs(
    labels: Labels, number: Array, sources: Seeds, targets: Seeds, hub_costs: Array, best: Array
) -> None:
    """Lower each `best[i]` to the least cost from source `i` to target `i`, as a weight.

    Every vertex must have labels. `number` is that of the hierarchy.
    """
    for i in range(len(best)):
        _prefetch_later_pairs(labels.forward, number, sources, i)
        _prefetch_later_pairs(labels.backward, number, targets, i)
        for seed in range(sources.first[i], sources.first[i + 1]):
            cost = sources.weight[seed] >> EXTRA_BITS
            _scatter_label(labels.forward, number[sources.vertex[seed]], cost, hub_costs)
        least = best[i] >> EXTRA_BITS
        for seed in range(targets.first[i], targets.first[i + 1]):
            to_seed = _scan_label(labels.backward, number[targets.vertex[seed]], hub_costs)
            least = min(least, to_seed + (targets.weight[seed] >> EXTRA_BITS))
        best[i] = least << EXTRA_BITS
        for seed in range(sources.first[i], sources.first[i + 1]):
            _clear_label(labels.forward, number[sources.vertex[seed]], hub_costs)


@kernel
def compressed_label_costs(
    labels: Labels,
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    forward: Search,
    backward: Search,
    hub_costs: Array,
    best: Array,
) -> None:
    """Lower each `best[i]` to the least cost from source `i` to target `i`, as a weight.

    Both ends search up until they reach vertices with labels. The best path either has its top
    among the vertices that both settle, or is found from the labels of those that they reach.
    """
    reverse = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    labelled = len(hub_costs)
    for i in range(len(best)):
        forward_count = climb(hierarchy, sources, i, labelled, INFINITY, forward)
        backward_count = climb(reverse, targets, i, labelled, INFINITY, backward)
        least = min(best[i], meeting_weight(forward, backward, backward_count)) >> EXTRA_BITS
        for v in backward.settled[:backward_count]:
            if v < labelled:
                prefetch_label(labels.backward, v)
        for v in forward.settled[:forward_count]:
            if v < labelled:
                from_source = (forward.tentative[v] + INFINITY) >> EXTRA_BITS
                _scatter_label(labels.forward, v, from_source, hub_costs)
        for v in backward.settled[:backward_count]:
            if v < labelled:
                to_target = (backward.tentative[v] + INFINITY) >> EXTRA_BITS
                least = min(least, _scan_label(labels.backward, v, hub_costs) + to_target)
        best[i] = least << EXTRA_BITS
        for v in forward.settled[:forward_count]:
            if v < labelled:
                _clear_label(labels.forward, v, hub_costs)
        reset_search(forward, forward_count)
        reset_search(backward, backward_count)


@inline
def entry_range(side: LabelSide, v: int) -> tuple[int, int]:
    """Return where the label of `v` starts and stops in `side.entry`."""
    per_line = unsigned(ENTRIES_PER_LINE)
    return side.lines[v, START] * per_line, side.lines[v, STOP] * per_line


@inline
def _scatter_label(side: LabelSide, v: int, cost: int, hub_costs: Array) -> None:
    """Lower the cost of each hub of `v` to that of reaching it over `v`, which costs `cost`."""
    start, stop = entry_range(side, v)
    for i in range(start, stop):
        hub = side.entry[i, HUB]
        hub_costs[hub] = min(signed(hub_costs[hub]), cost + side.entry[i, COST])


@inline
def _scan_label(side: LabelSide, v: int, hub_costs: Array) -> int:
    """Return the least cost of reaching `v` over one of its hubs, or NO_COST."""
    start, stop = entry_range(side, v)
    least = NO_COST
    for i in range(start, stop):
        least = min(least, signed(hub_costs[side.entry[i, HUB]]) + side.entry[i, COST])
    return least


@inline
def _clear_label(side: LabelSide, v: int, hub_costs: Array) -> None:
    """Undo `_scatter_label`."""
    start, stop = entry_range(side, v)
    for i in range(start, stop):
        hub_costs[side.entry[i, HUB]] = NO_COST


@inline
def _prefetch_later_pairs(side: LabelSide, number: Array, seeds: Seeds, i: int) -> None:
    """Start loading the labels of the pairs that follow pair `i`.

    A label is three dependent loads away, so each of the three is started for a different pair.
    """
    last = len(seeds.vertex) - 1
    seed = signed(seeds.first[i])
    if seed <= last:
        prefetch(number, seeds.vertex[min(seed + 3 * _PREFETCH_DISTANCE, last)])
        v = number[seeds.vertex[min(seed + 2 * _PREFETCH_DISTANCE, last)]]
        prefetch(side.lines, 2 * v)  # a flat index into two columns
        stop = min(signed(seeds.first[i + 1]) + _PREFETCH_DISTANCE, last)
        for later in range(seed + _PREFETCH_DISTANCE, stop):
            prefetch_label(side, number[seeds.vertex[later]])


@inline
def prefetch_label(side: LabelSide, v: int) -> None:
    for line in range(side.lines[v, START], side.lines[v, STOP]):
        prefetch(side.entry, 2 * ENTRIES_PER_LINE * line)  # a flat index into two columns
