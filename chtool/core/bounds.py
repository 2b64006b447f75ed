"""An upper bound on the cost of any shortest path, so that no cost can wrap around."""

import numpy as np

from chtool.core.components import strong_components
from chtool.core.csr import Arcs, group_by
from chtool.core.dijkstra import within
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
        vertex, cost_there = within(Arcs(first, end[inside][order], cost[inside][order]), roots)
        furthest = np.zeros(len(roots), np.int64)
        np.maximum.at(furthest, component[vertex], cost_there)
        across += furthest

    first, order = group_by(component[tail[~inside]], len(roots))
    _add_longest_way_on(Arcs(first, component[head[~inside]][order], cost[~inside][order]), across)
    return min(total, int(across.max()))


@kernel
def _add_longest_way_on(between: Arcs, across: Array) -> None:
    for component in range(len(across)):
        onward = 0
        for arc in range(between.first[component], between.first[component + 1]):
            onward = max(onward, between.weight[arc] + across[between.head[arc]])
        across[component] += onward
