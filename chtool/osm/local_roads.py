"""Finding the roads that only start or end a trip, beyond those whose own tags say so.

Closing the private gates and the local roads breaks each connected network into components. The
largest is the public one, and all others are local. The way to a public ferry is the exception.
"""

import heapq

import numpy as np

from chtool.core.blockwise import gather
from chtool.core.components import connected_components, strong_components
from chtool.core.csr import group_by
from chtool.osm.access import Access
from chtool.osm.cutting import Layout
from chtool.osm.profile import Profile
from chtool.runtime.jit import Array
from chtool.runtime.parallel import at_once

_NO_SEGMENT = -1


def local_segments(layout: Layout, profile: Profile, threads: int) -> Array:
    """Flag the directed segments that are local, by their tags or by what leads to them."""
    tagged_local = layout.access == Access.LOCAL
    closed = tagged_local if profile.local_beyond else np.zeros_like(tagged_local)
    if not closed.any() and not (layout.junction_access == Access.LOCAL).any():
        return tagged_local
    public = _public_segments(layout, layout.access != Access.NO, closed, threads)
    return tagged_local | ~public.repeat(2)


def open_boarding_lanes(layout: Layout, threads: int) -> None:
    """Make public the shortest path from each end of a public ferry to the public roads, and back.

    This changes the `access` and `junction_access` of the layout.
    """
    segments = layout.segments
    by_ferry = layout.ferry.repeat(2)
    public_ferries = np.flatnonzero(by_ferry & (layout.access == Access.YES))
    terminals = np.unique(segments.junction[np.append(public_ferries, public_ferries ^ 1)])
    if not len(terminals):
        return
    on_land = (layout.access != Access.NO) & ~by_ferry
    local = layout.access == Access.LOCAL
    public = _public_segments(layout, on_land, local, threads).repeat(2) & on_land & ~local
    length = np.add.reduceat(segments.length, segments.first_point[:-1], dtype=np.int64)
    for terminal in terminals.tolist():
        for backward in (False, True):
            for directed in _path_to_public(layout, on_land, public, length, terminal, backward):
                layout.access[directed ^ backward] = Access.YES
                layout.junction_access[segments.junction[directed]] = Access.YES


def _path_to_public(
    layout: Layout, on_land: Array, public: Array, length: Array, terminal: int, backward: bool
) -> list[int]:
    """Find the shortest path from a junction onto a public road, by Dijkstra's algorithm.

    Returns its directed segments, the public one first, or none if there is no path. They point
    away from the terminal even in a `backward` search, which is for traffic in the other direction.
    """
    segments = layout.segments
    queue = [(0, terminal, _NO_SEGMENT)]
    reached_by: dict[int, int] = {}  # the last directed segment of the path to a settled junction
    while queue:
        distance, junction, last = heapq.heappop(queue)
        if junction in reached_by or layout.junction_access[junction] == Access.NO:
            continue
        reached_by[junction] = last
        start, stop = segments.first_leaving[junction : junction + 2]
        for directed in segments.leaving[start:stop].tolist():
            travelled = directed ^ backward
            if public[travelled]:
                path = []
                while directed != _NO_SEGMENT:
                    path.append(directed)
                    directed = reached_by[int(segments.junction[directed])]
                return path
            if on_land[travelled]:
                end = int(segments.junction[directed ^ 1])
                heapq.heappush(queue, (distance + int(length[directed >> 1]), end, directed))
    return []


def _public_segments(layout: Layout, usable: Array, closed: Array, threads: int) -> Array:
    """Flag the segments in the largest component that through traffic has of their network.

    The network consists of the `usable` directed segments. Through traffic passes no private gate
    and none of the `closed` ones. The rule must hold for weak and for strong components alike.
    """
    access_at_start = layout.junction_access[layout.segments.junction]
    through = usable & ~closed
    is_through_segment = through[::2] | through[1::2]
    components, networks = at_once(
        [
            lambda: _components(layout, through, access_at_start == Access.YES),
            lambda: _components(layout, usable, access_at_start != Access.NO),
        ],
        threads,
    )
    public = np.ones(len(is_through_segment), np.bool_)
    for component, network in zip(components, networks, strict=True):
        size = np.bincount(component[is_through_segment], minlength=int(component.max()) + 1)
        rank = (size[component] << 32) - component  # of two equal sizes, the lower number wins
        highest = np.full(int(network.max()) + 1, rank.min())
        np.maximum.at(highest, network, rank)
        public &= rank == highest[network]
    return public


def _components(layout: Layout, usable: Array, attached: Array) -> tuple[Array, Array]:
    """Return the weak and the strong component of each segment.

    `usable` flags directed segments, and `attached` those that connect to the junction at their
    start. The graph has a vertex for each segment, and after those one for each junction.
    """
    segment_count = len(layout.ferry)
    vertex_count = segment_count + len(layout.junction_id)
    on_usable_segment = usable.reshape(-1, 2).any(axis=1).repeat(2)
    directed = np.flatnonzero(attached & on_usable_segment).astype(np.uint32)
    segment = directed >> 1
    junction = segment_count + layout.segments.junction[directed]
    onto_segment, off_segment = usable[directed], usable[directed ^ 1]
    first, order = group_by(
        np.concatenate([junction[onto_segment], segment[off_segment]]), vertex_count
    )
    head = gather(np.concatenate([segment[onto_segment], junction[off_segment]]), order)
    del directed, order
    weak = connected_components(vertex_count, segment, junction)
    strong = strong_components(first, head)
    return weak[:segment_count], strong[:segment_count]
