"""Ordering the core from the top: sampled path-greedy (Delling, Goldberg, Pajor and Werneck).

The most important vertex is the one on the most shortest paths that no more important vertex is
on. In a shortest-path tree that count is the size of the vertex's subtree, so a sample of trees
estimates it. Choosing a vertex cuts its subtrees off; once half the sample is gone, a new one is
drawn. Trees shrink as paths get covered, so samples hold ever more of them, and at last all.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, Arcs, group_by
from chtool.core.hashing import random_words
from chtool.core.heap import Heap, new_heap, pop, push
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.parallel import map_blocks

#: Trees are counted in groups, and a vertex's two best groups are ignored. Otherwise the roots of
#: a small sample, whose subtrees are whole trees, would always win.
_GROUPS = 16
_ENTRIES_PER_VERTEX = 6  # in each group
#: One in so many of the core is ranked. Ranking all of it gives larger labels and slower queries.
_RANKED_SHARE = 8


class _Forest(NamedTuple):
    """Trees in preorder, so that a subtree is a range of entries."""

    vertex: Array  # uint32[k]
    parent: Array  # uint32[k], entries back to the parent; 0 at a root
    span: Array  # uint32[k], entries in the subtree


class _Sample(NamedTuple):
    """A forest of shortest-path trees, with the counts of the paths that are still uncovered."""

    forest: _Forest
    group: Array  # uint32[k], the group of each entry's tree
    uncovered: Array  # uint32[k], entries in the subtree that are not cut off yet
    first_entry: Array  # uint32[n + 1]
    entries: Array  # uint32[k], grouped by vertex
    paths: Array  # int64[n, _GROUPS], the sum of `uncovered` over a vertex's entries in each group
    complete: bool  # whether every unranked vertex is the root of a tree


class _Dijkstra(NamedTuple):
    """The scratch arrays for growing one tree."""

    weight: Array  # int64[n]; INFINITY between searches
    parent: Array  # uint32[n]; NO_VERTEX if the path is covered
    reached: Array  # uint32[n], the vertices reached
    settled: Array  # uint32[n], the settled vertices whose paths are not covered
    entry: Array  # uint32[n], each vertex's entry in the forest
    size: Array  # uint32[n], the size of each vertex's subtree


def top_size(vertex_count: int) -> int:
    """Return the number of vertices that greedy contraction leaves before trees are sampled."""
    return min(max(vertex_count // 12, 256), 2**15)


def top_down_ranks(arcs: Arcs, threads: int) -> Array:
    """Return each vertex's rank: n for the most important, and 0 if it is left to greedy choice."""
    n = len(arcs.first) - 1
    rank = np.zeros(n, np.uint32)
    greedy_count = n - n // _RANKED_SHARE
    while len(unranked := np.flatnonzero(rank == 0).astype(np.uint32)) > greedy_count:
        _rank_vertices(_draw_sample(arcs, rank, unranked, threads), unranked, new_heap(n), rank)
    return np.where(rank > greedy_count, rank, 0)


def _draw_sample(arcs: Arcs, rank: Array, unranked: Array, threads: int) -> _Sample:
    """Grow trees from unranked vertices in random order, until each group is full."""
    n = len(rank)
    capacity = (_ENTRIES_PER_VERTEX + 1) * n + 2**10

    def grow_group(roots: Array) -> tuple[_Forest, bool]:
        forest = _Forest(*np.empty((3, capacity), np.uint32))
        search = _Dijkstra._make([np.full(n, INFINITY), *np.zeros((5, n), np.uint32)])
        heap = new_heap(n + len(arcs.head))
        count, complete = _grow_trees(arcs, rank, roots, search, heap, forest)
        return _Forest(*(column[:count] for column in forest)), complete

    roots = unranked[np.argsort(random_words(len(unranked), seed=len(unranked)), kind="stable")]
    roots_by_group = [roots[group::_GROUPS].copy() for group in range(_GROUPS)]
    forests, complete = zip(*map_blocks(grow_group, roots_by_group, threads), strict=True)
    forest = _Forest(*map(np.concatenate, zip(*forests, strict=True)))
    group = np.arange(_GROUPS, dtype=np.uint32).repeat([len(part.vertex) for part in forests])
    paths = np.zeros((n, _GROUPS), np.int64)
    np.add.at(paths, (forest.vertex, group), forest.span)
    first_entry, entries = group_by(forest.vertex, n)
    return _Sample(forest, group, forest.span.copy(), first_entry, entries, paths, all(complete))


@kernel
def _grow_trees(
    arcs: Arcs, rank: Array, roots: Array, search: _Dijkstra, heap: Heap, forest: _Forest
) -> tuple[int, bool]:
    """Add the tree of each root to `forest`, for as long as a tree of any size would fit.

    Returns the number of entries, and whether every root got its tree.
    """
    count = 0
    for root in roots:
        if count + len(rank) > len(forest.vertex):
            return count, False
        settled = _uncovered_tree(arcs, rank, root, search, heap)
        for i in range(settled - 1, 0, -1):
            v = search.settled[i]
            search.size[search.parent[v]] += search.size[v]
        # Lay the tree out in preorder. Once a vertex has its entry, its `size` counts the entries
        # of its subtree that are given out, which is the offset of its next child.
        for i in range(settled):
            v = search.settled[i]
            entry = count
            offset = 0
            if i > 0:
                parent = search.parent[v]
                offset = signed(search.size[parent])
                entry = signed(search.entry[parent]) + offset
                search.size[parent] += search.size[v]
            forest.vertex[entry] = v
            forest.parent[entry] = offset
            forest.span[entry] = search.size[v]
            search.entry[v] = entry
            search.size[v] = 1
        count += settled
    return count, True


@inline
def _uncovered_tree(arcs: Arcs, rank: Array, root: int, search: _Dijkstra, heap: Heap) -> int:
    """Run Dijkstra's algorithm until every path in the queue is covered by a ranked vertex.

    Returns the number of vertices in `search.settled`. The search goes on through ranked vertices,
    or it would find detours round them that are not shortest.
    """
    search.weight[root] = 0
    search.parent[root] = root
    search.reached[0] = root
    queued = push(heap, 0, 0, root)
    reached = 1
    settled = 0
    uncovered = 1  # vertices in the queue whose paths are not covered
    while uncovered:
        weight, v, queued = pop(heap, queued)
        if weight > search.weight[v]:
            continue
        if search.parent[v] != NO_VERTEX:
            search.settled[settled] = v
            search.size[v] = 1
            settled += 1
            uncovered -= 1
        for arc in range(arcs.first[v], arcs.first[v + 1]):
            w = arcs.head[arc]
            if weight + arcs.weight[arc] < search.weight[w]:
                if search.weight[w] == INFINITY:
                    search.reached[reached] = w
                    reached += 1
                else:
                    was_uncovered = search.parent[w] != NO_VERTEX
                    uncovered -= was_uncovered
                covered = search.parent[v] == NO_VERTEX or rank[w] > 0
                search.weight[w] = weight + arcs.weight[arc]
                search.parent[w] = NO_VERTEX if covered else signed(v)
                uncovered += not covered
                queued = push(heap, queued, search.weight[w], w)
    for i in range(reached):
        search.weight[search.reached[i]] = INFINITY
    return settled


@kernel
def _rank_vertices(sample: _Sample, unranked: Array, heap: Heap, rank: Array) -> None:
    """Give the next rank to the vertex on the most uncovered paths, until half are covered.

    A complete sample never needs to be drawn again, so it ranks all the vertices.
    """
    queued = 0
    for v in unranked:
        queued = push(heap, queued, -_score(sample, v), v)
    covered = 0
    while queued and (sample.complete or 2 * covered < len(sample.uncovered)):
        key, v, queued = pop(heap, queued)
        score = _score(sample, v)
        if score < -key:  # scores only fall, so they are updated lazily
            queued = push(heap, queued, -score, v)
            continue
        rank[v] = queued + 1
        for i in range(sample.first_entry[v], sample.first_entry[v + 1]):
            covered += _cut_subtree(sample, signed(sample.entries[i]))


@inline
def _cut_subtree(sample: _Sample, entry: int) -> int:
    """Cover the paths through an entry of the forest, and return how many were uncovered."""
    forest, uncovered, paths = sample.forest, sample.uncovered, sample.paths
    count = signed(uncovered[entry])
    if count == 0:
        return 0
    group = sample.group[entry]
    ancestor = entry
    while forest.parent[ancestor]:
        ancestor -= signed(forest.parent[ancestor])
        uncovered[ancestor] -= count
        paths[forest.vertex[ancestor], group] -= count
    for descendant in range(entry, entry + signed(forest.span[entry])):
        paths[forest.vertex[descendant], group] -= uncovered[descendant]
        uncovered[descendant] = 0
    return count


@inline
def _score(sample: _Sample, v: int) -> int:
    """Count the uncovered paths through `v`, less its two best groups in an incomplete sample."""
    total = best = second = 0
    for count in sample.paths[v]:
        total += count
        second = max(second, min(best, count))
        best = max(best, count)
    return total if sample.complete else total - best - second
