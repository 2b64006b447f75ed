"""The graph that is still to be contracted, and the simulated contraction of its vertices."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, Arcs
from chtool.runtime.jit import Array

#: A vertex with more arcs out is a hub: searches stop at it, and every path through it is kept.
#: This bounds the searches in stars and cliques, at the price of needless shortcuts there.
MAX_DEGREE = 256
MAX_HOPS = 2**16 - 1

#: A tally is `arcs * ONE_ARC + hops`, so that one atomic addition counts both.
ONE_ARC = 2**32


class Remaining(NamedTuple):
    """The uncontracted vertices. Every round renumbers them from 0, to keep them dense in cache."""

    first: Array  # uint32[n + 1]
    head: Array  # uint32[m]
    weight: Array  # int64[m]
    middle: Array  # uint32[m], the id of the vertex that a shortcut skips
    hops: Array  # uint16[m], the original arcs that it stands for
    vertex: Array  # uint32[n], the id in the input graph
    level: Array  # uint32[n], one more than that of any contracted neighbour
    anchor: Array  # uint32[n], see `numbering.arrange`


class Simulation(NamedTuple):
    """The result of a round's witness searches: what contracting each vertex would change."""

    tail: Array  # uint32[m], so that a loop over arcs needs no branch for each vertex
    useful: Array  # bool[m], no better path between the arc's ends is known
    onward: Array  # int64[m, words]; bit i: the arc and its head's i-th arc need a shortcut
    added: Array  # int64[n], tally of those shortcuts
    incoming: Array  # int64[n], tally of useful arcs in
    outgoing: Array  # int64[n], tally of useful arcs out

    def for_shrinking(self) -> "Simulation":
        """Return it without the arrays that only the choice of vertices reads."""
        return self._replace(tail=np.empty(0, np.uint32), added=np.empty(0, np.int64))


def initial_graph(arcs: Arcs) -> Remaining:
    """Return the remaining graph as it is before the first round."""
    n, m = len(arcs.first) - 1, len(arcs.head)
    return Remaining(
        *arcs,
        middle=np.full(m, NO_VERTEX, np.uint32),
        hops=np.ones(m, np.uint16),
        vertex=np.arange(n, dtype=np.uint32),
        level=np.zeros(n, np.uint32),
        anchor=np.arange(n, dtype=np.uint32),
    )


def blank_graph(n: int, m: int) -> Remaining:
    """Allocate a graph of `n` vertices and `m` arcs. Only the last entry of `first` is set."""
    first = np.empty(n + 1, np.uint32)
    first[n] = m
    return Remaining(
        first,
        head=np.empty(m, np.uint32),
        weight=np.empty(m, np.int64),
        middle=np.empty(m, np.uint32),
        hops=np.empty(m, np.uint16),
        vertex=np.empty(n, np.uint32),
        level=np.empty(n, np.uint32),
        anchor=np.empty(n, np.uint32),
    )


def blank_simulation(graph: Remaining) -> Simulation:
    """Allocate a simulation for this graph, with its tallies at 0."""
    n, m = len(graph.vertex), len(graph.head)
    degree = graph.first[1:] - graph.first[:-1]
    words = (min(int(degree.max()), MAX_DEGREE) + 63) // 64
    incoming, outgoing = np.zeros((2, n), np.int64)
    return Simulation(
        tail=np.empty(m, np.uint32),
        useful=np.empty(m, np.bool_),
        onward=np.empty((m, words), np.int64),
        added=np.zeros(n, np.int64),
        incoming=incoming,
        outgoing=outgoing,
    )
