"""The weights between all pairs of core vertices.

A best path from `v` either goes up one arc and carries on from there, or only goes down. So rows
are built from the top by whole-row minima, starting from the paths that only go down.
"""

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, kernel, unsigned
from chtool.runtime.parallel import blocks, for_blocks

_STRIP = 64  # columns are independent; a strip of them stays in the cache


def core_table(hierarchy: Hierarchy, size: int, threads: int) -> Array:
    table = np.empty((size, size), np.int64)

    def fill(columns: slice) -> None:
        strip = np.empty((size, columns.stop - columns.start), np.int64)
        _fill_strip(hierarchy.up, hierarchy.down, columns.start, strip, table)

    for_blocks(fill, blocks(size, _STRIP), threads)
    return table


@kernel
def _fill_strip(up: Side, down: Side, start: int, strip: Array, table: Array) -> None:
    size, width = strip.shape
    strip[:] = INFINITY
    for column in range(width):
        strip[start + column, column] = 0
    for v in range(start + width - 1, -1, -1):
        for arc in range(down.first[v], down.first[v + 1]):
            upper, lower, weight = strip[down.head[arc]], strip[v], down.weight[arc]
            for column in range(width):
                upper[column] = min(upper[column], weight + lower[column])
    for v in range(size):
        for arc in range(up.first[v], up.first[v + 1]):
            upper, lower, weight = strip[up.head[arc]], strip[v], up.weight[arc]
            for column in range(width):
                lower[column] = min(lower[column], weight + upper[column])
        for column in range(width):
            table[v, unsigned(start + column)] = strip[v, column]
