"""The loads that trips put on the arcs of their paths.

Paths are not unpacked. Loads are added to the arcs of the hierarchy, and at the end each shortcut
passes its load to its two halves. Loads are whole numbers, so that their sums do not depend on the
order of the trips.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, owners
from chtool.core.hierarchy import Hierarchy, Side, find_arc
from chtool.core.seeds import Seeds
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.search.point_to_point.bidirectional import run_query
from chtool.search.point_to_point.path import trace_path
from chtool.search.upward import Search

_FIRST, _LAST = 0, 1  # the columns of `end_vertices`


class Loads(NamedTuple):
    up: Array  # int64, for each arc of `Hierarchy.up`
    down: Array  # int64, for each arc of `Hierarchy.down`


def new_loads(hierarchy: Hierarchy) -> Loads:
    return Loads(
        up=np.zeros(len(hierarchy.up.head), np.int64),
        down=np.zeros(len(hierarchy.down.head), np.int64),
    )


@kernel
def load_paths(
    hierarchy: Hierarchy,
    sources: Seeds,
    targets: Seeds,
    amount: Array,
    forward: Search,
    backward: Search,
    loads: Loads,
    best: Array,
    end_vertices: Array,
) -> None:
    """Add `amount[i]` to `loads` along the best path from source `i` to target `i`.

    Only a path that beats `best[i]` is loaded. Its weight then goes into `best[i]`, and its first
    and last vertex into `end_vertices[i]`.
    """
    for i in range(len(best)):
        state = run_query(hierarchy, sources, i, targets, i, best[i], forward, backward)
        _, forward_count, backward_count, weight, meeting_vertex = state
        best[i] = weight
        _load_half(hierarchy.up, forward, forward_count, meeting_vertex, amount[i], loads.up)
        _load_half(hierarchy.down, backward, backward_count, meeting_vertex, amount[i], loads.down)
        if meeting_vertex >= 0:
            end_vertices[i, _FIRST] = hierarchy.vertex[forward.settled[0]]
            end_vertices[i, _LAST] = hierarchy.vertex[backward.settled[0]]


@inline
def _load_half(
    side: Side, search: Search, count: int, meeting_vertex: int, amount: int, load: Array
) -> None:
    """Reset a search, and add `amount` to each arc of its path up to the meeting vertex."""
    length = trace_path(side, search, count, meeting_vertex)
    for i in range(1, length):
        arc = find_arc(side.first, side.head, search.settled[i - 1], search.settled[i])
        load[arc] += amount


def on_original_arcs(hierarchy: Hierarchy, loads: Loads) -> tuple[Array, Array, Array]:
    """Return the tail, head and load of each original arc with a load. This changes `loads`."""
    _unpack_loads(hierarchy.up, hierarchy.down, loads)
    up, down = np.flatnonzero(loads.up), np.flatnonzero(loads.down)
    tail = np.append(owners(hierarchy.up.first)[up], hierarchy.down.head[down])
    head = np.append(hierarchy.up.head[up], owners(hierarchy.down.first)[down])
    load = np.append(loads.up[up], loads.down[down])
    return hierarchy.vertex[tail], hierarchy.vertex[head], load


@kernel
def _unpack_loads(up: Side, down: Side, loads: Loads) -> None:
    """Move each shortcut's load to its two halves, until only original arcs have any.

    One pass from the top does it, since the halves are stored at the lower vertex that it skips.
    """
    for v in range(len(up.first) - 1):
        for side, load, is_upward in ((up, loads.up, True), (down, loads.down, False)):
            for arc in range(side.first[v], side.first[v + 1]):
                if load[arc] and side.middle[arc] != NO_VERTEX:
                    middle = side.middle[arc]
                    upper = signed(side.head[arc])
                    tail, head = (v, upper) if is_upward else (upper, v)
                    loads.down[find_arc(down.first, down.head, middle, tail)] += load[arc]
                    loads.up[find_arc(up.first, up.head, middle, head)] += load[arc]
                    load[arc] = 0
