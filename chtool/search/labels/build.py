"""Building hub labels from a hierarchy, from the top down and a level at a time.

A vertex's label is its upper neighbours' labels, each moved by the arc, and the vertex itself. A
hub is pruned if the hub's own opposite label shows a path to it, as good, over a higher hub.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import group_by
from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds, no_seeds
from chtool.core.weights import EXTRA_BITS, NO_COST
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.memory import require_memory
from chtool.runtime.parallel import blocks, map_blocks, workers_for
from chtool.runtime.pool import Pool, aligned_empty
from chtool.runtime.progress import progress
from chtool.runtime.vectors import LANES
from chtool.search.labels.query import (
    COST,
    HUB,
    LINE,
    Labels,
    LabelSide,
    entries_of,
    fetch_label,
    new_hub_costs,
)
from chtool.search.sweeps.plan import make_plan
from chtool.search.sweeps.starts import upward_starts
from chtool.search.sweeps.sweep import new_trees, sweep
from chtool.search.upward import new_search

_BLOCK = 512
_HEADROOM = 1.5  # reserved over the estimate; pages that stay unused cost nothing


class _Scratch(NamedTuple):
    spread: Array  # uint32[count]
    hubs: Array  # uint32[count + 1], those spread
    shared: Array  # uint32[count], by how many of the first upper neighbours in a row


def build_labels(hierarchy: Hierarchy, count: int, threads: int) -> Labels:
    """Labels for the first `count` vertices."""
    threads = workers_for(count, threads)
    halves = [hierarchy, hierarchy.reversed()]
    sizes = [estimate_size(half, count) + LINE // 2 for half in halves]
    require_memory(
        8 * count * (sum(sizes) + 2) * 1.2,
        f"labelling {count:,} vertices with about {sum(sizes) / 2:,.0f} hubs each way",
        "Try compressed labels, or the path-greedy order, or use the index as it is.",
    )
    sides = [
        LabelSide(np.zeros((count, 2), np.uint32), _entries(count * size * _HEADROOM))
        for size in sizes
    ]
    scratches = Pool(
        lambda: _Scratch._make([new_hub_costs(count), *np.zeros((2, count + 1), np.uint32)]),
        12 * count,
    )

    def build(task: tuple[int, Array]) -> tuple[Array, Array, int]:
        s, vertices = task
        arguments, capacity = (halves[s].up, sides[s], sides[1 - s], vertices), 2 * sizes[s]
        while True:
            entry, stop = _entries(len(vertices) * capacity), np.empty(len(vertices), np.uint32)
            with scratches.borrow() as scratch:
                hubs = _label_all(*arguments, scratch, entry, stop)
            if hubs >= 0:
                return entry[: int(stop[-1]) * LINE], stop, hubs
            capacity *= 4

    used, total = [0, 0], 0
    with progress("labelling", 2 * count, "labels") as advance:
        for level in _levels(hierarchy, count):
            tasks = [(s, level[part]) for part in blocks(len(level), _BLOCK) for s in (0, 1)]
            for (s, vertices), built in zip(tasks, map_blocks(build, tasks, threads), strict=True):
                entry, stop, hubs = built
                if used[s] + len(entry) > len(sides[s].entry):
                    sides[s] = _grown(sides[s], used[s], used[s] + len(entry))
                sides[s].entry[used[s] : used[s] + len(entry)] = entry
                lines = used[s] // LINE + np.concatenate([[0], stop])
                sides[s].lines[vertices] = np.stack([lines[:-1], lines[1:]], axis=1)
                used[s], total = used[s] + len(entry), total + hubs
                advance(len(vertices))
    forward, backward = (
        side._replace(entry=side.entry[:n]) for side, n in zip(sides, used, strict=True)
    )
    return Labels(forward, backward, total / max(2 * count, 1))


def estimate_size(hierarchy: Hierarchy, count: int) -> float:
    """The mean size of a forward label: how much of a sampled upward search is exact."""
    if not count:
        return 1
    sample = hierarchy.vertex[np.linspace(0, count - 1, 2 * LANES + 1).astype(int)[1::2]]
    search = new_search(len(hierarchy.number))
    plan = make_plan(hierarchy, Seeds.of(hierarchy.vertex[:count]), search)
    trees = new_trees(plan, LANES)
    starts = upward_starts(hierarchy, plan, Seeds.of(sample), no_seeds(LANES), search)
    sweep(plan, starts, trees)
    return float((trees[starts.row, starts.source] == starts.weight >> EXTRA_BITS).sum() / LANES)


def _entries(count: float) -> Array:
    return aligned_empty((int(count) + LINE, 2), np.uint32)


def _grown(side: LabelSide, used: int, needed: int) -> LabelSide:
    require_memory(8 * (used + needed), "labelling", "Try compressed labels.")
    entry = _entries(needed * _HEADROOM)
    entry[:used] = side.entry[:used]
    return side._replace(entry=entry)


def _levels(hierarchy: Hierarchy, count: int) -> list[Array]:
    depth = np.zeros(count, np.uint32)
    _depths(hierarchy.up, hierarchy.down, depth)
    first, order = group_by(depth, int(depth.max(initial=0)) + 1)
    return np.split(order, first[1:-1])


@kernel
def _depths(up: Side, down: Side, depth: Array) -> None:
    for v in range(len(depth)):
        for side in (up, down):
            for arc in range(side.first[v], side.first[v + 1]):
                depth[v] = max(depth[v], depth[side.head[arc]] + 1)


@kernel
def _label_all(
    up: Side,
    own: LabelSide,
    opposite: LabelSide,
    vertices: Array,
    scratch: _Scratch,
    entry: Array,
    stop: Array,
) -> int:
    """Write labels one after another. Returns the hubs in them, or -1 if they do not fit."""
    size = total = 0
    for i in range(len(vertices)):
        v = vertices[i]
        later = vertices[min(i + 2, len(vertices) - 1)]
        for arc in range(up.first[later], up.first[later + 1]):
            fetch_label(own, up.head[arc])
        found = _gather(up, own, v, scratch)
        fits, start = size + found + LINE <= len(entry), size
        degree = up.first[v + 1] - up.first[v]
        for hub in scratch.hubs[: found * fits]:
            entry[size, HUB], entry[size, COST] = hub, scratch.spread[hub]
            # A hub that every upper neighbour needs is needed here too.
            needed = hub == v or scratch.shared[hub] == degree
            size += needed or not _is_covered(opposite, hub, scratch.spread)
        for hub in scratch.hubs[:found]:
            scratch.spread[hub], scratch.shared[hub] = NO_COST, 0
        if not fits:
            return -1
        total += size - start
        while size % LINE:
            entry[size, HUB], entry[size, COST] = entry[size - 1, HUB], entry[size - 1, COST]
            size += 1
        stop[i] = size // LINE
    return total


@inline
def _gather(up: Side, own: LabelSide, v: int, scratch: _Scratch) -> int:
    """Spread the candidates for the label of `v`, and return how many there are."""
    spread, found = scratch.spread, 0
    for arc in range(up.first[v], up.first[v + 1]):
        start, stop = entries_of(own, up.head[arc])
        for i in range(start, stop):
            hub, cost = own.entry[i, HUB], (up.weight[arc] >> EXTRA_BITS) + own.entry[i, COST]
            scratch.hubs[found] = hub
            found += (spread[hub] == NO_COST) & (cost < NO_COST)
            spread[hub] = min(signed(spread[hub]), cost)
            scratch.shared[hub] += (scratch.shared[hub] == arc - up.first[v]) & (cost < NO_COST)
    spread[v], scratch.hubs[found] = 0, v
    return found + 1


@inline
def _is_covered(opposite: LabelSide, hub: int, spread: Array) -> bool:
    start, stop = entries_of(opposite, hub)
    for i in range(start, stop):
        other = opposite.entry[i, HUB]
        if spread[other] + opposite.entry[i, COST] <= spread[hub]:
            return other != hub  # a label's own vertex comes last
    return False
