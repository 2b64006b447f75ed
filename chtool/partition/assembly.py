"""Assembly: fragments merged into cells, and then pairs of cells taken apart and merged anew."""

from typing import NamedTuple

import numpy as np

from chtool.cch.sites import Edges, edges_between
from chtool.core.csr import owners
from chtool.core.hashing import noise
from chtool.partition.greedy import END, Clusters, add_end, add_node, merge_greedily, new_clusters
from chtool.partition.natural_cuts import fragments
from chtool.runtime.jit import Array, callee, inline, kernel, signed
from chtool.runtime.parallel import blocks, for_blocks
from chtool.runtime.progress import progress

_ATTEMPTS = 2  # independent ones, of which the best is kept
# Each round tries every pair of adjoining cells once. With many fragments there are fewer rounds.
_FRAGMENT_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 2**20, 4, 200
_BLOCK_PAIRS = 2**10


class Assembly(NamedTuple):
    """A cell is known by one of its fragments, which starts the list of them all."""

    own_size: Array  # int64[fragments]
    cell: Array  # int64[fragments]
    cell_size: Array  # int64[fragments]
    next: Array  # int64[fragments], in the same cell, or END
    node: Array  # int64[fragments], in the graph being merged; all END between uses
    whose: Array  # int64[fragments], the fragment or whole cell that each of those nodes is


def partition(edges: Edges, cell_size: int, threads: int) -> Array:
    """Each vertex's cell. They are numbered from 0, in the order of their first vertices."""
    fragment = fragments(edges, cell_size, threads)
    size, tail = np.bincount(fragment), owners(edges.first)
    once = tail < edges.head
    ends = fragment[tail[once]], fragment[edges.head[once]]
    between = edges_between(len(size), *ends, edges.capacity[once])
    attempts = [_Attempt(between, size, cell_size, number) for number in range(_ATTEMPTS)]
    rounds = min(max(_FRAGMENT_ROUNDS // (len(size) + 1), _FEWEST_ROUNDS), _MOST_ROUNDS)
    with progress("assembling", rounds, "rounds") as advance:
        for _ in range(rounds):
            for_blocks(_Attempt.improve, attempts, threads)
            advance(1)
    cell = min(attempts, key=_Attempt.cut).state.cell[fragment]
    _, first, cell = np.unique(cell, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first)).astype(np.int32)[cell]


class _Attempt:
    def __init__(self, edges: Edges, size: Array, most: int, number: int) -> None:
        self._edges, self._tail, self._most, self._seed = edges, owners(edges.first), most, number
        cell, cell_size, following, node, whose = np.full((5, len(size)), END)
        self.state = Assembly(size, cell, cell_size, following, node, whose)
        self._graph = new_clusters(len(size), len(edges.head))
        _start(edges, self.state, self._graph, most, number << 24)

    def cut(self) -> int:
        cell = self.state.cell
        return int(self._edges.capacity[cell[self._tail] < cell[self._edges.head]].sum())

    def improve(self) -> None:
        self._seed += _ATTEMPTS
        one, other = self.state.cell[self._tail], self.state.cell[self._edges.head]
        border = np.flatnonzero(one < other)
        border = border[np.unique(one[border] << 32 | other[border], return_index=True)[1]]
        seeds = noise(len(border), self._seed)
        border = border[np.argsort(seeds, kind="stable")]
        for part in blocks(len(border), _BLOCK_PAIRS):
            _retry(self._edges, self.state, self._graph, self._most, border[part], seeds[part])


@kernel
def _start(edges: Edges, state: Assembly, graph: Clusters, most: int, seed: int) -> None:
    count = len(state.cell)
    for fragment in range(count):
        add_node(graph, fragment, state.own_size[fragment])
        state.whose[fragment] = fragment
        for edge in range(edges.first[fragment], edges.first[fragment + 1]):
            add_end(graph, signed(edge), fragment, edges.head[edge], edges.capacity[edge])
    merge_greedily(graph, count, most, seed)
    _adopt(state, graph, count, count)


@kernel
def _retry(
    edges: Edges, state: Assembly, graph: Clusters, most: int, border: Array, seeds: Array
) -> None:
    """Merge anew the fragments of the cells at each edge's ends, and the cells around as wholes."""
    for i, between in enumerate(border):
        one, other = state.cell[edges.head[between]], state.cell[edges.head[edges.twin[between]]]
        if one == other:
            continue
        loose = 0
        for fragment in (one, other):
            while fragment != END:
                loose = _add(state, graph, loose, fragment, state.own_size[fragment])
                fragment = state.next[fragment]
        count, inside = _link(edges, state, graph, loose)
        if merge_greedily(graph, count, most, signed(seeds[i])) >= inside:
            _adopt(state, graph, loose, count)
        for fragment in state.whose[:count]:
            state.node[fragment] = END


@inline
def _add(state: Assembly, graph: Clusters, count: int, fragment: int, size: int) -> int:
    state.node[fragment], state.whose[count] = count, fragment
    add_node(graph, count, size)
    return count + 1


@callee
def _link(edges: Edges, state: Assembly, graph: Clusters, loose: int) -> tuple[int, int]:
    """Add the loose fragments' edges. Returns the nodes, and the weight now inside their cells."""
    count, ends, inside = loose, 0, 0
    for node in range(loose):
        fragment = state.whose[node]
        for edge in range(edges.first[fragment], edges.first[fragment + 1]):
            beside, weight = edges.head[edge], signed(edges.capacity[edge])
            other, cell = state.node[beside], state.cell[beside]
            inside += weight * (cell == state.cell[fragment])
            if not 0 <= other < loose:
                if state.node[cell] == END:
                    count = _add(state, graph, count, cell, state.cell_size[cell])
                other = state.node[cell]
                add_end(graph, ends, other, node, weight)
                ends += 1
            add_end(graph, ends, node, other, weight)
            ends += 1
    return count, inside // 2


@callee
def _adopt(state: Assembly, graph: Clusters, loose: int, count: int) -> None:
    """Make the graph's clusters the cells."""
    for fragment in state.whose[:loose]:
        state.cell[fragment], state.next[fragment] = fragment, END
    for node in range(count):
        first, cell = state.whose[node], state.whose[graph.root[node]]
        state.cell_size[cell] = graph.size[graph.root[node]]
        if first != cell:
            last = first
            while state.next[last] != END:
                state.cell[last], last = cell, state.next[last]
            state.cell[last], state.next[last], state.next[cell] = cell, state.next[cell], first
