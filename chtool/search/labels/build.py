"""Building hub labels from a hierarchy (Abraham, Delling, Goldberg and Werneck).

Labels are built from the top down, a level at a time. A vertex's label is the vertex itself and the
union of its upper neighbours' labels, each with the cost of the arc added. A hub is pruned if the
hub's own opposite label shows a path to it, as good, over a higher hub.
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
    ENTRIES_PER_LINE,
    HUB,
    Labels,
    LabelSide,
    entry_range,
    new_hub_costs,
    prefetch_label,
)
from chtool.search.sweeps.plan import make_plan
from chtool.search.sweeps.starts import upward_starts
from chtool.search.sweeps.sweep import new_trees, sweep
from chtool.search.upward import new_search

_VERTICES_PER_BLOCK = 512
_HEADROOM = 1.5  # reserved over the estimate; pages that stay unused cost nothing
_ENTRY_BYTES = 8
_PREFETCH_DISTANCE = 2  # vertices between a prefetch and its use
_DIRECTIONS = _FORWARD, _BACKWARD = 0, 1
_TOO_SMALL = -1


class _Scratch(NamedTuple):
    """One thread's memory for the candidate hubs of one label."""

    hub_costs: Array  # uint32[count], NO_COST for a hub that is no candidate
    candidates: Array  # uint32[count + 1]
    shared_by: Array  # uint32[count], how many upper neighbours have the hub before one lacks it


class _Block(NamedTuple):
    """The labels of some vertices, one after another."""

    entry: Array  # as in `LabelSide`
    stop_line: Array  # uint32[vertices], the cache line of `entry` at which each label stops
    hub_count: int  # in all the labels, without the padding


def build_labels(hierarchy: Hierarchy, count: int, threads: int) -> Labels:
    """Build the labels of the first `count` vertices."""
    threads = workers_for(count, threads)
    hierarchies = [hierarchy, hierarchy.reversed()]
    mean_padding = ENTRIES_PER_LINE // 2
    sizes = [estimate_size(each, count) + mean_padding for each in hierarchies]
    require_memory(
        _ENTRY_BYTES * count * (sum(sizes) + 2) * 1.2,  # with `lines`, and a fifth to spare
        f"labelling {count:,} vertices with about {sum(sizes) / 2:,.0f} hubs each way",
        "Try compressed labels, or the path-greedy order, or use the index as it is.",
    )
    sides = [
        LabelSide(np.zeros((count, 2), np.uint32), _new_entries(count * size * _HEADROOM))
        for size in sizes
    ]
    scratches = Pool(lambda: _new_scratch(count), 12 * count)

    def build_block(task: tuple[int, Array]) -> _Block:
        direction, vertices = task
        up = hierarchies[direction].up
        own, opposite = sides[direction], sides[1 - direction]
        entries_per_label = 2 * sizes[direction]
        while True:
            entry = _new_entries(len(vertices) * entries_per_label)
            stop_line = np.empty(len(vertices), np.uint32)
            with scratches.borrow() as scratch:
                hub_count = _label_vertices(up, own, opposite, vertices, scratch, entry, stop_line)
            if hub_count != _TOO_SMALL:
                return _Block(entry[: int(stop_line[-1]) * ENTRIES_PER_LINE], stop_line, hub_count)
            entries_per_label *= 4

    used = [0, 0]  # entries, in each direction
    hub_count = 0
    with progress("labelling", 2 * count, "labels") as advance:
        for level in _levels(hierarchy, count):
            parts = blocks(len(level), _VERTICES_PER_BLOCK)
            tasks = [(direction, level[part]) for part in parts for direction in _DIRECTIONS]
            built = map_blocks(build_block, tasks, threads)
            for (direction, vertices), block in zip(tasks, built, strict=True):
                sides[direction] = _append(sides[direction], used[direction], vertices, block)
                used[direction] += len(block.entry)
                hub_count += block.hub_count
                advance(len(vertices))
    forward, backward = (
        side._replace(entry=side.entry[:size]) for side, size in zip(sides, used, strict=True)
    )
    return Labels(forward, backward, hub_count / max(2 * count, 1))


def estimate_size(hierarchy: Hierarchy, count: int) -> float:
    """Estimate the mean number of hubs in the forward labels of the first `count` vertices.

    A label holds the vertices that an upward search settles with their exact cost. One sweep gives
    the exact costs from `LANES` evenly spaced vertices.
    """
    if not count:
        return 1
    sample = hierarchy.vertex[np.linspace(0, count - 1, 2 * LANES + 1).astype(int)[1::2]]
    search = new_search(len(hierarchy.number))
    plan = make_plan(hierarchy, Seeds.of(hierarchy.vertex[:count]), search)
    trees = new_trees(plan, LANES)
    starts = upward_starts(hierarchy, plan, Seeds.of(sample), no_seeds(LANES), search)
    sweep(plan, starts, trees)
    is_exact = trees[starts.row, starts.source] == (starts.weight >> EXTRA_BITS)
    return float(is_exact.sum() / LANES)


def _new_scratch(count: int) -> _Scratch:
    return _Scratch(
        hub_costs=new_hub_costs(count),
        candidates=np.zeros(count + 1, np.uint32),
        shared_by=np.zeros(count, np.uint32),
    )


def _new_entries(count: float) -> Array:
    return aligned_empty((int(count) + ENTRIES_PER_LINE, 2), np.uint32)


def _append(side: LabelSide, used: int, vertices: Array, block: _Block) -> LabelSide:
    """Put a block's labels after the first `used` entries. Returns the side, grown if need be."""
    needed = used + len(block.entry)
    if needed > len(side.entry):
        require_memory(_ENTRY_BYTES * (used + needed), "labelling", "Try compressed labels.")
        larger = _new_entries(needed * _HEADROOM)
        larger[:used] = side.entry[:used]
        side = side._replace(entry=larger)
    side.entry[used:needed] = block.entry
    bounds = used // ENTRIES_PER_LINE + np.concatenate([[0], block.stop_line])
    side.lines[vertices] = np.stack([bounds[:-1], bounds[1:]], axis=1)
    return side


def _levels(hierarchy: Hierarchy, count: int) -> list[Array]:
    """Group the first `count` vertices so that each comes after all its upper neighbours."""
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
def _label_vertices(
    up: Side,
    own: LabelSide,
    opposite: LabelSide,
    vertices: Array,
    scratch: _Scratch,
    entry: Array,
    stop_line: Array,
) -> int:
    """Write the labels of `vertices` into `entry` and `stop_line`, as in a `_Block`.

    `own` has the finished labels of this direction, and `opposite` those of the other. Returns the
    number of hubs written, or _TOO_SMALL if they do not fit.
    """
    size = hub_count = 0
    for i in range(len(vertices)):
        v = vertices[i]
        later = vertices[min(i + _PREFETCH_DISTANCE, len(vertices) - 1)]
        for arc in range(up.first[later], up.first[later + 1]):
            prefetch_label(own, up.head[arc])

        candidate_count = _collect_candidates(up, own, v, scratch)
        fits = size + candidate_count + ENTRIES_PER_LINE <= len(entry)
        start = size
        degree = up.first[v + 1] - up.first[v]
        if fits:
            for hub in scratch.candidates[:candidate_count]:
                entry[size, HUB] = hub
                entry[size, COST] = scratch.hub_costs[hub]
                # A hub that every upper neighbour needs is needed here too.
                needed = hub == v or scratch.shared_by[hub] == degree
                # The entry is written either way, and kept by counting it.
                size += needed or not _is_covered(opposite, hub, scratch.hub_costs)
        for hub in scratch.candidates[:candidate_count]:
            scratch.hub_costs[hub] = NO_COST
            scratch.shared_by[hub] = 0
        if not fits:
            return _TOO_SMALL

        hub_count += size - start
        while size % ENTRIES_PER_LINE:
            entry[size, HUB], entry[size, COST] = entry[size - 1, HUB], entry[size - 1, COST]
            size += 1
        stop_line[i] = size // ENTRIES_PER_LINE
    return hub_count


@inline
def _collect_candidates(up: Side, own: LabelSide, v: int, scratch: _Scratch) -> int:
    """Put the hubs of the upper neighbours, and lastly `v`, in `scratch`. Returns their number."""
    hub_costs = scratch.hub_costs
    count = 0
    for arc in range(up.first[v], up.first[v + 1]):
        start, stop = entry_range(own, up.head[arc])
        for i in range(start, stop):
            hub = own.entry[i, HUB]
            cost = (up.weight[arc] >> EXTRA_BITS) + own.entry[i, COST]
            is_finite = cost < NO_COST
            # Conditions are added up, to spare branches. A hub is listed only the first time.
            scratch.candidates[count] = hub
            count += (hub_costs[hub] == NO_COST) & is_finite
            hub_costs[hub] = min(signed(hub_costs[hub]), cost)
            in_all_earlier = scratch.shared_by[hub] == arc - up.first[v]
            scratch.shared_by[hub] += in_all_earlier & is_finite
    hub_costs[v] = 0
    scratch.candidates[count] = v
    return count + 1


@inline
def _is_covered(opposite: LabelSide, hub: int, hub_costs: Array) -> bool:
    """Return whether a path over another candidate reaches `hub` at no greater cost."""
    start, stop = entry_range(opposite, hub)
    for i in range(start, stop):
        other = opposite.entry[i, HUB]
        if hub_costs[other] + opposite.entry[i, COST] <= hub_costs[hub]:
            return other != hub  # a label's own vertex comes last
    return False
