"""The graph that is still to be contracted, and what one round learns about it."""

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
    """Renumbered from 0 after every round, so that it stays dense in the cache."""

    first: Array  # uint32[n + 1]
    head: Array  # uint32[m]
    weight: Array  # int64[m]
    middle: Array  # uint32[m], the id of the vertex that a shortcut skips
    hops: Array  # uint16[m], the original arcs that it stands for
    vertex: Array  # uint32[n], the id in the input graph
    level: Array  # uint32[n], one more than that of any contracted neighbour
    anchor: Array  # uint32[n], see `numbering.arrange`


class Survey(NamedTuple):
    """What contracting each vertex would take."""

    tail: Array  # uint32[m], so that a loop over arcs needs no branch for each vertex
    useful: Array  # bool[m], no better path between the arc's ends is known
    onward: Array  # int64[m, words]; bit i: the arc and its head's i-th arc need a shortcut
    added: Array  # int64[n], tally of those shortcuts
    incoming: Array  # int64[n], tally of useful arcs in
    outgoing: Array  # int64[n], tally of useful arcs out


def whole(arcs: Arcs) -> Remaining:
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
    first = np.empty(n + 1, np.uint32)
    first[n] = m
    per_arc = (np.empty(m, kind) for kind in (np.uint32, np.int64, np.uint32, np.uint16))
    return Remaining(first, *per_arc, *(np.empty(n, np.uint32) for _ in range(3)))


def blank_survey(graph: Remaining) -> Survey:
    n, m = len(graph.vertex), len(graph.head)
    widest = min(int((graph.first[1:] - graph.first[:-1]).max()), MAX_DEGREE)
    onward = np.empty((m, (widest + 63) // 64), np.int64)
    return Survey(
        np.empty(m, np.uint32), np.empty(m, np.bool_), onward, *np.zeros((3, n), np.int64)
    )
