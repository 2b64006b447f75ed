"""The best path between two places, with its shortcuts unpacked."""

import numpy as np

from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Hierarchy, Side, find_arc
from chtool.core.paths import Paths, new_paths
from chtool.core.seeds import Seeds
from chtool.runtime.jit import Array, callee, kernel, signed
from chtool.search.point_to_point.bidirectional import advance, set_out
from chtool.search.point_to_point.unpacking import UnpackingCache, unpack
from chtool.search.upward import Search


def find_paths(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    direct: Array,
    forward: Search,
    backward: Search,
    memo: UnpackingCache,
) -> Paths:
    """Pair by pair. `direct` has the weights to beat."""
    paths, done = new_paths(direct, 256 * len(direct)), 0
    while True:
        done = _add_paths(hierarchy, sources, targets, done, forward, backward, memo, paths)
        if done == len(direct):
            break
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
    memo: UnpackingCache,
    out: Paths,
) -> int:
    """Returns how many are done when there is no more room."""
    for i in range(done, len(out.weight)):
        weight, length = best_path(
            hierarchy, sources, i, targets, i, out.weight[i], forward, backward, memo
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
    memo: UnpackingCache,
) -> tuple[int, int]:
    """The weight and the number of vertices of the best path that beats `weight`, or that and 0.

    It leaves the vertices, from seed to seed, in `backward.settled`. Weights are positive, so none
    occurs twice, and the searches' own lists have room for them.
    """
    start = set_out(hierarchy, sources, source, targets, target, weight, forward, backward)
    _, ahead, behind, weight, peak = advance(hierarchy, start, 0, 0, forward, backward)
    rise = keep_path(hierarchy.up, forward, ahead, peak)
    fall = keep_path(hierarchy.down, backward, behind, peak)
    return weight, _join_halves(hierarchy, forward, rise, backward, fall, memo) if peak >= 0 else 0


@callee
def _join_halves(
    hierarchy: Hierarchy,
    forward: Search,
    rise: int,
    backward: Search,
    fall: int,
    memo: UnpackingCache,
) -> int:
    """Unpack what `keep_path` left of two searches into `backward.settled`. Returns its length."""
    # Both halves run from their seed up to the peak.
    packed, path = forward.settled, backward.settled
    for i in range(fall - 1):
        packed[rise + i] = path[fall - 2 - i]
    return unpack(hierarchy, packed, rise + fall - 1, memo, path)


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
