"""Nested dissection: cut the graph in two, rank the cut above both halves, and go on in each.

All cells of one depth are cut at once, each in four directions, and the cheapest cut is taken.
"""

import numpy as np

from chtool.cch.flow import REACHED, SOURCE, Flow, cut_cells, order_by_hops
from chtool.cch.sites import Edges, Sites, find_sites
from chtool.core.csr import owners
from chtool.runtime.jit import Array, inline, kernel
from chtool.runtime.parallel import blocks, for_blocks, workers_for
from chtool.runtime.progress import progress

_DIRECTIONS = 4
_UNCUT = 2**30
_CROWD = 500


def dissect(count: int, tail: Array, head: Array, coordinates: Array | None, threads: int) -> Array:
    """The vertices from the most important to the least."""
    sites = find_sites(count, tail, head, coordinates if _tell_apart(coordinates) else None)
    edge_depth, site_depth = _cut_all(sites, workers_for(len(tail), threads))
    if sites.ends is None:
        return np.argsort(site_depth, kind="stable").astype(np.uint32)

    start, end = sites.ends.T
    keys = owners(sites.edges.first).astype(np.int64) << 32 | sites.edges.head
    edge = np.searchsorted(keys, start.astype(np.int64) << 32 | end)
    depth = np.where(start == end, _UNCUT, np.append(edge_depth, _UNCUT)[edge])
    return np.argsort(depth, kind="stable").astype(np.uint32)


def _tell_apart(coordinates: Array | None) -> bool:
    """Not if a crowd of vertices shares one spot, as where 0,0 stands for "unknown"."""
    if coordinates is None:
        return False
    spots = np.sort(coordinates[:, 0].astype(np.int64) << 32 ^ coordinates[:, 1])
    return not (spots[_CROWD:] == spots[:-_CROWD]).any()


def _cut_all(sites: Sites, threads: int) -> tuple[Array, Array]:
    """When each edge was cut, and when each site was put in a separator.

    An edge's time is twice the depth, plus 1 from the far side. Keeping each direction across a
    cut together leaves more shortcuts that no path can use, which customization skips.
    """
    edges = sites.edges
    count, arcs = len(edges.first) - 1, len(edges.head)
    order = _sorted_along_directions(sites.coordinates, count)
    queue, parent = np.empty((2, _DIRECTIONS, count), np.uint32)
    state = np.zeros((_DIRECTIONS, count), np.uint8)
    residual = np.empty((_DIRECTIONS, arcs), np.int32)
    flows = list(map(Flow, order, queue, state, parent, residual))
    edge_depth, site_depth = np.full(arcs, _UNCUT, np.int32), np.full(count, _UNCUT, np.int32)
    separators = site_depth if sites.ends is None else site_depth[:0]

    def halve(cells: Array, depth: int) -> Array:
        cost, halves = np.empty((_DIRECTIONS, len(cells))), np.empty((len(cells), 2, 2), np.int64)
        parts = blocks(len(cells), len(cells) // (4 * threads) + 1)

        def cut(task: tuple[slice, int]) -> None:
            part, d = task
            if sites.coordinates is None:
                order_by_hops(edges, cells[part], flows[d], (d + 0.5) / _DIRECTIONS)
            cut_cells(edges, cells[part], flows[d], cost[d, part])

        def split(part: slice) -> None:
            best = cost[:, part].argmin(axis=0)
            _sever(edges, cells[part], best, order, state, depth, edge_depth, separators)
            _partition(cells[part], best, order, state, queue[0], separators, halves[part])

        for_blocks(cut, [(part, d) for part in parts for d in range(_DIRECTIONS)], threads)
        for_blocks(split, parts, threads)
        return halves.reshape(-1, 2)

    cells, depth, left = np.array([[0, count]]), 0, count
    with progress("dissecting", count, "sites") as advance:
        while len(cells := cells[cells[:, 1] - cells[:, 0] > 1]):
            done = left - int(np.diff(cells).sum())
            advance(done)
            cells, depth, left = halve(cells, depth), depth + 1, left - done
    return edge_depth, site_depth


def _sorted_along_directions(coordinates: Array | None, count: int) -> Array:
    if coordinates is None or not count:
        return np.tile(np.arange(count, dtype=np.uint32), (_DIRECTIONS, 1))
    north, east = coordinates.T.astype(np.int64)
    east = east * round(64 * np.cos(np.radians(np.median(north) / 1e7))) // 64
    keys = (north, east, north + east, north - east)
    # The site's number in the low bits settles ties, so that the fastest sort will do.
    ranked = [np.sort((key - key.min()) >> 1 << 31 | np.arange(count)) for key in keys]
    return (np.array(ranked) & (2**31 - 1)).astype(np.uint32)


@kernel
def _sever(
    edges: Edges,
    cells: Array,
    best: Array,
    order: Array,
    states: Array,
    depth: int,
    edge_depth: Array,
    separators: Array,
) -> None:
    """Take out each cell's best cut.

    Where sites are vertices, the cut's ends on the side that has fewer become the separator, and
    lose all their edges. For a turn graph `separators` is empty.
    """
    for cell in range(len(cells)):
        sites, state = order[0, cells[cell, 0] : cells[cell, 1]], states[best[cell]]
        surplus = 0  # of the cut's ends on the near side
        for site in sites:
            on_cut = False
            for edge in range(edges.first[site], edges.first[site + 1]):
                if edges.capacity[edge] and _is_near(state, site) != _is_near(
                    state, edges.head[edge]
                ):
                    edges.capacity[edge] = 0
                    edge_depth[edge] = 2 * depth + (not _is_near(state, site))
                    on_cut = True
            surplus += on_cut * (1 if _is_near(state, site) else -1)
        if not len(separators):
            continue
        for site in sites:
            for edge in range(edges.first[site], edges.first[site + 1]):
                if edge_depth[edge] == 2 * depth + (surplus > 0):
                    separators[site] = depth
            if separators[site] == depth:
                for edge in range(edges.first[site], edges.first[site + 1]):
                    edges.capacity[edge] = edges.capacity[edges.twin[edge]] = 0


@kernel
def _partition(
    cells: Array,
    best: Array,
    order: Array,
    states: Array,
    spare: Array,
    separators: Array,
    halves: Array,
) -> None:
    """Split each cell's range of every order into the near sites and the far, keeping the order."""
    for cell in range(len(cells)):
        start, stop, state = cells[cell, 0], cells[cell, 1], states[best[cell]]
        for sites in order:
            near = far = start
            for i in range(start, stop):
                site = sites[i]
                if len(separators) and separators[site] != _UNCUT:
                    continue
                if _is_near(state, site):
                    sites[near] = site
                    near += 1
                else:
                    spare[far] = site
                    far += 1
            for i in range(far - start):
                sites[near + i] = spare[start + i]
        halves[cell, 0, 0], halves[cell, 0, 1] = start, near
        halves[cell, 1, 0], halves[cell, 1, 1] = near, near + far - start


@inline
def _is_near(state: Array, site: int) -> bool:
    return state[site] in (REACHED, SOURCE)
