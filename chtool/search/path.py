"""The best path between two places, with its shortcuts unpacked."""

import numpy as np

from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Hierarchy, Side, find_arc
from chtool.core.paths import Paths, new_paths
from chtool.core.seeds import Seeds
from chtool.runtime.intrinsics import prefetch
from chtool.runtime.jit import Array, callee, inline, kernel, signed
from chtool.search.lockstep import advance, set_out
from chtool.search.upward import Search


def find_paths(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    direct: Array,
    forward: Search,
    backward: Search,
) -> Paths:
    """Pair by pair. `direct` has the weights to beat."""
    paths, done = new_paths(direct, 256 * len(direct)), 0
    while (done := _add_paths(hierarchy, sources, targets, done, forward, backward, paths)) < len(
        direct
    ):
        paths = paths._replace(vertex=np.resize(paths.vertex, 4 * len(paths.vertex)))
    return paths._replace(vertex=paths.vertex[: paths.first[-1]])


@kernel
def _add_paths(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    done: int,
    forward: Search,
    backward: Search,
    out: Paths,
) -> int:
    """Returns how many are done when there is no more room."""
    for i in range(done, len(out.weight)):
        weight, length = best_path(
            hierarchy, sources, i, targets, i, out.weight[i], forward, backward
        )
        if out.first[i] + length > len(out.vertex):
            return i
        out.weight[i], out.first[i + 1] = weight, out.first[i] + length
        for k in range(length):
            out.vertex[out.first[i] + k] = backward.settled[k]
    return len(out.weight)


@callee
def best_path(
    hierarchy: Hierarchy,
    sources: Seeds,
    source: int,
    targets: Seeds,
    target: int,
    weight: int,
    forward: Search,
    backward: Search,
) -> tuple[int, int]:
    """The weight and the number of vertices of the best path that beats `weight`, or that and 0.

    It leaves the vertices, from seed to seed, in `backward.settled`. Weights are positive, so none
    occurs twice, and the searches' own lists have room for them.
    """
    start = set_out(hierarchy, sources, source, targets, target, weight, forward, backward)
    _, ahead, behind, weight, peak = advance(hierarchy, start, 0, 0, forward, backward)
    rise = keep_path(hierarchy.up, forward, ahead, peak)
    fall = keep_path(hierarchy.down, backward, behind, peak)
    return weight, join_halves(hierarchy, forward, rise, backward, fall) if peak >= 0 else 0


@callee
def join_halves(
    hierarchy: Hierarchy, forward: Search, rise: int, backward: Search, fall: int
) -> int:
    """Unpack what `keep_path` left of two searches into `backward.settled`. Returns its length."""
    # Both halves run from their seed up to the peak. Stack the whole, source on top.
    stack, path = forward.settled, backward.settled
    for i in range(rise):
        path[fall - 1 + i] = stack[rise - 1 - i]
    for i in range(fall - 1 + rise):
        stack[i] = path[i]
    length = _unpack(hierarchy, stack, fall - 1 + rise, path)
    for i in range(length):
        path[i] = hierarchy.vertex[path[i]]
    return length


@callee
def keep_path(side: Side, search: Search, count: int, peak: int) -> int:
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
            prefetch(hierarchy.up.head, hierarchy.up.first[middle])  # for the second half
            prefetch(hierarchy.up.middle, hierarchy.up.first[middle])
            prefetch(hierarchy.down.middle, hierarchy.down.first[middle])
            stack[size] = middle
            size += 1
    return length
