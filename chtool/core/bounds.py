"""An upper bound on the cost of any shortest path, so that no cost can wrap around."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from chtool.core.blockwise import blockwise, gather
from chtool.core.components import strong_components
from chtool.core.csr import NO_VERTEX, Arcs, group_by, owners
from chtool.core.dijkstra import distances_within
from chtool.runtime.jit import Array, kernel
from chtool.runtime.parallel import at_once


def path_cost_bound(count: int, tail: Array, head: Array, cost: Array, *, enough: int) -> int:
    """Return an upper bound on the cost of every shortest path in a graph of `count` vertices.

    A shortest path leaves each vertex at most once, so the sum of each vertex's costliest arc is a
    bound. Only if that exceeds `enough` are the `component_bounds` computed.
    """
    cost = cost.astype(np.int64, copy=False)
    costliest_arc = np.zeros(count, np.int64)
    np.maximum.at(costliest_arc, tail, cost)
    bound = int(costliest_arc.sum())
    if bound > enough:
        for tighter in component_bounds(_sorted_arcs(count, tail, head, cost), threads=1):
            if (bound := min(bound, tighter)) <= enough:
                break
    return bound


def component_bounds(arcs: Arcs, threads: int) -> Iterator[int]:
    """Yield two upper bounds on the cost of every shortest path: a quick one, then a tight one.

    A path crosses each strong component at most once, and can do so by way of any one vertex, its
    root. The quick bound takes the paths with the fewest arcs to and from that, and the tight one
    the shortest. For a strongly connected graph the second is at most twice the true value. Between
    components both assume the costliest path.
    """
    tail = owners(arcs.first)
    component, reverse = at_once(
        [
            lambda: strong_components(arcs.first, arcs.head),
            lambda: _sorted_arcs(len(arcs.first) - 1, arcs.head, tail, arcs.weight),
        ],
        threads,
    )
    count = int(component.max()) + 1
    first_member, members = group_by(component, count)
    roots = members[first_member[:-1]]

    def leaves_component(block: slice) -> Array:
        return component[tail[block]] != component[arcs.head[block]]

    between = np.flatnonzero(blockwise(leaves_component, len(tail), np.bool_, threads))
    condensation = _sorted_arcs(
        count, component[tail[between]], component[arcs.head[between]], arcs.weight[between]
    )
    del members
    for search in (_breadth_first_depths, _eccentricities):
        searches = [partial(search, each, component, roots) for each in (arcs, reverse)]
        bound = np.add(*at_once(searches, threads))
        _add_longest_paths(condensation, bound)
        yield int(bound.max())


def _breadth_first_depths(arcs: Arcs, component: Array, roots: Array) -> Array:
    """Return for each component the greatest cost in a breadth-first tree from its root."""
    count = len(component)
    depth = np.zeros(len(roots), np.int64)
    unreached = component.copy()
    queue, cost = np.empty(count, np.uint32), np.empty(count, np.int64)
    _search_components(arcs, roots, unreached, queue, cost, depth)
    return depth


@kernel
def _search_components(
    arcs: Arcs, roots: Array, unreached: Array, queue: Array, cost: Array, depth: Array
) -> None:
    """Fill `depth`. `unreached` has each vertex's component, and `cost` runs beside `queue`."""
    for component in range(len(roots)):
        queue[0], cost[0] = roots[component], 0
        unreached[roots[component]] = NO_VERTEX
        scanned, reached = 0, 1
        while scanned < reached:
            v = queue[scanned]
            for arc in range(arcs.first[v], arcs.first[v + 1]):
                w = arcs.head[arc]
                if unreached[w] == component:
                    unreached[w] = NO_VERTEX
                    queue[reached], cost[reached] = w, cost[scanned] + arcs.weight[arc]
                    reached += 1
            depth[component] = max(depth[component], cost[scanned])
            scanned += 1


def _eccentricities(arcs: Arcs, component: Array, roots: Array) -> Array:
    """Return for each component the greatest distance within it from its root."""
    tail = owners(arcs.first)
    inside = component[tail] == component[arcs.head]
    inner = _sorted_arcs(len(component), tail[inside], arcs.head[inside], arcs.weight[inside])
    vertex, distance = distances_within(inner, roots)
    eccentricity = np.zeros(len(roots), np.int64)
    np.maximum.at(eccentricity, component[vertex], distance)
    return eccentricity


def _sorted_arcs(count: int, tail: Array, head: Array, cost: Array) -> Arcs:
    first, order = group_by(tail, count)
    return Arcs(first, gather(head, order), gather(cost, order))


@kernel
def _add_longest_paths(condensation: Arcs, bound: Array) -> None:
    """Add to each component's bound the costliest path that goes on from it through others.

    Arcs lead to smaller numbers, so the bound of each head is already final.
    """
    for component in range(len(bound)):
        onward = 0
        for arc in range(condensation.first[component], condensation.first[component + 1]):
            onward = max(onward, condensation.weight[arc] + bound[condensation.head[arc]])
        bound[component] += onward
