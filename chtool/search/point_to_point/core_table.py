"""The weights between all pairs of vertices in the core, which is the top of the hierarchy.

A row of the table is a shortest path tree in the core. So it is found as in PHAST, by an upward
search and a sweep over the downward arcs, and `LANES` rows share both.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.runtime.jit import Array, inline, kernel, unsigned
from chtool.runtime.parallel import blocks, for_blocks
from chtool.runtime.pool import aligned_empty
from chtool.runtime.vectors import LANES, min_lane, relax_lanes, transpose_lanes

_ROWS_PER_BLOCK = 16 * LANES


class CoreTable(NamedTuple):
    """A *wide* table holds whole weights. A narrow one holds costs, in half the memory."""

    weight: Array  # int64 or uint32[core, core], from each vertex to each
    shift: int  # to the right, which turns a whole weight into one of the table's

    @property
    def is_wide(self) -> bool:
        return self.shift == 0


NO_CORE_TABLE = CoreTable(np.empty((0, 0), np.uint32), EXTRA_BITS)


class _CoreArcs(NamedTuple):
    """The arcs of one `Side` that lie in the core, unpacked."""

    first: Array  # uint32[core + 1]
    lower: Array  # uint32[m], the vertex at which each is stored
    upper: Array  # uint32[m]
    weight: Array  # [m], as in the table


def core_table(hierarchy: Hierarchy, size: int, threads: int, *, wide: bool) -> CoreTable:
    """Return the weights from each of the first `size` vertices to each."""
    dtype, shift = (np.int64, 0) if wide else (np.uint32, EXTRA_BITS)
    table = CoreTable(np.empty((size, size), dtype), shift)
    up, down = _core_arcs(hierarchy.up, table), _core_arcs(hierarchy.down, table)
    vertices = np.arange(size, dtype=np.uint32)

    def fill(rows: slice) -> None:
        trees = aligned_empty((size, LANES), dtype)
        _fill_rows(up, down, vertices, rows.start, rows.stop, trees, table)

    for_blocks(fill, blocks(size, _ROWS_PER_BLOCK), threads)
    return table


def _core_arcs(side: Side, table: CoreTable) -> _CoreArcs:
    size = len(table.weight)
    first = side.first[: size + 1].copy()
    arcs = slice(0, int(first[size]))
    return _CoreArcs(
        first,
        lower=np.repeat(np.arange(size, dtype=np.uint32), np.diff(first)),
        upper=np.array(side.head[arcs], np.uint32),
        weight=(side.weight[arcs] >> table.shift).astype(table.weight.dtype),
    )


@kernel
def _fill_rows(
    up: _CoreArcs,
    down: _CoreArcs,
    vertices: Array,
    start: int,
    stop: int,
    trees: Array,
    table: CoreTable,
) -> None:
    """Fill the table's rows from `start` up to `stop`. `vertices` lists the core in order."""
    no_route = INFINITY >> table.shift
    for first in range(start, stop, LANES):
        rows = table.weight[first : first + LANES]
        for v in vertices:
            for lane in range(LANES):
                trees[v, lane] = no_route
        for lane in range(len(rows)):
            trees[first + lane, lane] = 0
        for v in vertices[first + len(rows) - 1 :: -1]:
            if min_lane(trees, v) < no_route:
                for arc in range(up.first[v], up.first[v + 1]):
                    relax_lanes(trees, up.upper[arc], v, up.weight[arc])
        for arc in range(len(down.lower)):
            relax_lanes(trees, down.lower[arc], down.upper[arc], down.weight[arc])
        _transpose(trees, vertices, rows)


@inline
def _transpose(trees: Array, vertices: Array, rows: Array) -> None:
    """Copy a lane of `trees` into each of `rows`: whole squares as vectors, the rest one by one."""
    in_squares = (len(vertices) // LANES) * LANES if len(rows) == LANES else 0
    for at in range(0, in_squares, LANES):
        transpose_lanes(trees, vertices, rows, at)
    for lane in range(len(rows)):
        for v in vertices[in_squares:]:
            rows[unsigned(lane), v] = trees[v, unsigned(lane)]
