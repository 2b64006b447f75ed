"""The contraction hierarchy that every builder yields and every search reads.

Vertices are numbered from the top: an arc is stored at its less important end, and its `head` is
always a smaller number. Between any two vertices some shortest path goes first up, then down.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.block_packed import BlockPacked, BlockPackedWeights
from chtool.core.csr import first_at_least
from chtool.core.packed import Integers, Packed
from chtool.runtime.jit import Array, inline
from chtool.runtime.spill import spill


class Side(NamedTuple):
    """The arcs that the forward or the backward search follows, sorted by head at each vertex."""

    first: Array  # uint32[n + 1]
    head: Integers  # uint32[m]; in a file, this and the next two are packed
    weight: Integers  # int64[m], see `weights`
    middle: Integers  # uint32[m], the vertex that a shortcut skips; NO_VERTEX on an original arc


class Hierarchy(NamedTuple):
    up: Side  # the arcs v -> head
    down: Side  # the arcs head -> v
    number: Integers  # uint32[n], the number here of each vertex of the graph
    vertex: Integers  # uint32[n], the inverse

    def reversed(self) -> "Hierarchy":
        """Return the hierarchy of the graph with every arc reversed."""
        return Hierarchy(self.down, self.up, self.number, self.vertex)


def blank_side(vertices: int, arcs: int) -> Side:
    """Allocate a side of this size. Only the last entry of `first` is set."""
    first = np.empty(vertices + 1, np.uint32)
    first[vertices] = arcs
    return Side(
        first,
        head=np.empty(arcs, np.uint32),
        weight=np.empty(arcs, np.int64),
        middle=np.empty(arcs, np.uint32),
    )


def packed_and_spilled(side: Side, threads: int) -> Side:
    """Return a side as the file of a large index has it, and mapped from a temporary file."""
    return Side(
        spill(side.first),
        spill(Packed.of(side.head)),
        spill(BlockPackedWeights.of(side.weight, threads)),
        spill(BlockPacked.of(side.middle, threads)),
    )


@inline
def find_arc(first: Array, head: Array, v: int, w: int) -> int:
    """Return the first arc of `v` whose head is at least `w`, or else `first[v + 1]`."""
    return first_at_least(head, first[v], first[v + 1], w)
