"""Strong components, connected components and reachability."""

from typing import NamedTuple

import numpy as np

from chtool.core.blockwise import gather
from chtool.core.csr import NO_VERTEX, group_by
from chtool.runtime.jit import Array, inline, kernel


class _TarjanScratch(NamedTuple):
    """The state of Tarjan's depth-first search, which runs without recursion."""

    next_arc: Array  # uint32[n + 1], the arc that each vertex scans next
    preorder: Array  # uint32[n], counted from 1; 0 until the vertex is visited
    lowlink: Array  # uint32[n]
    path: Array  # uint32[n], from the root of the search to the current vertex
    stack: Array  # uint32[n], the visited vertices that have no component yet


def strong_components(first: Array, head: Array) -> Array:
    """Return the number of each vertex's strong component, by Tarjan's algorithm.

    Arcs between components lead to smaller numbers.
    """
    n = len(first) - 1
    component = np.full(n, NO_VERTEX, np.uint32)
    preorder, lowlink, path, stack = np.zeros((4, n), np.uint32)
    _tarjan(first, head, component, _TarjanScratch(first.copy(), preorder, lowlink, path, stack))
    return component


def connected_components(count: int, one_end: Array, other_end: Array) -> Array:
    """Return, for each of `count` vertices, the smallest vertex in its connected component.

    The edges are undirected, and are given by their two ends.
    """
    root = np.arange(count, dtype=np.uint32)
    one_end = np.ascontiguousarray(one_end, np.uint32)
    other_end = np.ascontiguousarray(other_end, np.uint32)
    _union_find(root, one_end, other_end)
    return root


def reachable(tail: Array, head: Array, start: Array) -> Array:
    """Flag the vertices that are flagged in `start`, and all that can be reached from them."""
    first, order = group_by(tail, len(start))
    reached = start.copy()
    _flag_reachable(first, gather(head, order), reached, np.empty(len(start), np.uint32))
    return reached


@kernel
def _tarjan(first: Array, head: Array, component: Array, scratch: _TarjanScratch) -> None:
    next_arc, preorder, lowlink, path, stack = scratch
    visited = component_count = stack_size = 0
    for root in range(len(component)):
        if preorder[root]:
            continue
        path[0] = root
        depth = 1
        while depth:
            v = path[depth - 1]
            if not preorder[v]:
                visited += 1
                preorder[v] = lowlink[v] = visited
                stack[stack_size] = v
                stack_size += 1
            if next_arc[v] < first[v + 1]:
                w = head[next_arc[v]]
                if not preorder[w]:  # the arc is looked at again once w is done
                    path[depth] = w
                    depth += 1
                    continue
                if component[w] == NO_VERTEX:
                    lowlink[v] = min(lowlink[v], lowlink[w])
                next_arc[v] += 1
                continue
            depth -= 1
            if lowlink[v] == preorder[v]:
                while component[v] == NO_VERTEX:
                    stack_size -= 1
                    component[stack[stack_size]] = component_count
                component_count += 1


@kernel
def _union_find(root: Array, one_end: Array, other_end: Array) -> None:
    """Unite the ends of each edge under the smaller root, then point each vertex at its root."""
    for edge in range(len(one_end)):
        a = _find(root, one_end[edge])
        b = _find(root, other_end[edge])
        root[max(a, b)] = min(a, b)
    for v in range(len(root)):
        root[v] = root[root[v]]


@inline
def _find(root: Array, v: int) -> int:
    """Return the root of the tree that holds `v`, and halve the path to it."""
    while root[v] != v:
        root[v] = root[root[v]]
        v = root[v]
    return v


@kernel
def _flag_reachable(first: Array, head: Array, reached: Array, stack: Array) -> None:
    size = 0
    for v in range(len(reached)):
        if reached[v]:
            stack[size] = v
            size += 1
    while size:
        size -= 1
        v = stack[size]
        for arc in range(first[v], first[v + 1]):
            if not reached[head[arc]]:
                reached[head[arc]] = True
                stack[size] = head[arc]
                size += 1
