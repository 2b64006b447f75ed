"""PUNCH's assembly phase: merge fragments into cells greedily, then improve those by local search.

A step of the local search takes two adjacent cells apart and merges their fragments anew, with each
neighbouring cell as one node. The result is kept unless it cuts more, so the cut never grows.
"""

from typing import NamedTuple

import numpy as np

from chtool.cch.cut_graph import Edges, edges_between
from chtool.core.csr import owners
from chtool.core.hashing import random_words
from chtool.partition.greedy import (
    END,
    Clusters,
    add_half_edge,
    add_node,
    merge_greedily,
    new_clusters,
)
from chtool.partition.natural_cuts import fragments
from chtool.runtime.jit import Array, callee, inline, kernel, signed
from chtool.runtime.parallel import blocks, for_blocks
from chtool.runtime.progress import progress

_STARTS = 2  # independent local searches, of which the best is kept
# Each round tries every pair of adjacent cells once. With many fragments there are fewer rounds.
_ROUNDS_TIMES_FRAGMENTS = 2**20
_MIN_ROUNDS = 4
_MAX_ROUNDS = 200
_BLOCK_PAIRS = 2**10


class Assembly(NamedTuple):
    """Fragments grouped into cells. A cell is known by the first fragment in its linked list."""

    fragment_size: Array  # int64[fragments]
    cell: Array  # int64[fragments]
    cell_size: Array  # int64[fragments], at each cell's first fragment
    next: Array  # int64[fragments], the next fragment in the same cell, or END
    node: Array  # int64[fragments], the fragment's node in the `Clusters`; all END between steps
    fragment: Array  # int64[fragments], the fragment or whole cell that each node stands for


def partition(edges: Edges, cell_size: int, threads: int) -> Array:
    """Divide the graph into connected cells of at most `cell_size` vertices.

    Returns each vertex's cell. Cells are numbered from 0, in the order of their first vertices.
    """
    fragment = fragments(edges, cell_size, threads)
    size = np.bincount(fragment)
    tail = owners(edges.first)
    once = tail < edges.head  # each edge is stored at both its ends
    fragment_graph = edges_between(
        len(size), fragment[tail[once]], fragment[edges.head[once]], edges.capacity[once]
    )
    searches = [_LocalSearch(fragment_graph, size, cell_size, seed) for seed in range(_STARTS)]
    rounds = min(max(_ROUNDS_TIMES_FRAGMENTS // (len(size) + 1), _MIN_ROUNDS), _MAX_ROUNDS)
    with progress("assembling", rounds, "rounds") as advance:
        for _ in range(rounds):
            for_blocks(_LocalSearch.run_round, searches, threads)
            advance(1)
    best = min(searches, key=_LocalSearch.cut_weight)
    _, first_vertex, cell = np.unique(
        best.state.cell[fragment], return_index=True, return_inverse=True
    )
    number = np.argsort(np.argsort(first_vertex)).astype(np.int32)
    return number[cell]


class _LocalSearch:
    """One partition of the fragment graph, which starts greedy and improves round by round."""

    def __init__(self, edges: Edges, size: Array, max_size: int, seed: int) -> None:
        self._edges = edges
        self._tail = owners(edges.first)
        self._max_size = max_size
        self._seed = seed
        cell, cell_size, following, node, fragment = np.full((5, len(size)), END)
        self.state = Assembly(size, cell, cell_size, following, node, fragment)
        self._graph = new_clusters(len(size), len(edges.head))
        _merge_all(edges, self.state, self._graph, max_size, seed << 24)

    def cut_weight(self) -> int:
        """Return the weight of the edges between cells."""
        cell = self.state.cell
        return int(self._edges.capacity[cell[self._tail] < cell[self._edges.head]].sum())

    def run_round(self) -> None:
        """Reoptimise every pair of adjacent cells once, in random order."""
        self._seed += _STARTS  # so that no two searches ever share a seed
        tail_cell = self.state.cell[self._tail]
        head_cell = self.state.cell[self._edges.head]
        cut_edges = np.flatnonzero(tail_cell < head_cell)
        pair = (tail_cell[cut_edges] << 32) | head_cell[cut_edges]
        _, first_of_pair = np.unique(pair, return_index=True)
        seeds = random_words(len(first_of_pair), self._seed)
        cut_edges = cut_edges[first_of_pair][np.argsort(seeds, kind="stable")]
        for part in blocks(len(cut_edges), _BLOCK_PAIRS):
            _reoptimise_pairs(
                self._edges, self.state, self._graph, self._max_size, cut_edges[part], seeds[part]
            )


@kernel
def _merge_all(edges: Edges, state: Assembly, graph: Clusters, max_size: int, seed: int) -> None:
    """Make the first cells, by merging all fragments greedily."""
    count = len(state.cell)
    for fragment in range(count):
        add_node(graph, fragment, state.fragment_size[fragment])
        state.fragment[fragment] = fragment
        for edge in range(edges.first[fragment], edges.first[fragment + 1]):
            add_half_edge(graph, signed(edge), fragment, edges.head[edge], edges.capacity[edge])
    merge_greedily(graph, count, max_size, seed)
    _store_cells(state, graph, count, count)


@kernel
def _reoptimise_pairs(
    edges: Edges, state: Assembly, graph: Clusters, max_size: int, cut_edges: Array, seeds: Array
) -> None:
    """Take a step of the local search for the two cells at the ends of each of `cut_edges`."""
    for i, edge in enumerate(cut_edges):
        head_cell = state.cell[edges.head[edge]]
        tail_cell = state.cell[edges.head[edges.twin[edge]]]
        if head_cell == tail_cell:
            continue  # an earlier step has merged them
        fragment_count = 0
        for cell in (head_cell, tail_cell):
            fragment = cell
            while fragment != END:
                _set_node(state, graph, fragment_count, fragment, state.fragment_size[fragment])
                fragment_count += 1
                fragment = state.next[fragment]
        node_count, inside_before = _add_edges(edges, state, graph, fragment_count)
        inside_after = merge_greedily(graph, node_count, max_size, signed(seeds[i]))
        if inside_after >= inside_before:
            _store_cells(state, graph, fragment_count, node_count)
        for fragment in state.fragment[:node_count]:
            state.node[fragment] = END


@inline
def _set_node(state: Assembly, graph: Clusters, node: int, fragment: int, size: int) -> None:
    """Add a node that stands for a fragment, or for the whole cell that is known by it."""
    state.node[fragment] = node
    state.fragment[node] = fragment
    add_node(graph, node, size)


@callee
def _add_edges(
    edges: Edges, state: Assembly, graph: Clusters, fragment_count: int
) -> tuple[int, int]:
    """Add the edges of the first `fragment_count` nodes, and a node for each neighbouring cell.

    Returns the number of nodes, and the weight of those edges that are at present inside a cell.
    """
    node_count = fragment_count
    half_edges = inside = 0
    for node in range(fragment_count):
        fragment = state.fragment[node]
        for edge in range(edges.first[fragment], edges.first[fragment + 1]):
            neighbour = edges.head[edge]
            weight = signed(edges.capacity[edge])
            cell = state.cell[neighbour]
            inside += weight if cell == state.cell[fragment] else 0
            other = state.node[neighbour]
            if not 0 <= other < fragment_count:  # it lies in a neighbouring cell
                if state.node[cell] == END:
                    _set_node(state, graph, node_count, cell, state.cell_size[cell])
                    node_count += 1
                other = state.node[cell]
                add_half_edge(graph, half_edges, other, node, weight)
                half_edges += 1
            add_half_edge(graph, half_edges, node, other, weight)
            half_edges += 1
    return node_count, inside // 2  # each was counted from both ends


@callee
def _store_cells(state: Assembly, graph: Clusters, fragment_count: int, node_count: int) -> None:
    """Make each cluster a cell. The first `fragment_count` nodes are fragments, the rest cells."""
    for fragment in state.fragment[:fragment_count]:
        state.cell[fragment] = fragment
        state.next[fragment] = END
    for node in range(node_count):
        root = graph.root[node]
        cell = state.fragment[root]
        state.cell_size[cell] = graph.size[root]
        first = state.fragment[node]
        if first != cell:
            # Relabel the node's list of fragments, and splice it in after the cell's first.
            last = first
            while state.next[last] != END:
                state.cell[last] = cell
                last = state.next[last]
            state.cell[last] = cell
            state.next[last] = state.next[cell]
            state.next[cell] = first
