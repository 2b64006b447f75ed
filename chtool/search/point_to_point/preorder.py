"""An order of the vertices in which neighbours mostly lie together, whatever their ids.

As in an elimination tree, a vertex's parent is its lowest upper neighbour. Its *position* is its
place in the preorder of that tree, so a subtree is a range of positions. Searches from nearby
positions pass much the same vertices, and equal ranges of positions serve as regions.
"""

import numpy as np

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned

_MAX_VERTICES = 2**19  # in the tree, to bound its cost. Any other shares an ancestor's position.


def preorder(hierarchy: Hierarchy) -> Array:
    """Return the positions of the top vertices as uint32: a permutation of their numbers."""
    count = min(len(hierarchy.number), _MAX_VERTICES)
    position = np.zeros(count, np.uint32)
    _number_tree(hierarchy, np.empty(count, np.uint32), np.ones(count, np.uint32), position)
    return position


def positions_of_places(hierarchy: Hierarchy, position: Array, seeds: Seeds) -> Array:
    """Return the position of each place's first seed, or 0 if it has none."""
    of_place = np.zeros(len(seeds.first) - 1, np.int64)
    _find_positions(hierarchy, position, seeds, of_place)
    return of_place


@inline
def position_of(hierarchy: Hierarchy, position: Array, v: int) -> int:
    """Return the position of `v`, or else that of its lowest ancestor that has one."""
    ancestor = signed(v)
    while ancestor >= len(position):
        ancestor = _parent(hierarchy, ancestor)
    return signed(position[unsigned(ancestor)])


@kernel
def _number_tree(hierarchy: Hierarchy, parent: Array, size: Array, position: Array) -> None:
    """Fill `position`. `parent` and `size`, which counts each subtree from 1, are scratch."""
    for v in range(len(position) - 1, 0, -1):
        parent[v] = _parent(hierarchy, v)
        position[v] = size[parent[v]]  # so far, counted from the parent's
        size[parent[v]] += size[v]
    for v in range(1, len(position)):
        position[v] += position[parent[v]]


@kernel
def _find_positions(hierarchy: Hierarchy, position: Array, seeds: Seeds, out: Array) -> None:
    for place in range(len(out)):
        seed = seeds.first[place]
        if seed < seeds.first[place + 1]:
            out[place] = position_of(hierarchy, position, hierarchy.number[seeds.vertex[seed]])


@inline
def _parent(hierarchy: Hierarchy, v: int) -> int:
    """Return the lowest upper neighbour of `v`, or the root 0 if it has none."""
    return max(_last_head(hierarchy.up, v), _last_head(hierarchy.down, v))


@inline
def _last_head(side: Side, v: int) -> int:
    stop = side.first[v + 1]
    return signed(side.head[stop - 1]) if side.first[v] < stop else 0
