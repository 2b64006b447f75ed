"""Which roads only start or end a trip, beyond those whose own tags say so.

Shutting the private gates and the local roads breaks each network into parts. Its largest part is
the public one, and all that lies behind is local. The way to a public ferry is the exception.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from chtool.core.components import connected_components, strong_components
from chtool.core.csr import group_by
from chtool.osm.access import Access
from chtool.osm.cutting import Layout
from chtool.osm.profile import Profile
from chtool.runtime.jit import Array


def local_segments(layout: Layout, profile: Profile) -> Array:
    """Flags directed segments."""
    local = layout.access == Access.LOCAL
    shut = local if profile.local_beyond else np.zeros_like(local)
    if not (shut.any() or (layout.passage == Access.LOCAL).any()):
        return local
    return local | ~_public(layout, layout.access != Access.NO, shut).repeat(2)


def open_boarding_lanes(layout: Layout) -> None:
    """Open the shortest way from each end of a public ferry to the public roads, and back."""
    segments, by_ferry = layout.segments, layout.ferry.repeat(2)
    sailed = np.flatnonzero(by_ferry & (layout.access == Access.YES))
    terminals = np.unique(segments.junction[np.append(sailed, sailed ^ 1)])
    if not len(terminals):
        return
    on_land = (layout.access != Access.NO) & ~by_ferry
    local = layout.access == Access.LOCAL
    public = _public(layout, on_land, local).repeat(2) & on_land & ~local
    length = np.add.reduceat(segments.length, segments.first_point[:-1], dtype=np.int64)
    for terminal in terminals.tolist():
        for inward in (0, 1):
            for directed in _lanes(layout, on_land, public, length, terminal, inward):
                layout.access[directed ^ inward] = Access.YES
                layout.passage[segments.junction[directed]] = Access.YES


def _lanes(
    layout: Layout, on_land: Array, public: Array, length: Array, terminal: int, inward: int
) -> Iterator[int]:
    """Dijkstra's algorithm from the terminal to a public road; `inward`, against the traffic."""
    segments, queue, entered = layout.segments, [(0, terminal, -1)], dict[int, int]()
    while queue:
        so_far, junction, last = heapq.heappop(queue)
        if junction in entered or layout.passage[junction] == Access.NO:
            continue
        entered[junction] = last
        first = segments.first_leaving[junction : junction + 2]
        for directed in segments.leaving[first[0] : first[1]].tolist():
            if public[directed ^ inward]:
                while directed >= 0:
                    yield directed
                    directed = entered[int(segments.junction[directed])]
                return
            if on_land[directed ^ inward]:
                end = int(segments.junction[directed ^ 1])
                heapq.heappush(queue, (so_far + int(length[directed >> 1]), end, directed))


def _public(layout: Layout, usable: Array, shut: Array) -> Array:
    """Flags the segments in the largest part of their network, once gates and `shut` are closed."""
    passage, through = layout.passage[layout.segments.junction], usable & ~shut
    counts = through[::2] | through[1::2]
    public = np.ones(len(counts), np.bool_)
    parts = _parts(layout, through, passage == Access.YES)
    for part, network in zip(parts, _parts(layout, usable, passage != Access.NO), strict=True):
        by_size = np.lexsort((part, -np.bincount(part, counts)[part], network))
        public &= part == part[by_size[np.searchsorted(network[by_size], network)]]
    return public


def _parts(layout: Layout, usable: Array, passable: Array) -> tuple[Array, Array]:
    """Each segment's weak and strong component, if only these ends of segments join a junction."""
    count = len(layout.ferry)
    end = np.flatnonzero(passable & usable.reshape(-1, 2).any(axis=1).repeat(2)).astype(np.uint32)
    size = count + len(layout.passage)
    segment, junction = end >> 1, count + layout.segments.junction[end]
    enters, leaves = usable[end], usable[end ^ 1]
    first, order = group_by(np.concatenate([junction[enters], segment[leaves]]), size)
    head = np.concatenate([segment[enters], junction[leaves]])[order]
    weak = connected_components(size, segment, junction)
    return weak[:count], strong_components(first, head)[:count]
