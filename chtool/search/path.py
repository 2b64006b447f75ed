"""The best path between two places, with its shortcuts unpacked."""

from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Hierarchy, Side, find_arc
from chtool.core.seeds import Seeds
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.search.pairs import meet
from chtool.search.upward import Search, climb


def best_path(
    hierarchy: Hierarchy, source: Seeds, target: Seeds, forward: Search, backward: Search
) -> tuple[int, Array]:
    """Its weight, and its vertices from seed to seed. INFINITY and none if there is no path."""
    weight, length = _best_path(hierarchy, source, target, forward, backward)
    return weight, hierarchy.vertex[backward.settled[:length]]


@kernel
def _best_path(
    hierarchy: Hierarchy, source: Seeds, target: Seeds, forward: Search, backward: Search
) -> tuple[int, int]:
    """Returns the weight and the length of the path, which it leaves in `backward.settled`.

    Weights are positive, so no vertex occurs twice, and the searches' own lists have room for it.
    """
    turned = Hierarchy(hierarchy.down, hierarchy.up, hierarchy.number, hierarchy.vertex)
    zero = signed(0)
    ahead = climb(hierarchy, source, zero, zero, forward)
    behind = climb(turned, target, zero, zero, backward)
    weight, peak = meet(forward, backward, behind)
    rise = _keep_path(hierarchy.up, forward, ahead, peak)
    fall = _keep_path(hierarchy.down, backward, behind, peak)
    if peak < 0:
        return weight, zero

    # Both halves now run from their seed up to the peak. Stack the whole, source on top.
    stack, path = forward.settled, backward.settled
    for i in range(rise):
        path[fall - 1 + i] = stack[rise - 1 - i]
    for i in range(fall - 1 + rise):
        stack[i] = path[i]
    return weight, _unpack(hierarchy, stack, fall - 1 + rise, path)


@inline
def _keep_path(side: Side, search: Search, count: int, peak: int) -> int:
    """Forget the search, and leave in `settled` only the path up to `peak`. Returns its length."""
    upper, tentative = peak, search.tentative[max(peak, 0)]
    for i in range(count - 1, -1, -1):
        v = signed(search.settled[i])
        arc = find_arc(side.first, side.head, v, upper)
        leads_up = arc < side.first[v + 1] and side.head[arc] == upper
        if leads_up and search.tentative[v] + side.weight[arc] == tentative:
            upper, tentative = v, search.tentative[v]
        search.tentative[v] = 0
        if v != upper:
            search.settled[i] = NO_VERTEX

    length = 0
    for i in range(count):
        search.settled[length] = search.settled[i]
        length += search.settled[i] != NO_VERTEX
    return length


@inline
def _unpack(hierarchy: Hierarchy, stack: Array, size: int, path: Array) -> int:
    """Move the stack to `path`, putting in the vertices that shortcuts skip."""
    size -= 1
    path[0] = stack[size]
    length = 1
    while size:
        tail, head = signed(path[length - 1]), signed(stack[size - 1])
        side = hierarchy.up if tail > head else hierarchy.down
        middle = side.middle[find_arc(side.first, side.head, max(tail, head), min(tail, head))]
        if middle == NO_VERTEX:
            path[length] = head
            length += 1
            size -= 1
        else:
            stack[size] = middle
            size += 1
    return length
