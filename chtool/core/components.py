"""Which vertices of a digraph reach which."""

import numpy as np

from chtool.core.csr import NO_VERTEX, group_by
from chtool.runtime.jit import Array, inline, kernel


def strong_components(first: Array, head: Array) -> Array:
    """Each vertex's component (Tarjan). Arcs between components lead to smaller numbers."""
    n = len(first) - 1
    component = np.full(n, NO_VERTEX, np.uint32)
    _tarjan(first, head, component, first.copy(), *np.zeros((4, n), np.uint32))
    return component


def connected_components(count: int, one_end: Array, other_end: Array) -> Array:
    """For each vertex, the smallest vertex that undirected edges join it to."""
    root = np.arange(count, dtype=np.uint32)
    _unite(root, *(np.ascontiguousarray(end, np.uint32) for end in (one_end, other_end)))
    return root


def reachable(tail: Array, head: Array, start: Array) -> Array:
    """Flags the vertices that arcs lead to from those flagged in `start`, which count too."""
    first, order = group_by(tail, len(start))
    reached = start.copy()
    _spread(first, head[order], reached, np.empty(len(start), np.uint32))
    return reached


@kernel
def _tarjan(
    first: Array,
    head: Array,
    component: Array,
    next_arc: Array,
    seen: Array,
    low: Array,
    path: Array,
    waiting: Array,
) -> None:
    clock = components = waiters = 0
    for root in range(len(component)):
        path[0] = root
        depth = 0 if seen[root] else 1
        while depth:
            v = path[depth - 1]
            if not seen[v]:
                clock += 1
                seen[v] = low[v] = clock
                waiting[waiters] = v
                waiters += 1
            if next_arc[v] < first[v + 1]:
                w = head[next_arc[v]]
                if not seen[w]:  # the arc is looked at again once w is done
                    path[depth] = w
                    depth += 1
                    continue
                if component[w] == NO_VERTEX:
                    low[v] = min(low[v], low[w])
                next_arc[v] += 1
                continue
            depth -= 1
            if low[v] == seen[v]:
                while component[v] == NO_VERTEX:
                    waiters -= 1
                    component[waiting[waiters]] = components
                components += 1


@kernel
def _unite(root: Array, one_end: Array, other_end: Array) -> None:
    for edge in range(len(one_end)):
        a, b = _find(root, one_end[edge]), _find(root, other_end[edge])
        root[max(a, b)] = min(a, b)
    for v in range(len(root)):
        root[v] = root[root[v]]


@inline
def _find(root: Array, v: int) -> int:
    while root[v] != v:
        root[v] = root[root[v]]
        v = root[v]
    return v


@kernel
def _spread(first: Array, head: Array, reached: Array, stack: Array) -> None:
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
