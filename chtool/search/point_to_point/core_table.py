"""The weights between all pairs of vertices in the core, which is the top of the hierarchy.

A best path from `v` either goes up one arc and carries on from there, or only goes down. So rows
are built from the top by whole-row minima, starting from the paths that only go down.
"""

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, kernel, unsigned
from chtool.runtime.parallel import blocks, for_blocks

_STRIP_WIDTH = 64  # columns are independent; a strip of them stays in the cache


def core_table(hierarchy: Hierarchy, size: int, threads: int) -> Array:
    """Return int64[size, size], the weight from each of the first `size` vertices to each."""
    table = np.empty((size, size), np.int64)

    def fill(columns: slice) -> None:
        strip = np.empty((size, columns.stop - columns.start), np.int64)
        _fill_strip(hierarchy.up, hierarchy.down, columns.start, strip, table)

    for_blocks(fill, blocks(size, _STRIP_WIDTH), threads)
    return table


@kernel
def _fill_strip(up: Side, down: Side, start: int, strip: Array, table: Array) -> None:
    """Fill as many columns of `table`, from `start` on, as the scratch `strip` has."""
    size, width = strip.shape
    strip[:] = INFINITY
    for column in range(width):
        strip[start + column, column] = 0

    # The paths that only go down, from the bottom up.
    for v in range(start + width - 1, -1, -1):
        for arc in range(down.first[v], down.first[v + 1]):
            upper, lower = strip[down.head[arc]], strip[v]
            weight = down.weight[arc]
            for column in range(width):
                upper[column] = min(upper[column], weight + lower[column])

    # The paths that first go up, from the top down.
    for v in range(size):
        for arc in range(up.first[v], up.first[v + 1]):
            upper, lower = strip[up.head[arc]], strip[v]
            weight = up.weight[arc]
            for column in range(width):
                lower[column] = min(lower[column], weight + upper[column])
        for column in range(width):
            table[v, unsigned(start + column)] = strip[v, column]
