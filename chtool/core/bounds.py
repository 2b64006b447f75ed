"""An upper bound on the cost of any shortest path, so that no cost can wrap around."""

import numpy as np

from chtool.core.components import strong_components
from chtool.core.csr import Arcs, group_by
from chtool.core.heap import Heap, new_heap, pop, push
from chtool.runtime.jit import Array, kernel


def path_cost_bound(count: int, tail: Array, head: Array, cost: Array, *, enough: int) -> int:
    """A bound that is only as tight as needed to show that it is at most `enough`.

    A path crosses each strong component at most once, and can do so by way of any one vertex.
    The tight form is thus at most twice the true value for a strongly connected graph; between
    components it takes the dearest way.
    """
    cost = cost.astype(np.int64, copy=False)
    dearest = np.zeros(count, np.int64)
    np.maximum.at(dearest, tail, cost)
    if (total := int(dearest.sum())) <= enough:
        return total

    first, order = group_by(tail, count)
    component = strong_components(first, head[order])
    members, by_component = group_by(component, int(component.max()) + 1)
    roots = by_component[members[:-1]]
    inside = component[tail] == component[head]
    across = np.zeros(len(roots), np.int64)
    for start, end in ((tail, head), (head, tail)):
        first, order = group_by(start[inside], count)
        distance = np.full(count, 2**62, np.int64)
        arcs = Arcs(first, end[inside][order], cost[inside][order])
        _dijkstra(arcs, roots, distance, new_heap(count + len(order)))
        across += np.maximum.reduceat(distance[by_component], members[:-1])

    first, order = group_by(component[tail[~inside]], len(roots))
    _add_longest_way_on(Arcs(first, component[head[~inside]][order], cost[~inside][order]), across)
    return min(total, int(across.max()))


@kernel
def _dijkstra(arcs: Arcs, roots: Array, distance: Array, heap: Heap) -> None:
    for root in roots:
        distance[root] = 0
        size = push(heap, 0, 0, root)
        while size:
            reached, v, size = pop(heap, size)
            if reached > distance[v]:
                continue
            for arc in range(arcs.first[v], arcs.first[v + 1]):
                w = arcs.head[arc]
                if reached + arcs.weight[arc] < distance[w]:
                    distance[w] = reached + arcs.weight[arc]
                    size = push(heap, size, distance[w], w)


@kernel
def _add_longest_way_on(between: Arcs, across: Array) -> None:
    for component in range(len(across)):
        onward = 0
        for arc in range(between.first[component], between.first[component + 1]):
            onward = max(onward, between.weight[arc] + across[between.head[arc]])
        across[component] += onward
