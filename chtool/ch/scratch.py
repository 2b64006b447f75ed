"""Where a witness search keeps its tentative weights: in an array, or in a fixed hash table.

The array has a cell per vertex and worker. The table (Luxen and Schieferdecker, section 3) uses
tabulation hashing and linear probing, and stamps each cell with the search that wrote it. Either
way a cell holds `weight - INFINITY`, so that a cell of 0 means "not reached".
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hashing import tabulation_hash
from chtool.runtime.jit import Array, inline, signed, unsigned

#: Vertices that one search may reach. The same for both forms, so both give the same hierarchy.
MAX_REACHED = 2**13

MAX_PATHS = 2**16  # in one layer; enough for two, where no vertex is a hub
_CELLS = 2 * MAX_REACHED  # 256 KB of keys and weights
_ABSENT = _CELLS  # a spare cell that stays 0
_PADDING = 16  # keeps two workers' rows out of one cache line


class SearchSpace(NamedTuple):
    """The arrays of one witness search."""

    tentative: Array  # int64[cells]
    reached: Array  # uint32[MAX_REACHED]
    ends: Array  # uint32[MAX_PATHS], of the paths in a layer
    sums: Array  # int64[MAX_PATHS], their weights less INFINITY


class WitnessScratch(NamedTuple):
    """Each array has a row for each worker."""

    space: SearchSpace
    keys: Array | None  # int64[cells], `stamp << 32 | vertex`; None for the array


def prefers_hashing(vertex_count: int, workers: int) -> bool:
    """Return whether the arrays would take over 1 GB. They are faster at every size measured."""
    return 8 * vertex_count * workers > 2**30


def new_scratch(vertex_count: int, workers: int, *, hashed: bool) -> WitnessScratch:
    cells = (_CELLS if hashed else vertex_count) + _PADDING
    space = SearchSpace(
        tentative=np.zeros((workers, cells), np.int64),
        reached=np.zeros((workers, MAX_REACHED + _PADDING), np.uint32),
        ends=np.zeros((workers, MAX_PATHS + _PADDING), np.uint32),
        sums=np.zeros((workers, MAX_PATHS + _PADDING), np.int64),
    )
    return WitnessScratch(space, np.zeros((workers, cells), np.int64) if hashed else None)


@inline
def claim(keys: Array | None, source: int, v: int) -> int:
    """Return the cell of `v` in the search from `source`, and give it one if it has none yet."""
    if keys is None:
        return v
    cell = _probe(keys, source, v)
    keys[cell] = _key(source, v)
    return cell


@inline
def find(keys: Array | None, source: int, v: int) -> int:
    """Return the cell of `v` in the search from `source`, or one that reads 0 if it has none."""
    if keys is None:
        return v
    cell = _probe(keys, source, v)
    return cell if keys[cell] == _key(source, v) else unsigned(_ABSENT)


@inline
def _key(source: int, v: int) -> int:
    stamp = signed(source) + 1
    return (stamp << 32) | signed(v)


@inline
def _probe(keys: Array, source: int, v: int) -> int:
    """Return the cell that holds `v`, or else the first one that this search has not stamped."""
    key = _key(source, v)
    cell = signed(tabulation_hash(v)) & (_CELLS - 1)
    while keys[cell] != key and (keys[cell] >> 32) == (key >> 32):
        cell = (cell + 1) & (_CELLS - 1)
    return unsigned(cell)
