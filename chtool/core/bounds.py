"""An upper bound on the cost of any shortest path, so that no cost can wrap around."""

import numpy as np

from chtool.core.components import strong_components
from chtool.core.csr import Arcs, group_by
from chtool.core.dijkstra import distances_within
from chtool.runtime.jit import Array, kernel


def path_cost_bound(count: int, tail: Array, head: Array, cost: Array, *, enough: int) -> int:
    """Return an upper bound on the cost of every shortest path in a graph of `count` vertices.

    A shortest path leaves each vertex at most once, so the sum of each vertex's costliest arc is a
    bound. Only if that exceeds `enough` is a tighter one computed: a path crosses each strong
    component at most once, and can do so by way of any one vertex. For a strongly connected graph
    this is at most twice the true value. Between components it assumes the costliest path.
    """
    cost = cost.astype(np.int64, copy=False)
    costliest_arc = np.zeros(count, np.int64)
    np.maximum.at(costliest_arc, tail, cost)
    loose_bound = int(costliest_arc.sum())
    if loose_bound <= enough:
        return loose_bound

    first, order = group_by(tail, count)
    component = strong_components(first, head[order])
    component_count = int(component.max()) + 1
    first_member, members = group_by(component, component_count)
    roots = members[first_member[:-1]]

    # The cost of crossing a component is at most that of going to its root, and on from there.
    inside = component[tail] == component[head]
    bound = np.zeros(component_count, np.int64)
    for start, end in ((tail, head), (head, tail)):
        inner_arcs = _sorted_arcs(count, start[inside], end[inside], cost[inside])
        vertex, distance = distances_within(inner_arcs, roots)
        eccentricity = np.zeros(component_count, np.int64)
        np.maximum.at(eccentricity, component[vertex], distance)
        bound += eccentricity

    between = ~inside
    condensation = _sorted_arcs(
        component_count, component[tail[between]], component[head[between]], cost[between]
    )
    _add_longest_paths(condensation, bound)
    return min(loose_bound, int(bound.max()))


def _sorted_arcs(count: int, tail: Array, head: Array, cost: Array) -> Arcs:
    first, order = group_by(tail, count)
    return Arcs(first, head[order], cost[order])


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
