"""Ordering the core from the top: sampled path-greedy (Delling, Goldberg, Pajor and Werneck).

The most important vertex is the one on the most shortest paths that no more important vertex is
on. In a shortest-path tree that count is the size of the vertex's subtree, so a sample of trees
estimates it. Choosing a vertex cuts its subtrees off; once half the sample is gone, a new one is
drawn. Trees shrink as paths get covered, so samples hold ever more of them, and at last all.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, Arcs, group_by
from chtool.core.hashing import noise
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


class _Dijkstra(NamedTuple):
    weight: Array  # int64[n]; INFINITY between searches
    parent: Array  # uint32[n]; NO_VERTEX if the path is covered
    order: Array  # uint32[n], the vertices reached
    settled: Array  # uint32[n], those settled whose paths are not covered
    entry: Array  # uint32[n]
    size: Array  # uint32[n]


def top_size(vertex_count: int) -> int:
    """How far greedy contraction shrinks the graph before trees are sampled in it."""
    return min(max(vertex_count // 12, 256), 2**15)


def top_down_ranks(arcs: Arcs, threads: int) -> Array:
    """Ranks up to n for the most important vertices, and 0 for those left to greedy choice."""
    n = len(arcs.first) - 1
    rank = np.zeros(n, np.uint32)

    def sample(roots: Array) -> tuple[_Forest, bool]:
        forest = _Forest(*np.empty((3, (_ENTRIES_PER_VERTEX + 1) * n + 2**10), np.uint32))
        search = _Dijkstra._make([np.full(n, INFINITY), *np.zeros((5, n), np.uint32)])
        count, whole = _grow(arcs, rank, roots, search, new_heap(n + len(arcs.head)), forest)
        return _Forest(*(part[:count] for part in forest)), whole

    last = n - n // _RANKED_SHARE
    while len(left := np.flatnonzero(rank == 0).astype(np.uint32)) > last:
        roots = left[np.argsort(noise(len(left), seed=len(left)), kind="stable")]
        groups = [roots[group::_GROUPS].copy() for group in range(_GROUPS)]
        forests, whole = zip(*map_blocks(sample, groups, threads), strict=True)
        forest = _Forest(*map(np.concatenate, zip(*forests, strict=True)))
        group = np.arange(_GROUPS, dtype=np.uint32).repeat([len(f.vertex) for f in forests])
        paths = np.zeros((n, _GROUPS), np.int64)
        np.add.at(paths, (forest.vertex, group), forest.span)
        first, entries = group_by(forest.vertex, n)
        size, heap = forest.span.copy(), new_heap(n)
        _choose(forest, group, size, first, entries, paths, all(whole), left, heap, rank)
    return np.where(rank > last, rank, 0)


@kernel
def _grow(
    arcs: Arcs, rank: Array, roots: Array, search: _Dijkstra, heap: Heap, forest: _Forest
) -> tuple[int, bool]:
    """Add trees while one of any size would fit. Returns the entries, and if all roots are in."""
    count = 0
    for root in roots:
        if count + len(rank) > len(forest.vertex):
            return count, False
        settled = _uncovered_tree(arcs, rank, root, search, heap)
        for i in range(settled - 1, 0, -1):
            search.size[search.parent[search.settled[i]]] += search.size[search.settled[i]]
        for i in range(settled):
            v, entry, back = search.settled[i], count, 0
            if i:  # `size` turns into the entries of a subtree that are already given out
                parent = search.parent[v]
                back = signed(search.size[parent])
                entry = signed(search.entry[parent]) + back
                search.size[parent] += search.size[v]
            forest.vertex[entry], forest.parent[entry], forest.span[entry] = v, back, search.size[v]
            search.entry[v], search.size[v] = entry, 1
        count += settled
    return count, True


@inline
def _uncovered_tree(arcs: Arcs, rank: Array, root: int, search: _Dijkstra, heap: Heap) -> int:
    """Dijkstra's algorithm, until every path in the queue passes a ranked vertex.

    It goes on through ranked vertices, or it would find detours round them that are not shortest.
    """
    search.weight[root], search.parent[root], search.order[0] = 0, root, root
    queued = push(heap, 0, 0, root)
    reached, settled, uncovered = 1, 0, 1
    while uncovered:
        weight, v, queued = pop(heap, queued)
        if weight > search.weight[v]:
            continue
        if search.parent[v] != NO_VERTEX:
            search.settled[settled], search.size[v] = v, 1
            settled += 1
            uncovered -= 1
        for arc in range(arcs.first[v], arcs.first[v + 1]):
            w = arcs.head[arc]
            if weight + arcs.weight[arc] < search.weight[w]:
                if search.weight[w] == INFINITY:
                    search.order[reached] = w
                    reached += 1
                else:
                    uncovered -= search.parent[w] != NO_VERTEX
                covered = search.parent[v] == NO_VERTEX or rank[w] > 0
                search.weight[w] = weight + arcs.weight[arc]
                search.parent[w] = NO_VERTEX if covered else signed(v)
                uncovered += not covered
                queued = push(heap, queued, search.weight[w], w)
    for i in range(reached):
        search.weight[search.order[i]] = INFINITY
    return settled


@kernel
def _choose(
    forest: _Forest,
    group: Array,
    size: Array,
    first: Array,
    entries: Array,
    paths: Array,
    exact: bool,
    left: Array,
    heap: Heap,
    rank: Array,
) -> None:
    """Rank vertices until half the sample is covered, or all of them if it is no mere sample."""
    queued = 0
    for v in left:
        queued = push(heap, queued, -_score(paths[v], exact), v)
    covered = 0
    while queued and (exact or 2 * covered < len(size)):
        key, v, queued = pop(heap, queued)
        if -key > _score(paths[v], exact):  # scores only fall, so they are updated lazily
            queued = push(heap, queued, -_score(paths[v], exact), v)
            continue
        rank[v] = queued + 1
        for i in range(first[v], first[v + 1]):
            top = signed(entries[i])
            cut = signed(size[top])
            above = top
            while cut and forest.parent[above]:
                above -= signed(forest.parent[above])
                size[above] -= cut
                paths[forest.vertex[above], group[top]] -= cut
            for below in range(top, top + signed(forest.span[top]) if cut else top):
                paths[forest.vertex[below], group[top]] -= size[below]
                size[below] = 0
            covered += cut


@inline
def _score(paths: Array, exact: bool) -> int:
    total = best = second = 0
    for count in paths:
        total += count
        best, second = max(best, count), max(second, min(best, count))
    return total if exact else total - best - second
