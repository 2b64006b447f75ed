"""Transit node routing on the hierarchy (Arz, Luxen and Sanders): a far trip needs no search.

Each vertex lists the few vertices by which its shortest paths enter the core, made from those of
its upper neighbours. It also flags the regions that it can climb to below the core. If two ends
share no region, their best path crosses the core, by entries of theirs.

Only the first so many vertices need have these. The others climb to them.
"""

import math
from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, inline, kernel, unsigned
from chtool.runtime.parallel import map_blocks

REGION_WORDS = 4
_MOST_ENTRIES = 2**23  # for each direction: 100 MB


class AccessNodes(NamedTuple):
    first: Array  # uint32[count + 1]
    vertex: Array  # uint32[k], in the core
    weight: Array  # int64[k]
    regions: Array  # int64[count, REGION_WORDS], bit sets


class Transit(NamedTuple):
    table: Array  # see `core_table`
    forward: AccessNodes
    backward: AccessNodes


def _blank(count: int, room: int) -> AccessNodes:
    arrays = np.empty(room, np.uint32), np.empty(room, np.int64)
    return AccessNodes(
        np.zeros(count + 1, np.uint32), *arrays, np.zeros((count, REGION_WORDS), np.int64)
    )


NO_TRANSIT = Transit(np.empty((0, 0), np.int64), _blank(0, 0), _blank(0, 0))


def build_transit(hierarchy: Hierarchy, table: Array, count: int, threads: int) -> Transit:
    """For the first `count` vertices, or as many as fit in a bounded memory."""
    core = len(table)
    region = np.zeros(count, np.uint8)
    if core:  # its vertices join the nearest of a sample, so regions are compact whatever the ids
        region[:core] = table[:: math.ceil(core / (64 * REGION_WORDS))].argmin(axis=0)
    _assign_regions(hierarchy.up, hierarchy.down, core, region)

    def build(backward: bool) -> tuple[AccessNodes, int]:
        entries = _blank(count, min(64 * count, _MOST_ENTRIES) + core)
        up, scratch = hierarchy[backward], (np.zeros(core, np.int64), np.empty(core + 1, np.uint32))
        return entries, _list_entries(up, table, backward, region, *scratch, entries)

    built = list(map_blocks(build, (False, True), threads))
    count = min(done for _, done in built)
    sides = (e._replace(first=e.first[: count + 1], regions=e.regions[:count]) for e, _ in built)
    return Transit(table, *sides)


@kernel
def _assign_regions(up: Side, down: Side, core: int, region: Array) -> None:
    """Each vertex below the core joins its nearest upper neighbour."""
    for v in range(core, len(region)):
        nearest = INFINITY
        for side in (up, down):
            for arc in range(side.first[v], side.first[v + 1]):
                if side.weight[arc] < nearest:
                    region[v], nearest = region[side.head[arc]], side.weight[arc]


@kernel
def _list_entries(
    up: Side,
    table: Array,
    backward: bool,
    region: Array,
    tentative: Array,
    found: Array,
    out: AccessNodes,
) -> int:
    """Returns for how many vertices there was room."""
    size = 0
    for v in range(len(region)):
        if size + len(table) > len(out.vertex):
            return v
        if v < len(table):
            out.vertex[size], out.weight[size] = v, 0
            size += 1
        else:
            count, start = _gather(up, v, region, tentative, found, out), size
            while count:  # the lightest first, since only a lighter one can make another needless
                lightest = 0
                for i in range(1, count):
                    lightest = i if tentative[found[i]] < tentative[found[lightest]] else lightest
                count -= 1
                w, found[lightest] = found[lightest], found[count]
                out.vertex[size], out.weight[size], tentative[w] = w, tentative[w] + INFINITY, 0
                size += not _is_needless(table, backward, out, start, size)
        out.first[v + 1] = size
    return len(region)


@inline
def _gather(
    up: Side, v: int, region: Array, tentative: Array, found: Array, out: AccessNodes
) -> int:
    count = 0
    out.regions[v, region[v] >> 6] = 1 << (region[v] & 63)
    for arc in range(up.first[v], up.first[v + 1]):
        upper, weight = up.head[arc], up.weight[arc] - INFINITY
        for word in range(REGION_WORDS):
            out.regions[v, word] |= out.regions[upper, word]
        for entry in range(out.first[upper], out.first[upper + 1]):
            w = found[unsigned(count)] = out.vertex[entry]
            count += (tentative[w] == 0) & (weight + out.weight[entry] < 0)
            tentative[w] = min(tentative[w], weight + out.weight[entry])
    return count


@inline
def _is_needless(table: Array, backward: bool, out: AccessNodes, start: int, last: int) -> bool:
    """Whether an earlier entry leads to the last one as well, across the core."""
    w = out.vertex[last]
    for entry in range(start, last):
        across = table[w, out.vertex[entry]] if backward else table[out.vertex[entry], w]
        if out.weight[entry] + across <= out.weight[last]:
            return True
    return False
