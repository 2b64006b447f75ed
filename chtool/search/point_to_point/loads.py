"""Trips' loads on the arcs of their paths. They go onto shortcuts, which then hand them down.

Loads are whole numbers, so that their sums do not depend on the order of the trips.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import NO_VERTEX, owners
from chtool.core.hierarchy import Hierarchy, Side, find_arc
from chtool.core.seeds import Seeds
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.search.point_to_point.bidirectional import advance, set_out
from chtool.search.point_to_point.path import keep_path
from chtool.search.upward import Search


class Loads(NamedTuple):
    up: Array  # int64, for each arc of that side of a hierarchy
    down: Array


def new_loads(hierarchy: Hierarchy) -> Loads:
    return Loads(*(np.zeros(len(side.head), np.int64) for side in (hierarchy.up, hierarchy.down)))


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
    outer: Array,
) -> None:
    """For each path that beats `best`: lower that, and put its first and last vertex in `outer`."""
    for i in range(len(best)):
        start = set_out(hierarchy, sources, i, targets, i, best[i], forward, backward)
        _, ahead, behind, best[i], peak = advance(hierarchy, start, 0, 0, forward, backward)
        _load_half(hierarchy.up, forward, ahead, peak, amount[i], loads.up)
        _load_half(hierarchy.down, backward, behind, peak, amount[i], loads.down)
        if peak >= 0:
            outer[i, 0] = hierarchy.vertex[forward.settled[0]]
            outer[i, 1] = hierarchy.vertex[backward.settled[0]]


@inline
def _load_half(side: Side, search: Search, count: int, peak: int, amount: int, load: Array) -> None:
    for i in range(1, keep_path(side, search, count, peak)):
        load[find_arc(side.first, side.head, search.settled[i - 1], search.settled[i])] += amount


def on_original_arcs(hierarchy: Hierarchy, loads: Loads) -> tuple[Array, Array, Array]:
    """The tail, head and load of each that has one. It uses up `loads`."""
    _hand_down(hierarchy.up, hierarchy.down, loads)
    up, down = np.flatnonzero(loads.up), np.flatnonzero(loads.down)
    tail = np.append(owners(hierarchy.up.first)[up], hierarchy.down.head[down])
    head = np.append(hierarchy.up.head[up], owners(hierarchy.down.first)[down])
    return hierarchy.vertex[tail], hierarchy.vertex[head], np.append(loads.up[up], loads.down[down])


@kernel
def _hand_down(up: Side, down: Side, loads: Loads) -> None:
    """From the top, since a shortcut's halves are stored at the lower vertex that it skips."""
    for v in range(len(up.first) - 1):
        for side, load, rises in ((up, loads.up, True), (down, loads.down, False)):
            for arc in range(side.first[v], side.first[v + 1]):
                if load[arc] and side.middle[arc] != NO_VERTEX:
                    middle, other = side.middle[arc], signed(side.head[arc])
                    tail, head = (v, other) if rises else (other, v)
                    loads.down[find_arc(down.first, down.head, middle, tail)] += load[arc]
                    loads.up[find_arc(up.first, up.head, middle, head)] += load[arc]
                    load[arc] = 0
