"""Choosing a round's vertices: those less important than all their neighbours.

No two of them are adjacent, so they can be contracted at once. Importance is the lecture's
(Buchhold): level, plus arcs added per arc removed, plus the same quotient for hops. Ties are broken
by a hash of the vertex's id, which needs no memory (Luxen and Schieferdecker, section 2).

The neighbours of those vertices are about to gain importance. A vertex that loses only to them, and
narrowly, would win the next round, so it goes in this one.
"""

from typing import NamedTuple

import numpy as np

from chtool.ch.remaining import ONE_ARC, Remaining, Survey
from chtool.core.hashing import tabulation_hash
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.intrinsics import either
from chtool.runtime.jit import Array, signed
from chtool.runtime.rounds import launch, step

# Against equal weights, 4 gives 4% fewer arcs and builds 20% faster on the turn graphs of Porto and
# New York, with the same search spaces. At 16 search spaces grow.
_QUOTIENT_WEIGHT = 4.0
# What a chosen vertex's neighbour is expected to gain. It spares a quarter of the witness searches
# on the same graphs, for 5% more arcs and the same search spaces. With no limit, those grow by a
# third.
_GAIN = 4
_STEPS = 256  # importance is rounded to 1/256
_MOST_IMPORTANT = 2**30
_SPARE = 128  # flags for each worker, so that it has a cache line of its own to write to in vain


class _Rivals(NamedTuple):
    """The two ends of a useful arc cannot both be chosen."""

    tail: Array
    head: Array
    useful: Array


def independent_set(
    graph: Remaining, found: Survey, workers: int, *, rank: Array, bias: Array
) -> Array:
    """A flag for each vertex. Both arrays are indexed by id, and either may be empty.

    Vertices with a `rank` above 0 wait for all others, and go in that order. A `bias` replaces
    the hash; it is the baseline that the paper measures against.
    """
    n, m = len(graph.vertex), len(graph.head)
    arcs, priority = _Rivals(found.tail, graph.head, found.useful), np.empty(n, np.int64)
    chosen, waits = np.ones(n, np.bool_), np.zeros(n + _SPARE * workers, np.bool_)
    launch(_score, workers, chunks(n, workers), graph, found, rank, bias, priority)
    launch(_compete, workers, chunks(m, workers), arcs, priority, waits, chosen)
    if not len(rank):
        launch(_flag_neighbours, workers, chunks(m, workers), arcs, chosen, waits)
        chosen = ~waits[:n]
        launch(_compete, workers, chunks(m, workers), arcs, priority, waits, chosen)
    return chosen


@step
def _score(
    worker: int,
    work: Chunks,
    graph: Remaining,
    found: Survey,
    rank: Array,
    bias: Array,
    priority: Array,
) -> None:
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for v in range(start, stop):
            vertex = graph.vertex[v]
            added, removed = found.added[v], found.incoming[v] + found.outgoing[v]
            arc_quotient = (added // ONE_ARC) / max(removed // ONE_ARC, 1)
            hop_quotient = (added % ONE_ARC) / max(removed % ONE_ARC, 1)
            score = graph.level[v] + _QUOTIENT_WEIGHT * (arc_quotient + hop_quotient)
            importance = signed(min(score * _STEPS, _MOST_IMPORTANT))
            if len(rank) and rank[vertex]:
                importance = _MOST_IMPORTANT + signed(rank[vertex])
            tie_break = bias[vertex] if len(bias) else tabulation_hash(vertex)
            priority[v] = importance << 32 | signed(tie_break)


@step
def _compete(
    worker: int, work: Chunks, arcs: _Rivals, priority: Array, waits: Array, chosen: Array
) -> None:
    """Strike out the more important end of every arc. Workers only ever write False."""
    gain = _GAIN * _STEPS << 32
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for arc in range(start, stop):
            u, v = arcs.tail[arc], arcs.head[arc]
            lead = priority[u] - priority[v] + gain * (signed(waits[u]) - signed(waits[v]))
            if arcs.useful[arc]:
                chosen[either(lead + (u > v) > 0, u, v)] = False


@step
def _flag_neighbours(worker: int, work: Chunks, arcs: _Rivals, chosen: Array, waits: Array) -> None:
    nobody = len(chosen) + _SPARE * worker + _SPARE // 2
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for arc in range(start, stop):
            u, v = arcs.tail[arc], arcs.head[arc]
            neighbour = either(chosen[u], v, u)
            waits[either(arcs.useful[arc] & (chosen[u] | chosen[v]), neighbour, nobody)] = True
