"""The bidirectional search between two places: both ends search upward, from one queue.

A vertex leaves the queue for both searches at once, so they first meet at the lowest vertex that
they share. From then on no vertex is settled whose weight is no better than the best path so far.
A short trip thus ends low in the hierarchy. This is the query of Geisberger, Sanders, Schultes and
Delling, with vertices taken by number instead of by weight.
"""

from typing import NamedTuple

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import inline, unsigned
from chtool.search.upward import Search, add_seeds, dequeue, highest, settle


class QueryState(NamedTuple):
    """How far a bidirectional search has got. Its queue is that of the forward search."""

    next_vertex: int  # the greatest vertex in the queue, or -1
    forward_count: int  # vertices settled from the source
    backward_count: int  # vertices settled from the target
    weight: int  # of the best path so far
    meeting_vertex: int  # the highest vertex of that path, or -1 if the search has found none


@inline
def start_query(
    hierarchy: Hierarchy,
    sources: Seeds,
    source: int,
    targets: Seeds,
    target: int,
    weight: int,
    forward: Search,
    backward: Search,
) -> QueryState:
    """Queue the seeds of both places. `weight` is that of a path already known, or INFINITY."""
    v = max(
        add_seeds(hierarchy, sources, source, forward, forward),
        add_seeds(hierarchy, targets, target, backward, forward),
    )
    return QueryState(v, forward_count=0, backward_count=0, weight=weight, meeting_vertex=-1)


@inline
def continue_query(
    hierarchy: Hierarchy,
    state: QueryState,
    floor: int,
    core: int,
    forward: Search,
    backward: Search,
) -> QueryState:
    """Search until the queue holds only numbers below `floor`, and return the new state.

    Vertices below the number `core` are settled, but their arcs are not relaxed.
    """
    up, down = hierarchy.up, hierarchy.down
    v, forward_count, backward_count, best, meeting_vertex = state
    while v >= floor:
        dequeue(forward, v)
        from_source = forward.tentative[unsigned(v)]
        to_target = backward.tentative[unsigned(v)]
        over_v = (from_source + INFINITY) + (to_target + INFINITY)
        if over_v < best:
            best = over_v
            meeting_vertex = v
        # Both sides must settle the meeting vertex, even if one of them has the whole weight.
        limit = best + (v == meeting_vertex)
        if from_source:
            forward_count = settle(up, down, v, core, limit, forward, forward, forward_count)
        if to_target:
            backward_count = settle(down, up, v, core, limit, backward, forward, backward_count)
        v = highest(forward, v)
    return QueryState(v, forward_count, backward_count, best, meeting_vertex)


@inline
def run_query(
    hierarchy: Hierarchy,
    sources: Seeds,
    source: int,
    targets: Seeds,
    target: int,
    weight: int,
    forward: Search,
    backward: Search,
) -> QueryState:
    """Search to the end for a path that beats `weight`. The caller must reset both searches."""
    state = start_query(hierarchy, sources, source, targets, target, weight, forward, backward)
    return continue_query(hierarchy, state, floor=0, core=0, forward=forward, backward=backward)
