"""Choosing a round's vertices: those less important than all their neighbours.

No two of them are adjacent, so they can be contracted at once. Importance is the lecture's
(Buchhold): level, plus arcs added per arc removed, plus the same quotient for hops. Ties are broken
by a hash of the vertex's id, which needs no memory (Luxen and Schieferdecker, section 2).
"""

import numpy as np

from chtool.ch.remaining import ONE_ARC, Remaining, Survey
from chtool.core.hashing import tabulation_hash
from chtool.runtime.chunks import Chunks, chunks, take
from chtool.runtime.jit import Array, signed, unsigned
from chtool.runtime.rounds import launch, step

# Against equal weights, 4 gives 4% fewer arcs and builds 20% faster on the turn graphs of Porto and
# New York, with the same search spaces. At 16 search spaces grow.
_QUOTIENT_WEIGHT = 4.0
_STEPS = 256  # importance is rounded to 1/256
_MOST_IMPORTANT = 2**30


def independent_set(
    graph: Remaining, found: Survey, workers: int, *, rank: Array, bias: Array
) -> Array:
    """A flag for each vertex. Both arrays are indexed by id, and either may be empty.

    Vertices with a `rank` above 0 wait for all others, and go in that order. A `bias` replaces
    the hash; it is the baseline that the paper measures against.
    """
    n = len(graph.vertex)
    priority, chosen = np.empty(n, np.int64), np.empty(n, np.bool_)
    launch(_score, workers, chunks(n, workers), graph, found, rank, bias, priority, chosen)
    launch(_compete, workers, chunks(n, workers), graph, found, priority, chosen)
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
    chosen: Array,
) -> None:
    while True:
        start, stop = take(work)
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
            chosen[v] = True


@step
def _compete(
    worker: int, work: Chunks, graph: Remaining, found: Survey, priority: Array, chosen: Array
) -> None:
    """Strike out the more important end of every arc. Workers only ever write False."""
    while True:
        start, stop = take(work)
        if start >= stop:
            return
        for u in range(start, stop):
            for arc in range(graph.first[u], graph.first[u + 1]):
                if found.useful[arc]:
                    v = unsigned(graph.head[arc])
                    chosen[u if priority[u] + (u > v) > priority[v] else v] = False
