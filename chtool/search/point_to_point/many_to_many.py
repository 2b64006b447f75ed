"""Small matrices, after the many-to-many search of Knopp, Sanders, Schultes, Schulz and Wagner.

Every place searches upward once. The targets' search spaces are stored, and each is scanned against
each source's. Nothing is prepared, so the time follows the number of places. The searches first
stop at a guessed limit, which spares nearby places the top of the hierarchy. They are run again if
an answer lies beyond it.
"""

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.runtime.jit import Array, callee
from chtool.search.point_to_point.bidirectional import run_query
from chtool.search.upward import Search, climb, reset_search

_LIMIT_FACTOR = 4  # the guess is this times the weight from the first source to the last target
_NO_LIMIT_UP_TO = 4  # cells; for so few, no limit is guessed


@callee
def many_to_many(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    forward: Search,
    backward: Search,
    search_spaces: Seeds,
    best: Array,
) -> bool:
    """Lower `best[source, target]` to the weight of the best path.

    `search_spaces` is scratch for what the targets settle. Returns whether it was large enough.
    """
    limit = INFINITY
    if best.size > _NO_LIMIT_UP_TO:
        last = best.shape[1] - 1
        sample = run_query(hierarchy, sources, 0, targets, last, best[0, last], forward, backward)
        reset_search(forward, sample.forward_count)
        reset_search(backward, sample.backward_count)
        if sample.weight < INFINITY // _LIMIT_FACTOR:
            limit = sample.weight * _LIMIT_FACTOR
    while True:
        if not _search_within(hierarchy, sources, targets, limit, forward, search_spaces, best):
            return False
        worst = 0
        for source in range(best.shape[0]):
            for target in range(best.shape[1]):
                worst = max(worst, best[source, target])
        if worst < limit or limit == INFINITY:
            return True
        limit = min(worst + 1, INFINITY)


@callee
def _search_within(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    limit: int,
    search: Search,
    search_spaces: Seeds,
    best: Array,
) -> bool:
    """Lower `best` by searches that stop at `limit`. Each result below that is exact.

    Returns whether `search_spaces` was large enough.
    """
    reverse = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    size = 0
    for target in range(best.shape[1]):
        count = climb(reverse, targets, target, core=0, limit=limit, search=search)
        if size + count <= len(search_spaces.vertex):
            for i in range(count):
                v = search.settled[i]
                search_spaces.vertex[size + i] = v
                search_spaces.weight[size + i] = search.tentative[v] + INFINITY
        reset_search(search, count)
        size += count
        search_spaces.first[target + 1] = size
    if size > len(search_spaces.vertex):
        return False

    for source in range(best.shape[0]):
        count = climb(hierarchy, sources, source, core=0, limit=limit, search=search)
        for target in range(best.shape[1]):
            least = best[source, target] - INFINITY  # offset as tentative weights are
            for i in range(search_spaces.first[target], search_spaces.first[target + 1]):
                v = search_spaces.vertex[i]
                least = min(least, search.tentative[v] + search_spaces.weight[i])
            best[source, target] = least + INFINITY
        reset_search(search, count)
    return True
