"""The search between two places: both ends climb in step, from one queue.

A vertex comes up for both at once, so they meet at the lowest vertex that they share. From then on
nothing is left whose weight is no better than the best path. A short trip thus ends low down.
"""

from typing import NamedTuple

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import inline, unsigned
from chtool.search.upward import Search, highest, settle, sow


class Progress(NamedTuple):
    next: int  # the greatest vertex in the queue, or -1
    ahead: int  # vertices settled from the source
    behind: int  # and from the target
    weight: int  # of the best path so far
    peak: int  # its highest vertex, or -1


@inline
def set_out(
    hierarchy: Hierarchy,
    sources: Seeds,
    source: int,
    targets: Seeds,
    target: int,
    weight: int,
    forward: Search,
    backward: Search,
) -> Progress:
    """`weight` is that of a path that is already known, or INFINITY."""
    v = max(
        sow(hierarchy, sources, source, forward, forward),
        sow(hierarchy, targets, target, backward, forward),
    )
    return Progress(v, 0, 0, weight, -1)


@inline
def advance(
    hierarchy: Hierarchy, so_far: Progress, floor: int, core: int, forward: Search, backward: Search
) -> Progress:
    """Go on until the queue holds only numbers below `floor`. `core` is as for `climb`."""
    up, down = hierarchy.up, hierarchy.down
    v, ahead, behind, best, peak = so_far
    while v >= floor:
        forward.bits[unsigned(v >> 6)] ^= 1 << (v & 63)
        there, back = forward.tentative[unsigned(v)], backward.tentative[unsigned(v)]
        if (there + INFINITY) + (back + INFINITY) < best:
            best, peak = (there + INFINITY) + (back + INFINITY), v
        limit = best + (v == peak)
        if there:
            ahead = settle(up, down, v, core, limit, forward, forward, ahead)
        if back:
            behind = settle(down, up, v, core, limit, backward, forward, behind)
        v = highest(forward, v)
    return Progress(v, ahead, behind, best, peak)
