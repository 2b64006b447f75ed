"""Point-to-point queries: climb from both ends, and join where the two searches meet.

Large batches stop climbing at the core, the most important vertices, and cross it by looking up a
table of its distances (transit node routing, Arz, Luxen and Sanders).
"""

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, inline, kernel, signed, unsigned
from chtool.search.upward import Search, climb, forget


@kernel
def pair_weights(
    hierarchy: Hierarchy,
    table: Array,
    sources: Seeds,
    targets: Seeds,
    forward: Search,
    backward: Search,
    best: Array,
) -> None:
    """Lower each `best[i]` to the weight of the best path from source `i` to target `i`."""
    turned = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    for i in range(len(best)):
        ahead = climb(hierarchy, sources, i, len(table), forward)
        behind = climb(turned, targets, i, len(table), backward)
        met, _ = meet(forward, backward, behind)
        best[i] = min(best[i], met, _cross_core(table, forward, ahead, backward, behind))
        forget(forward, ahead)
        forget(backward, behind)


@inline
def meet(forward: Search, backward: Search, behind: int) -> tuple[int, int]:
    """The weight and the peak of the best path over a vertex that both searches settled."""
    best, peak = INFINITY, -1
    for i in range(behind):
        v = backward.settled[i]
        weight = (forward.tentative[v] + INFINITY) + (backward.tentative[v] + INFINITY)
        if weight < best:
            best, peak = weight, signed(v)
    return best, peak


@inline
def _cross_core(table: Array, forward: Search, ahead: int, backward: Search, behind: int) -> int:
    start = behind
    while start and backward.settled[start - 1] < len(table):
        start -= 1
    best = 0
    for i in range(ahead - 1, -1, -1):
        entry = forward.settled[i]
        if entry >= len(table):
            break
        onward = 0
        for j in range(unsigned(start), unsigned(behind)):
            leave = backward.settled[j]
            onward = min(onward, table[entry, leave] + backward.tentative[leave])
        best = min(best, onward + INFINITY + forward.tentative[entry])
    return best + INFINITY
