"""Contraction in parallel rounds (Luxen and Schieferdecker, "Doing More for Less").

Contracting a vertex removes it and adds a shortcut for every shortest path that ran through it.
The invariant: the weight of the best path between two remaining vertices never changes. Each round

1. simulates the contraction of every remaining vertex, with witness searches (`witness`),
2. chooses unimportant vertices of which no two are adjacent (`selection`),
3. moves their arcs into the hierarchy and writes the smaller graph (`shrink`).

Each step reads only what the one before has finished, so any number of threads gives the same
hierarchy. Python drives the rounds, which lets it show progress and heed Ctrl-C.
"""

import numpy as np

from chtool.ch.assemble import assemble
from chtool.ch.remaining import initial_graph
from chtool.ch.scratch import new_scratch, prefers_hashing
from chtool.ch.selection import independent_set
from chtool.ch.shrink import Contracted, shrink
from chtool.ch.witness import simulate
from chtool.core.csr import Arcs
from chtool.core.hashing import random_words
from chtool.core.hierarchy import Hierarchy
from chtool.core.limits import is_large
from chtool.runtime.parallel import workers_for
from chtool.runtime.progress import progress
from chtool.runtime.spill import spill


def contract(
    arcs: Arcs,
    threads: int,
    *,
    path_greedy: bool = False,
    hashed: bool | None = None,
    bias_array: bool = False,
) -> Hierarchy:
    """Contract the graph, and return its hierarchy.

    With `path_greedy` the most important vertices are ordered from the top (see `path_greedy`).
    `hashed` and `bias_array` pick the variants that the paper compares.
    """
    n = len(arcs.first) - 1
    large = is_large(len(arcs.head))
    graph = initial_graph(arcs)
    del arcs
    if hashed is None:
        hashed = prefers_hashing(n, threads)
    scratch = new_scratch(n, threads, hashed=hashed)
    bias = np.empty(0, np.uint32)
    if bias_array:
        bias = np.argsort(random_words(n), kind="stable").astype(np.uint32)
    rank = np.empty(0, np.uint32)
    rounds: list[Contracted] = []

    with progress("contracting", n, "vertices") as advance:
        while len(graph.vertex):
            if path_greedy and not len(rank):
                from chtool.ch.path_greedy import top_down_ranks, top_size

                if len(graph.vertex) <= top_size(n):
                    rank = np.zeros(n, np.uint32)
                    core = Arcs(graph.first, graph.head, graph.weight)
                    rank[graph.vertex] = top_down_ranks(core, threads)
                    del core
            workers = workers_for(len(graph.head), threads)
            if is_large(len(graph.head)):  # scratch of its own is free again before `shrink`
                simulation = simulate(graph, new_scratch(n, threads, hashed=hashed), workers)
            else:
                simulation = simulate(graph, scratch, workers)
            chosen = independent_set(graph, simulation, workers, rank=rank, bias=bias)
            simulation = simulation.for_shrinking()
            graph, contracted = shrink(graph, simulation, chosen, workers)
            del simulation
            advance(len(contracted.vertex))
            rounds.append(spill(contracted) if large else contracted)
            del contracted
    del scratch
    return assemble(rounds, rank, workers_for(n, threads), large=large)
