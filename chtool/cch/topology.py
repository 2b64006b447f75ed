"""The shortcuts that an order needs under any weights, and a schedule for working through them.

Contracting a vertex without witness searches joins all its upper neighbours. So each vertex's upper
neighbours form a clique, and lie on its path to the root of the *elimination tree*. Vertices in
different subtrees share no triangle below them, which is what makes the work parallel.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, group_by, inverse, offsets, owners
from chtool.core.hierarchy import find_arc
from chtool.core.limits import require_graph_size
from chtool.core.numbering import arrange
from chtool.runtime.jit import Array, kernel, signed

_SMALL_SUBTREES = 256  # a subtree with less than this share of the vertices is one task


class Topology(NamedTuple):
    """Undirected arcs, numbered as in a `Hierarchy`. Each has a weight up and a weight down."""

    first: Array  # uint32[n + 1]
    head: Array  # uint32[m], each vertex's upper neighbours, ascending
    first_lower: Array  # uint32[n + 1]
    lower: Array  # uint32[m], each vertex's lower neighbours, ascending
    lower_arc: Array  # uint32[m], the arc from each of those
    first_input: Array  # uint32[n + 1]
    input: Array  # uint32[k], the graph's arcs, by their lower end
    input_arc: Array  # uint32[k], for each of the graph's arcs, the arc here; NO_VERTEX for loops
    input_up: Array  # bool[k]


class Schedule(NamedTuple):
    """Stages from the bottom up. The tasks of a stage are independent runs of vertices."""

    first_task: Array  # uint32[stages + 1]
    first_vertex: Array  # uint32[tasks + 1]
    vertex: Array  # uint32[n]


def build(tail: Array, head: Array, top_first: Array) -> tuple[Topology, Schedule, Array]:
    """Also returns the graph's vertices in their final order."""
    n = len(top_first)
    parent, size, anchor = _elimination_tree(tail, head, top_first)
    by_size = np.argsort(n - size, kind="stable")
    vertex = arrange(top_first[by_size], anchor[by_size])
    number = inverse(vertex)
    old = inverse(top_first)[vertex]
    parent, size = np.append(number[top_first], NO_VERTEX)[np.minimum(parent[old], n)], size[old]
    parent = parent.astype(np.uint32)

    tail, head = number[tail], number[head]
    first_below, below = _lower_ends(tail, head, n)
    end = np.zeros(n, np.uint32)
    _fill_in(parent, first_below, below, np.full(n, NO_VERTEX, np.uint32), end, end[:0])
    require_graph_size(n, int(end.sum(dtype=np.int64)), "the customizable hierarchy")
    first = offsets(end)
    upper = np.empty(first[-1], np.uint32)
    _fill_in(parent, first_below, below, np.full(n, NO_VERTEX, np.uint32), first[:-1].copy(), upper)

    first_lower, lower_arc = group_by(upper, n)
    first_input, inputs = group_by(np.maximum(tail, head), n)
    input_arc = np.empty(len(tail), np.uint32)
    _find_arcs(first, upper, tail, head, input_arc)
    lower = owners(first)[lower_arc]
    topology = Topology(
        first, upper, first_lower, lower, lower_arc, first_input, inputs, input_arc, tail > head
    )
    return topology, _schedule(parent, size), vertex


def _lower_ends(tail: Array, head: Array, n: int) -> tuple[Array, Array]:
    first, order = group_by(np.minimum(tail, head), n)
    return first, np.maximum(tail, head)[order]


def _elimination_tree(tail: Array, head: Array, top_first: Array) -> tuple[Array, Array, Array]:
    """By position in `top_first`: the parent, the subtree's size, and its greatest vertex id."""
    n, position = len(top_first), inverse(top_first)
    parent, ancestor = np.full((2, n), NO_VERTEX, np.uint32)
    size, anchor = np.ones(n, np.uint32), top_first.copy()
    _link(*_lower_ends(position[tail], position[head], n), parent, ancestor, size, anchor)
    return parent, size, anchor


def _schedule(parent: Array, size: Array) -> Schedule:
    """A stage holds the vertices whose subtrees' sizes are within a factor of two."""
    n = len(parent)
    stage = np.frexp(size // (n // _SMALL_SUBTREES + 1))[1].astype(np.uint32)
    top = np.arange(n, dtype=np.uint32)
    _task_tops(parent, stage, top)
    vertex = np.lexsort((-np.arange(n), top, stage)).astype(np.uint32)
    starts = np.flatnonzero(np.diff(top[vertex].astype(np.int64), prepend=-1))
    first_vertex = np.append(starts, n).astype(np.uint32)
    return Schedule(offsets(np.bincount(stage[vertex[starts]])), first_vertex, vertex)


@kernel
def _link(
    first: Array, below: Array, parent: Array, ancestor: Array, size: Array, anchor: Array
) -> None:
    """Liu's algorithm: each vertex adopts the present roots of its lower neighbours."""
    for v in range(len(parent) - 1, -1, -1):
        for i in range(first[v], first[v + 1]):
            x = signed(below[i])
            while x != v:
                above = signed(ancestor[x])
                ancestor[x] = v
                if above == NO_VERTEX:
                    parent[x], above = v, v
                    size[v] += size[x]
                    anchor[v] = max(anchor[v], anchor[x])
                x = above


@kernel
def _fill_in(
    parent: Array, first: Array, below: Array, joined: Array, end: Array, upper: Array
) -> None:
    """Join each vertex to all on the tree's paths from its lower neighbours up to it.

    With an empty `upper` this only counts, in `end`.
    """
    for v in range(len(parent)):
        joined[v] = v
        for i in range(first[v], first[v + 1]):
            x = below[i]
            while joined[x] != v:
                joined[x] = v
                if len(upper):
                    upper[end[x]] = v
                end[x] += 1
                x = parent[x]


@kernel
def _find_arcs(first: Array, upper: Array, tail: Array, head: Array, arc: Array) -> None:
    for i in range(len(arc)):
        low, high = max(tail[i], head[i]), min(tail[i], head[i])
        arc[i] = NO_VERTEX if low == high else find_arc(first, upper, low, high)


@kernel
def _task_tops(parent: Array, stage: Array, top: Array) -> None:
    for v in range(len(parent)):
        if parent[v] != NO_VERTEX and stage[parent[v]] == stage[v]:
            top[v] = top[parent[v]]
