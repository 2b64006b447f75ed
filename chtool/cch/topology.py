"""The shortcuts that an order needs under any weights, and a schedule for working through them.

Contracting a vertex without witness searches joins all its upper neighbours. So each vertex's upper
neighbours form a clique, and lie on its path to the root of the *elimination tree*. Vertices in
different subtrees share no triangle below them, which is what makes the work parallel.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, group_by, inverse, offsets
from chtool.core.hierarchy import find_arc
from chtool.core.limits import is_large, require_within_format
from chtool.core.numbering import arrange
from chtool.runtime.jit import Array, kernel, signed
from chtool.runtime.parallel import at_once, workers_for
from chtool.runtime.spill import spill_if

_SMALL_SUBTREES = 256  # a subtree with at most 1/256 of the vertices is one task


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
    input_up: Array  # bool[k], whether each of the graph's arcs leads upward


class Schedule(NamedTuple):
    """Stages from the bottom up. The tasks of a stage are independent runs of vertices."""

    first_task: Array  # uint32[stages + 1]
    first_vertex: Array  # uint32[tasks + 1]
    vertex: Array  # uint32[n]


class _EliminationTree(NamedTuple):
    """Vertices are numbered from the top, so a parent has a smaller number than its children."""

    parent: Array  # uint32[n]; NO_VERTEX at a root
    size: Array  # uint32[n], the vertices in the subtree
    anchor: Array  # uint32[n], the greatest vertex id in the subtree


def build_topology(
    tail: Array, head: Array, top_first: Array, threads: int, check_size: Callable[[int], None]
) -> tuple[Topology, Schedule, Array]:
    """Contract the graph in the order `top_first`, which starts with the most important vertex.

    Returns the topology, its schedule, and the graph's vertices in their final order. Those of a
    large graph are spilled. `check_size` is told the number of arcs before they are made.
    """
    n = len(top_first)
    threads = workers_for(len(tail), threads)
    finished = spill_if(is_large(len(tail)))
    tree = _elimination_tree(tail, head, top_first)
    _, largest_first = group_by(n - tree.size, n)
    vertex = arrange(top_first[largest_first], tree.anchor[largest_first])
    number = inverse(vertex)
    tree = _renumbered(tree, number[top_first])
    tail, head = number[tail], number[head]

    (first, upper), schedule = at_once(
        [
            lambda: finished(_upper_neighbours(tail, head, tree.parent, check_size)),
            lambda: _schedule(tree),
        ],
        threads,
    )
    lower_arcs, inputs = at_once(
        [
            lambda: finished(_lower_arcs(first, upper)),
            lambda: finished(_inputs(first, upper, tail, head)),
        ],
        threads,
    )
    return Topology(first, upper, *lower_arcs, *inputs), finished(schedule), finished(vertex)


def _lower_arcs(first: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Return `first_lower`, `lower` and `lower_arc` of the topology."""
    first_lower = np.zeros(len(first) + 1, np.uint32)
    lower, lower_arc = np.empty((2, len(upper)), np.uint32)
    _transpose(first, upper, first_lower, lower, lower_arc)
    return first_lower[:-1], lower, lower_arc


def _inputs(first: Array, upper: Array, tail: Array, head: Array) -> tuple[Array, ...]:
    """Return `first_input`, `input`, `input_arc` and `input_up` of the topology."""
    input_arc = np.empty(len(tail), np.uint32)
    _find_arcs(first, upper, tail, head, input_arc)
    return *group_by(np.maximum(tail, head), len(first) - 1), input_arc, tail > head


def _lower_neighbours(tail: Array, head: Array, n: int) -> tuple[Array, Array]:
    """Return `first` and the lower end of each of the graph's arcs, grouped by the upper end."""
    first, order = group_by(np.minimum(tail, head), n)
    return first, np.maximum(tail, head)[order]


def _upper_neighbours(
    tail: Array, head: Array, parent: Array, check_size: Callable[[int], None]
) -> tuple[Array, Array]:
    """Return `first` and `head` of the topology: the graph's arcs and all shortcuts."""
    n = len(parent)
    first_below, below = _lower_neighbours(tail, head, n)

    def fill_in(end: Array, upper: Array) -> None:
        _fill_in(parent, first_below, below, np.full(n, NO_VERTEX, np.uint32), end, upper)

    degree = np.zeros(n, np.uint32)
    fill_in(degree, upper=np.empty(0, np.uint32))
    arc_count = int(degree.sum(dtype=np.int64))
    require_within_format(n, arc_count, "the customizable hierarchy")
    check_size(arc_count)
    first = offsets(degree)
    upper = np.empty(first[-1], np.uint32)
    fill_in(first[:-1].copy(), upper)
    return first, upper


def _elimination_tree(tail: Array, head: Array, top_first: Array) -> _EliminationTree:
    """Return the elimination tree, with each vertex numbered by its position in `top_first`."""
    n = len(top_first)
    position = inverse(top_first)
    first_below, below = _lower_neighbours(position[tail], position[head], n)
    parent, ancestor = np.full((2, n), NO_VERTEX, np.uint32)
    tree = _EliminationTree(parent, size=np.ones(n, np.uint32), anchor=top_first.copy())
    _link_subtrees(first_below, below, ancestor, tree)
    return tree


def _renumbered(tree: _EliminationTree, new_number: Array) -> _EliminationTree:
    old_number = inverse(new_number)
    parent = tree.parent[old_number]
    has_parent = parent != NO_VERTEX
    parent[has_parent] = new_number[parent[has_parent]]
    return _EliminationTree(parent, tree.size[old_number], tree.anchor[old_number])


def _schedule(tree: _EliminationTree) -> Schedule:
    """Divide the vertices into stages and tasks.

    The first stage holds the small subtrees. Each later one holds the vertices whose subtrees'
    sizes are within a factor of two. A task is a connected part of the tree within one stage, and
    lists its vertices from the bottom up.
    """
    n = len(tree.parent)
    relative_size = tree.size // (n // _SMALL_SUBTREES + 1)
    _, bit_length = np.frexp(relative_size)
    stage = bit_length.astype(np.uint32)
    task_root = np.arange(n, dtype=np.uint32)
    _find_task_roots(tree.parent, stage, task_root)
    by_task = (
        np.uint32(max(n - 1, 0)) - group_by(task_root[::-1], n)[1]
    )  # and from the bottom up within a task
    vertex = by_task[group_by(stage[by_task], int(stage.max(initial=0)) + 1)[1]]
    task_starts = np.flatnonzero(np.diff(task_root[vertex].astype(np.int64), prepend=-1))
    first_vertex = np.append(task_starts, n).astype(np.uint32)
    tasks_per_stage = np.bincount(stage[vertex[task_starts]])
    return Schedule(offsets(tasks_per_stage), first_vertex, vertex)


@kernel
def _link_subtrees(first: Array, below: Array, ancestor: Array, tree: _EliminationTree) -> None:
    """Make each vertex the parent of the present roots of its lower neighbours (Liu's algorithm).

    `ancestor` is a copy of the tree with compressed paths.
    """
    parent, size, anchor = tree
    for v in range(len(parent) - 1, -1, -1):
        for i in range(first[v], first[v + 1]):
            x = signed(below[i])
            while x != v:
                above = signed(ancestor[x])
                ancestor[x] = v
                if above == NO_VERTEX:
                    parent[x] = v
                    size[v] += size[x]
                    anchor[v] = max(anchor[v], anchor[x])
                    above = v
                x = above


@kernel
def _fill_in(
    parent: Array, first: Array, below: Array, last_joined: Array, end: Array, upper: Array
) -> None:
    """Join each vertex `v` to every `x` on the tree's paths from its lower neighbours up to it.

    That writes `v` to `upper[end[x]]` and advances `end[x]`. With an empty `upper` it only counts.
    """
    for v in range(len(parent)):
        last_joined[v] = v
        for i in range(first[v], first[v + 1]):
            x = below[i]
            while last_joined[x] != v:
                last_joined[x] = v
                if len(upper):
                    upper[end[x]] = v
                end[x] += 1
                x = parent[x]


@kernel
def _transpose(
    first: Array, upper: Array, first_lower: Array, lower: Array, lower_arc: Array
) -> None:
    """List the arcs by their upper end. `first_lower` is used as `first` is in `group_by`."""
    for w in upper:
        first_lower[w + 2] += 1
    for i in range(2, len(first_lower)):
        first_lower[i] += first_lower[i - 1]
    for v in range(len(first) - 1):
        for arc in range(first[v], first[v + 1]):
            slot = first_lower[upper[arc] + 1]
            lower[slot], lower_arc[slot] = v, arc
            first_lower[upper[arc] + 1] += 1


@kernel
def _find_arcs(first: Array, upper: Array, tail: Array, head: Array, arc: Array) -> None:
    """Fill `arc` with the topology's arc for each arc of the graph, or NO_VERTEX for a loop."""
    for i in range(len(arc)):
        lower_end = max(tail[i], head[i])
        upper_end = min(tail[i], head[i])
        if lower_end == upper_end:
            arc[i] = NO_VERTEX
        else:
            arc[i] = find_arc(first, upper, lower_end, upper_end)


@kernel
def _find_task_roots(parent: Array, stage: Array, task_root: Array) -> None:
    """Set each vertex's `task_root`, at first itself, to its highest ancestor in the same stage."""
    for v in range(len(parent)):
        if parent[v] != NO_VERTEX and stage[parent[v]] == stage[v]:
            task_root[v] = task_root[parent[v]]
