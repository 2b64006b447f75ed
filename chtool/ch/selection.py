"""Choosing a round's vertices: those less important than all their neighbours.

No two of them are adjacent, so they can be contracted at once. Importance is the lecture's
(Buchhold): level, plus arcs added per arc removed, plus the same quotient for hops. Ties are broken
by a hash of the vertex's id, which needs no memory (Luxen and Schieferdecker, section 2).

The neighbours of those vertices are about to gain importance. A vertex that loses only to them, and
narrowly, would win the next round, so it goes in this one.
"""

from typing import NamedTuple

import numpy as np

from chtool.ch.remaining import ONE_ARC, Remaining, Simulation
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
_RESOLUTION = 256  # importance is rounded down to a multiple of 1/256
_MAX_IMPORTANCE = 2**30
_PADDING = 128  # extra flags for each worker, so that its dummy flag has a cache line to itself


class _ArcList(NamedTuple):
    """The arcs of the remaining graph. The two ends of a useful one cannot both be chosen."""

    tail: Array
    head: Array
    useful: Array


def independent_set(
    graph: Remaining, simulation: Simulation, workers: int, *, rank: Array, bias: Array
) -> Array:
    """Return a flag for each remaining vertex, which is set if this round contracts it.

    `rank` and `bias` are indexed by id, and either may be empty. Vertices with a `rank` above 0
    wait for all others, and go in that order. A `bias` replaces the hash that breaks ties; it is
    the baseline that the paper measures against.
    """
    n, m = len(graph.vertex), len(graph.head)
    arcs = _ArcList(simulation.tail, graph.head, simulation.useful)
    priority = np.empty(n, np.int64)
    chosen = np.ones(n, np.bool_)
    next_to_chosen = np.zeros(n + _PADDING * workers, np.bool_)
    launch(_score, workers, chunks(n, workers), graph, simulation, rank, bias, priority)
    launch(_keep_local_minima, workers, chunks(m, workers), arcs, priority, next_to_chosen, chosen)
    if not len(rank):
        # Choose again, with the chosen vertices' neighbours ruled out and their gain counted.
        launch(_flag_neighbours, workers, chunks(m, workers), arcs, chosen, next_to_chosen)
        chosen = ~next_to_chosen[:n]
        launch(
            _keep_local_minima, workers, chunks(m, workers), arcs, priority, next_to_chosen, chosen
        )
    return chosen


@step
def _score(
    worker: int,
    work: Chunks,
    graph: Remaining,
    simulation: Simulation,
    rank: Array,
    bias: Array,
    priority: Array,
) -> None:
    """Set each vertex's priority: its importance in the high 32 bits, a tie-break in the low."""
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for v in range(start, stop):
            vertex = graph.vertex[v]
            added = simulation.added[v]
            removed = simulation.incoming[v] + simulation.outgoing[v]
            arc_quotient = (added // ONE_ARC) / max(removed // ONE_ARC, 1)
            hop_quotient = (added % ONE_ARC) / max(removed % ONE_ARC, 1)
            score = graph.level[v] + _QUOTIENT_WEIGHT * (arc_quotient + hop_quotient)
            importance = signed(min(score * _RESOLUTION, _MAX_IMPORTANCE))
            if len(rank) and rank[vertex]:
                importance = _MAX_IMPORTANCE + signed(rank[vertex])
            tie_break = bias[vertex] if len(bias) else tabulation_hash(vertex)
            priority[v] = (importance << 32) | signed(tie_break)


@step
def _keep_local_minima(
    worker: int, work: Chunks, arcs: _ArcList, priority: Array, next_to_chosen: Array, chosen: Array
) -> None:
    """Unflag the more important end of every useful arc. Workers only ever write False."""
    gain = (_GAIN * _RESOLUTION) << 32
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for arc in range(start, stop):
            u, v = arcs.tail[arc], arcs.head[arc]
            # The outcome is like a coin toss, so it is computed with no branch.
            extra_gain = gain * (signed(next_to_chosen[u]) - signed(next_to_chosen[v]))
            difference = priority[u] - priority[v] + extra_gain
            if arcs.useful[arc]:
                u_is_above = difference + (u > v) > 0  # in a tie, the greater number is above
                chosen[either(u_is_above, u, v)] = False


@step
def _flag_neighbours(
    worker: int, work: Chunks, arcs: _ArcList, chosen: Array, next_to_chosen: Array
) -> None:
    """Flag each vertex that shares a useful arc with a chosen one.

    Other arcs set a dummy flag past the last vertex, so that the loop has no branch.
    """
    dummy = len(chosen) + _PADDING * worker + _PADDING // 2
    while True:
        start, stop = take(work, worker)
        if start >= stop:
            return
        for arc in range(start, stop):
            u, v = arcs.tail[arc], arcs.head[arc]
            neighbour = either(chosen[u], v, u)
            has_chosen_end = arcs.useful[arc] & (chosen[u] | chosen[v])
            next_to_chosen[either(has_chosen_end, neighbour, dummy)] = True
