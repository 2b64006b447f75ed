"""The contraction hierarchy that every builder yields and every search reads.

Vertices are numbered from the top: an arc is stored at its less important end, and its `head` is
always a smaller number. Between any two vertices some shortest path goes first up, then down.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import first_at_least
from chtool.core.packed import Integers
from chtool.runtime.jit import Array, inline


class Side(NamedTuple):
    """The arcs that one direction of search climbs. Each vertex's are sorted by head."""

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
        """The hierarchy of the graph with every arc turned round."""
        return Hierarchy(self.down, self.up, self.number, self.vertex)


def blank_side(vertices: int, arcs: int) -> Side:
    first = np.empty(vertices + 1, np.uint32)
    first[vertices] = arcs
    return Side(first, *(np.empty(arcs, kind) for kind in (np.uint32, np.int64, np.uint32)))


@inline
def find_arc(first: Array, head: Array, v: int, w: int) -> int:
    """The first arc of `v` whose head is at least `w`."""
    return first_at_least(head, first[v], first[v + 1], w)
