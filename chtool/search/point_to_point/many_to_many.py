"""Small matrices: every end climbs once, and each source's search is read against each target's.

It prepares nothing, so its time follows the places. Climbs first stop at a guessed limit, which
spares nearby places the top of the hierarchy, and are done again if an answer lies beyond it.
"""

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, callee
from chtool.search.point_to_point.bidirectional import advance, set_out
from chtool.search.upward import Search, climb, forget

_GUESS = 4  # times the weight from the first source to the last target


@callee
def many_to_many(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    forward: Search,
    backward: Search,
    spaces: Seeds,
    best: Array,
) -> bool:
    """Lower `best[source, target]` to the weight of the best path.

    `spaces` is scratch for the targets' searches. Returns whether it was large enough.
    """
    limit = INFINITY
    if best.size > 4:
        last = best.shape[1] - 1
        done = set_out(hierarchy, sources, 0, targets, last, best[0, last], forward, backward)
        done = advance(hierarchy, done, 0, 0, forward, backward)
        forget(forward, done.ahead)
        forget(backward, done.behind)
        limit = done.weight * _GUESS if done.weight < INFINITY // _GUESS else INFINITY
    while True:
        if not _join_all(hierarchy, sources, targets, limit, forward, spaces, best):
            return False
        worst = 0
        for source in range(best.shape[0]):
            for target in range(best.shape[1]):
                worst = max(worst, best[source, target])
        if worst < limit or limit == INFINITY:
            return True
        limit = min(worst + 1, INFINITY)


@callee
def _join_all(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    limit: int,
    search: Search,
    spaces: Seeds,
    best: Array,
) -> bool:
    turned = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    size = 0
    for target in range(best.shape[1]):
        count = climb(turned, targets, target, 0, limit, search)
        for i in range(count if size + count <= len(spaces.vertex) else 0):
            v = spaces.vertex[size + i] = search.settled[i]
            spaces.weight[size + i] = search.tentative[v] + INFINITY
        forget(search, count)
        size = spaces.first[target + 1] = size + count
    if size > len(spaces.vertex):
        return False
    for source in range(best.shape[0]):
        count = climb(hierarchy, sources, source, 0, limit, search)
        for target in range(best.shape[1]):
            least = best[source, target] - INFINITY
            for i in range(spaces.first[target], spaces.first[target + 1]):
                least = min(least, search.tentative[spaces.vertex[i]] + spaces.weight[i])
            best[source, target] = least + INFINITY
        forget(search, count)
    return True
