"""Transit node routing on the hierarchy (Arz, Luxen and Sanders): a far trip needs no search.

The transit nodes are the core. Each vertex lists its *access nodes*, the few vertices by which its
shortest paths enter the core. They are chosen from those of its upper neighbours. For the *locality
filter*, it also flags the regions that its upward search can reach below the core. If two ends
share no region, their best path crosses the core between an access node of each.

Only the first so many vertices need to have these. The others search up to them.
"""

import math
from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.runtime.parallel import map_blocks
from chtool.search.point_to_point.core_table import NO_CORE_TABLE, CoreTable

REGION_WORDS = 4
REGIONS = 64 * REGION_WORDS
_ACCESS_NODES_PER_VERTEX = 64  # the room that is reserved, on average
_MAX_ACCESS_NODES = 2**23  # access nodes of all vertices, for each direction: 100 MB


class AccessNodes(NamedTuple):
    """The access nodes of `count` places or of the first `count` vertices, in one direction."""

    first: Array  # uint32[count + 1]
    vertex: Array  # uint32[k], in the core
    weight: Array  # int64[k], of the path between a vertex and its access node
    regions: Array  # int64[count, REGION_WORDS], bit sets


class Transit(NamedTuple):
    table: CoreTable
    forward: AccessNodes
    backward: AccessNodes


def new_access_nodes(count: int, capacity: int) -> AccessNodes:
    return AccessNodes(
        first=np.zeros(count + 1, np.uint32),
        vertex=np.empty(capacity, np.uint32),
        weight=np.empty(capacity, np.int64),
        regions=np.zeros((count, REGION_WORDS), np.int64),
    )


NO_TRANSIT = Transit(NO_CORE_TABLE, new_access_nodes(0, 0), new_access_nodes(0, 0))


def build_transit(hierarchy: Hierarchy, table: CoreTable, count: int, threads: int) -> Transit:
    """Find the access nodes of the first `count` vertices, or of as many as fit in bounded memory.

    Unless the table is wide, they serve only to find costs.
    """
    core = len(table.weight)
    region = np.zeros(count, np.uint8)
    if core:
        # Each core vertex joins the nearest of a sample, so regions are compact whatever the ids.
        from_sample = table.weight[:: math.ceil(core / REGIONS)]
        region[:core] = from_sample.argmin(axis=0)
    _assign_regions(hierarchy.up, hierarchy.down, core, region)
    capacity = min(_ACCESS_NODES_PER_VERTEX * count, _MAX_ACCESS_NODES) + core

    def build_direction(backward: bool) -> tuple[AccessNodes, int]:
        up = hierarchy.down if backward else hierarchy.up
        access = new_access_nodes(count, capacity)
        tentative = np.zeros(core, np.int64)
        candidates = np.empty(core + 1, np.uint32)
        done = _find_access_nodes(up, table, backward, region, tentative, candidates, access)
        return access, done

    built = list(map_blocks(build_direction, (False, True), threads))
    covered = min(done for _, done in built)
    forward, backward = (
        access._replace(first=access.first[: covered + 1], regions=access.regions[:covered])
        for access, _ in built
    )
    return Transit(table, forward, backward)


@kernel
def _assign_regions(up: Side, down: Side, core: int, region: Array) -> None:
    """Give each vertex below the core the region of its nearest upper neighbour."""
    for v in range(core, len(region)):
        nearest = INFINITY
        for side in (up, down):
            for arc in range(side.first[v], side.first[v + 1]):
                if side.weight[arc] < nearest:
                    nearest = side.weight[arc]
                    region[v] = region[side.head[arc]]


@kernel
def _find_access_nodes(
    up: Side,
    table: CoreTable,
    backward: bool,
    region: Array,
    tentative: Array,
    candidates: Array,
    out: AccessNodes,
) -> int:
    """Fill `out` from the top down, and return for how many vertices there was room.

    `candidates` and `tentative` are scratch. The latter holds weights as `Search.tentative` does.
    """
    core = len(table.weight)
    size = 0
    for v in range(len(region)):
        if size + core > len(out.vertex):
            return v
        if v < core:  # it is its own access node
            out.vertex[size] = v
            out.weight[size] = 0
            size += 1
        else:
            count = _merge_upper_neighbours(up, v, region, tentative, candidates, out)
            start = size
            while count:  # the nearest first, since only a nearer one can dominate another
                w = _remove_nearest(candidates, count, tentative)
                count -= 1
                out.vertex[size] = w
                out.weight[size] = tentative[w] + INFINITY
                tentative[w] = 0
                size += not _is_dominated(table, backward, out, start, size)
        out.first[v + 1] = size
    return len(region)


@inline
def _merge_upper_neighbours(
    up: Side, v: int, region: Array, tentative: Array, candidates: Array, out: AccessNodes
) -> int:
    """Set the regions of `v`, and list its upper neighbours' access nodes as its candidates.

    Their weights from `v` go into `tentative`. Returns their number.
    """
    count = 0
    out.regions[v, region[v] >> 6] = 1 << (region[v] & 63)
    for arc in range(up.first[v], up.first[v + 1]):
        upper = up.head[arc]
        weight = up.weight[arc] - INFINITY
        for word in range(REGION_WORDS):
            out.regions[v, word] |= out.regions[upper, word]
        for i in range(out.first[upper], out.first[upper + 1]):
            w = out.vertex[i]
            # Without a branch: `w` is always written, and counted when it is first reached.
            candidates[unsigned(count)] = w
            count += (tentative[w] == 0) & (weight + out.weight[i] < 0)
            tentative[w] = min(tentative[w], weight + out.weight[i])
    return count


@inline
def _remove_nearest(candidates: Array, count: int, tentative: Array) -> int:
    """Return the candidate of least weight among the first `count`. The last takes its place."""
    nearest = 0
    for i in range(1, count):
        if tentative[candidates[i]] < tentative[candidates[nearest]]:
            nearest = i
    w = candidates[nearest]
    candidates[nearest] = candidates[count - 1]
    return w


@inline
def _is_dominated(
    table: CoreTable, backward: bool, out: AccessNodes, start: int, last: int
) -> bool:
    """Return whether the access node at `last` is reached as well over one from `start` on."""
    w = out.vertex[last]
    for i in range(start, last):
        other = out.vertex[i]
        across = table.weight[w, other] if backward else table.weight[other, w]
        if out.weight[i] + (signed(across) << table.shift) <= out.weight[last]:
            return True
    return False
