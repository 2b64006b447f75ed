"""Contraction in parallel rounds (Luxen and Schieferdecker, "Doing More for Less").

Contracting a vertex removes it and adds a shortcut for every shortest path that ran through it.
The invariant: the weight of the best path between two remaining vertices never changes. Each round

1. surveys the remaining graph with witness searches (`witness`),
2. chooses unimportant vertices of which no two are adjacent (`selection`),
3. retires their arcs into the hierarchy and writes the smaller graph (`shrink`).

Each step reads only what the one before has finished, so any number of threads gives the same
hierarchy. Python drives the rounds, which lets it show progress and heed Ctrl-C.
"""

import numpy as np

from chtool.ch.assemble import assemble
from chtool.ch.remaining import whole
from chtool.ch.scratch import new_scratch, prefers_hashing
from chtool.ch.selection import independent_set
from chtool.ch.shrink import Retired, shrink
from chtool.ch.witness import survey
from chtool.core.csr import Arcs
from chtool.core.hashing import noise
from chtool.core.hierarchy import Hierarchy
from chtool.runtime.parallel import workers_for
from chtool.runtime.progress import progress


def contract(
    arcs: Arcs,
    threads: int,
    *,
    path_greedy: bool = False,
    hashed: bool | None = None,
    bias_array: bool = False,
) -> Hierarchy:
    """`hashed` and `bias_array` pick the variants that the paper compares."""
    n = len(arcs.first) - 1
    graph = whole(arcs)
    del arcs
    if hashed is None:
        hashed = prefers_hashing(n, threads)
    scratch = new_scratch(n, threads, hashed=hashed)
    bias = np.argsort(noise(n if bias_array else 0), kind="stable").astype(np.uint32)
    rank = np.empty(0, np.uint32)
    rounds: list[Retired] = []

    with progress("contracting", n, "vertices") as advance:
        while len(graph.vertex):
            if path_greedy and not len(rank):
                from chtool.ch.path_greedy import top_down_ranks, top_size

                if len(graph.vertex) <= top_size(n):
                    rank = np.zeros(n, np.uint32)
                    rank[graph.vertex] = top_down_ranks(Arcs(*graph[:3]), threads)
            workers = workers_for(len(graph.head), threads)
            found = survey(graph, scratch, workers)
            chosen = independent_set(graph, found, workers, rank=rank, bias=bias)
            graph, retired = shrink(graph, found, chosen, workers)
            del found
            rounds.append(retired)
            advance(len(retired.vertex))
    del scratch
    return assemble(rounds, rank, workers_for(n, threads))
