"""Hub labels (Abraham, Delling, Goldberg and Werneck): a query with no search at all.

A vertex's forward label lists *hubs* with the cost of reaching each; its backward label, the cost
from each. Some shortest path between any two vertices passes a hub that both labels have. A query
spreads one label over an array indexed by hub, and reads the other against it.

Compressed labels exist for the upper vertices only. A query first climbs up to those.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import EXTRA_BITS, INFINITY, NO_COST
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.search.upward import Search, climb, forget, meet

#: AccessNodes in a cache line. Labels start on a line, and repeat their last entry to fill one.
LINE = 8
HUB, COST = 0, 1
START, STOP = 0, 1

_AHEAD = 4  # pairs between a prefetch and its use


class LabelSide(NamedTuple):
    lines: Array  # uint32[count, 2], where each vertex's label starts and stops
    entry: Array  # uint32[k, 2], hub and cost


class Labels(NamedTuple):
    forward: LabelSide
    backward: LabelSide
    mean_size: float  # in hubs, without the filling

    @property
    def count(self) -> int:  # type: ignore[override]
        """The vertices with labels. They are the first of the hierarchy."""
        return len(self.forward.lines)


def new_hub_costs(count: int) -> Array:
    """Scratch for one thread. Between uses every cost is NO_COST."""
    return np.full(count, NO_COST, np.uint32)


@kernel
def label_costs(
    labels: Labels, number: Array, sources: Seeds, targets: Seeds, spread: Array, best: Array
) -> None:
    """Lower each `best[i]` to the least cost from source `i` to target `i`, as a weight."""
    for i in range(len(best)):
        _fetch_ahead(labels.forward, number, sources, i)
        _fetch_ahead(labels.backward, number, targets, i)
        for seed in range(sources.first[i], sources.first[i + 1]):
            cost = sources.weight[seed] >> EXTRA_BITS
            spread_label(labels.forward, number[sources.vertex[seed]], cost, spread)
        least = best[i] >> EXTRA_BITS
        for seed in range(targets.first[i], targets.first[i + 1]):
            to_seed = _read_label(labels.backward, number[targets.vertex[seed]], spread)
            least = min(least, to_seed + (targets.weight[seed] >> EXTRA_BITS))
        best[i] = least << EXTRA_BITS
        for seed in range(sources.first[i], sources.first[i + 1]):
            _clear_label(labels.forward, number[sources.vertex[seed]], spread)


@kernel
def compressed_label_costs(
    labels: Labels,
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    forward: Search,
    backward: Search,
    spread: Array,
    best: Array,
) -> None:
    turned = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    count = len(spread)
    for i in range(len(best)):
        ahead = climb(hierarchy, sources, i, count, INFINITY, forward)
        behind = climb(turned, targets, i, count, INFINITY, backward)
        least = min(best[i], meet(forward, backward, behind)) >> EXTRA_BITS
        for v in backward.settled[:behind]:
            if v < count:
                fetch_label(labels.backward, v)
        for v in forward.settled[:ahead]:
            if v < count:
                spread_label(
                    labels.forward, v, (forward.tentative[v] + INFINITY) >> EXTRA_BITS, spread
                )
        for v in backward.settled[:behind]:
            if v < count:
                rest = (backward.tentative[v] + INFINITY) >> EXTRA_BITS
                least = min(least, _read_label(labels.backward, v, spread) + rest)
        best[i] = least << EXTRA_BITS
        for v in forward.settled[:ahead]:
            if v < count:
                _clear_label(labels.forward, v, spread)
        forget(forward, ahead)
        forget(backward, behind)


@inline
def entries_of(side: LabelSide, v: int) -> tuple[int, int]:
    return side.lines[v, START] * unsigned(LINE), side.lines[v, STOP] * unsigned(LINE)


@inline
def spread_label(side: LabelSide, v: int, cost: int, spread: Array) -> None:
    start, stop = entries_of(side, v)
    for i in range(start, stop):
        hub = side.entry[i, HUB]
        spread[hub] = min(signed(spread[hub]), cost + side.entry[i, COST])


@inline
def _read_label(side: LabelSide, v: int, spread: Array) -> int:
    start, stop = entries_of(side, v)
    least = NO_COST
    for i in range(start, stop):
        least = min(least, signed(spread[side.entry[i, HUB]]) + side.entry[i, COST])
    return least


@inline
def _clear_label(side: LabelSide, v: int, spread: Array) -> None:
    start, stop = entries_of(side, v)
    for i in range(start, stop):
        spread[side.entry[i, HUB]] = NO_COST


@inline
def _fetch_ahead(side: LabelSide, number: Array, seeds: Seeds, i: int) -> None:
    """A label is three dependent loads away. Start each for a different pair."""
    last, seed = len(seeds.vertex) - 1, signed(seeds.first[i])
    if seed <= last:
        prefetch(number, seeds.vertex[min(seed + 3 * _AHEAD, last)])
        prefetch(side.lines, 2 * number[seeds.vertex[min(seed + 2 * _AHEAD, last)]])
        for later in range(seed + _AHEAD, min(signed(seeds.first[i + 1]) + _AHEAD, last)):
            fetch_label(side, number[seeds.vertex[later]])


@inline
def fetch_label(side: LabelSide, v: int) -> None:
    for line in range(side.lines[v, START], side.lines[v, STOP]):
        prefetch(side.entry, 2 * LINE * line)
