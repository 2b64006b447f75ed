"""Exact weights from any vertex to one target, on demand: Strasser and Zeitz's lazy RPHAST.

After an upward search from the target, a vertex's weight is the least of its own in that search
and of those over its up arcs. Each is worked out once, so vertices near each other share the work.

The weights are kept in the backward search: `weight - INFINITY` as usual while one is tentative,
and `weight + 1` once it is final.
"""

from chtool.core.hierarchy import Hierarchy, Side
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, callee, inline, signed
from chtool.search.upward import Search, climb


@inline
def start_potentials(
    hierarchy: Hierarchy, seeds: Seeds, target: int, limit: int, backward: Search
) -> int:
    """Search up from the target. Returns the count that `potential` and `reset_search` take."""
    reverse = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    return climb(reverse, seeds, target, core=0, limit=limit, search=backward)


@inline
def potential(
    hierarchy: Hierarchy, vertex: int, backward: Search, count: int, stack: Array
) -> tuple[int, int]:
    """Return the weight from a vertex of the graph to the target, and the new count.

    The weight is exact if it is below the limit. `stack` needs two entries for each level.
    """
    v = signed(hierarchy.number[vertex])
    if backward.tentative[v] <= 0:
        count = _finalize(hierarchy.up, v, backward.tentative, backward.settled, count, stack)
    return backward.tentative[v] - 1, count


@callee
def _finalize(up: Side, v: int, weights: Array, touched: Array, count: int, stack: Array) -> int:
    """Make the weights of `v` and all vertices above it final, depth first."""
    arc, depth = signed(up.first[v]), 0
    while True:
        stop, least = signed(up.first[v + 1]), weights[v]
        while arc < stop and weights[up.head[arc]] > 0:
            least = min(least, weights[up.head[arc]] - 1 - INFINITY + up.weight[arc])
            arc += 1
        if arc < stop:
            weights[v] = least
            stack[depth], stack[depth + 1] = v, arc
            depth += 2
            v = signed(up.head[arc])
            arc = signed(up.first[v])
            continue
        weights[v] = least + INFINITY + 1
        touched[count] = v
        count += 1
        if not depth:
            return count
        depth -= 2
        v, arc = signed(stack[depth]), signed(stack[depth + 1])
