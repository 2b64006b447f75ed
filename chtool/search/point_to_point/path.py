"""The best path between two places, with its shortcuts unpacked.

Searches keep no parent pointers. A path is traced back from the meeting vertex, over the arcs whose
weight is the difference between the weights of their ends.
"""

import numpy as np

from chtool.core.csr import NO_VERTEX
from chtool.core.hierarchy import Hierarchy, Side, find_arc
from chtool.core.paths import Paths, new_paths
from chtool.core.seeds import Seeds
from chtool.runtime.jit import Array, callee, kernel, signed
from chtool.search.point_to_point.bidirectional import run_query
from chtool.search.point_to_point.unpacking import UnpackingCache, unpack
from chtool.search.upward import Search

_VERTICES_PER_PATH = 256  # the room that is reserved at first


def find_paths(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    direct: Array,
    forward: Search,
    backward: Search,
    cache: UnpackingCache,
) -> Paths:
    """Return the best path from each source to the target of the same index.

    `direct` has the weight to beat for each pair, and becomes the weights of the result.
    """
    paths = new_paths(direct, _VERTICES_PER_PATH * len(direct))
    done = 0
    while True:
        done = _add_paths(hierarchy, sources, targets, done, forward, backward, cache, paths)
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
    cache: UnpackingCache,
    out: Paths,
) -> int:
    """Add paths to `out` from pair `done` on, while they fit. Returns how many it then holds."""
    for i in range(done, len(out.weight)):
        weight, length = best_path(
            hierarchy, sources, i, targets, i, out.weight[i], forward, backward, cache
        )
        if out.first[i] + length > len(out.vertex):
            return i
        out.weight[i] = weight
        out.first[i + 1] = out.first[i] + length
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
    cache: UnpackingCache,
) -> tuple[int, int]:
    """Return the best path's weight and number of vertices, or `weight` and 0 if none beats that.

    The vertices, from seed to seed, are left in `backward.settled`. Weights are positive, so no
    vertex occurs twice, and the searches' own lists have room for them.
    """
    state = run_query(hierarchy, sources, source, targets, target, weight, forward, backward)
    meeting_vertex = state.meeting_vertex
    up_length = trace_path(hierarchy.up, forward, state.forward_count, meeting_vertex)
    down_length = trace_path(hierarchy.down, backward, state.backward_count, meeting_vertex)
    if meeting_vertex < 0:
        return state.weight, 0
    return state.weight, _join_halves(hierarchy, forward, up_length, backward, down_length, cache)


@callee
def _join_halves(
    hierarchy: Hierarchy,
    forward: Search,
    up_length: int,
    backward: Search,
    down_length: int,
    cache: UnpackingCache,
) -> int:
    """Unpack the halves that `trace_path` left into `backward.settled`. Returns the length."""
    # Both halves run from their seed up to the meeting vertex, so the second is turned round.
    packed = forward.settled
    for i in range(down_length - 1):
        packed[up_length + i] = backward.settled[down_length - 2 - i]
    return unpack(hierarchy, packed, up_length + down_length - 1, cache, backward.settled)


@callee
def trace_path(side: Side, search: Search, count: int, meeting_vertex: int) -> int:
    """Reset a search that settled `count` vertices, and leave only its path in `settled`.

    The path runs from a seed up to `meeting_vertex`. Returns its length, which is 0 if that is -1.
    """
    upper = meeting_vertex  # the lowest vertex of the path so far
    upper_weight = search.tentative[max(meeting_vertex, 0)]
    for i in range(count - 1, -1, -1):
        v = signed(search.settled[i])
        # Looking for an arc is slow, and most vertices are too high or too far to have it.
        if (v > upper) & (search.tentative[v] <= upper_weight):
            arc = find_arc(side.first, side.head, v, upper)
            leads_up = arc < side.first[v + 1] and side.head[arc] == upper
            if leads_up and search.tentative[v] + side.weight[arc] == upper_weight:
                upper = v
                upper_weight = search.tentative[v]
        search.tentative[v] = 0
        if v != upper:
            search.settled[i] = NO_VERTEX

    length = 0
    for i in range(count):  # close the gaps, without a branch
        search.settled[length] = search.settled[i]
        length += search.settled[i] != NO_VERTEX
    return length
