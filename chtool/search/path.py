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

_UNPACKED = 2**31  # marks a vertex that an original arc leads to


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
    # Both halves run from their seed up to the peak.
    spare, path = forward.settled, backward.settled
    for i in range(fall - 1):
        spare[rise + i] = path[fall - 2 - i]
    for i in range(rise + fall - 1):
        path[i] = spare[i]
    length = _unpack(hierarchy, path, spare, rise + fall - 1)
    for i in range(length):
        path[i] = hierarchy.vertex[signed(path[i]) & ~_UNPACKED]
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
def _unpack(hierarchy: Hierarchy, path: Array, spare: Array, size: int) -> int:
    """Put in the vertices that shortcuts skip, a level at a time. Returns the new size.

    The arcs of one level do not depend on each other, so their memory can be fetched together.
    """
    up, down, before = hierarchy.up, hierarchy.down, 0
    while before < size:
        before, size = size, 1
        for i in range(1, before):
            head = spare[i] = signed(path[i])
            if head < _UNPACKED:
                tail = signed(path[i - 1]) & ~_UNPACKED
                side = up if tail > head else down
                prefetch(side.head, side.first[max(tail, head)])
                prefetch(side.middle, side.first[max(tail, head)])
        for i in range(1, before):
            tail, head = signed(path[size - 1]) & ~_UNPACKED, signed(spare[i])
            if head < _UNPACKED:
                side = up if tail > head else down
                middle = side.middle[
                    find_arc(side.first, side.head, max(tail, head), min(tail, head))
                ]
                if middle == NO_VERTEX:
                    head |= _UNPACKED
                else:
                    prefetch(up.first, middle)
                    prefetch(down.first, middle)
                    path[size] = middle
                    size += 1
            path[size] = head
            size += 1
    return size
