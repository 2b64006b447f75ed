"""Inertial flow (Schild and Sommer): a cell's least cut between its two ends in one direction.

The cell's sites are given sorted along the direction. The first and last few are sources and sinks,
and a maximum flow between them saturates the cut. Edges out of the cell have capacity 0.
"""

from typing import NamedTuple

from chtool.cch.sites import Edges
from chtool.core.csr import NO_VERTEX
from chtool.runtime.jit import Array, inline, kernel, signed

FREE, REACHED, SOURCE, SINK = range(4)

# Terminals at each end. From 0.2 to 0.3 New York's turn graph gets as many triangles, and is cut
# a quarter faster. At 0.35 it gets 7% more.
_TERMINAL_SHARE = 0.3


class Flow(NamedTuple):
    """The state for one direction. A cell owns its range of `order` and `queue`."""

    order: Array  # uint32[sites], cell after cell, each sorted along the direction
    queue: Array  # uint32[sites]
    state: Array  # uint8[sites]; afterwards REACHED or SOURCE on the near side of the cut
    parent: Array  # uint32[sites], the edge that leads back towards a source
    residual: Array  # int32[2e]


@kernel
def cut_cells(edges: Edges, cells: Array, flow: Flow, cost: Array) -> None:
    """`cells` has (start, stop) rows. A cut's cost is its size per site on the smaller side."""
    for cell in range(len(cells)):
        start, stop = cells[cell, 0], cells[cell, 1]
        ends = max(int((stop - start) * _TERMINAL_SHARE), 1)
        size, near = least_cut(
            edges, flow.order[start:stop], ends, ends, flow.queue[start:stop], flow
        )
        cost[cell] = (size + 0.01) / min(near, stop - start - near)


@inline
def least_cut(
    edges: Edges, sites: Array, sources: int, sinks: int, queue: Array, flow: Flow
) -> tuple[int, int]:
    """Between the first and the last so many sites. Returns its size and that of its near side."""
    for i in range(len(sites)):
        site = sites[i]
        flow.state[site] = SOURCE if i < sources else FREE if i < len(sites) - sinks else SINK
        for edge in range(edges.first[site], edges.first[site + 1]):
            flow.residual[edge] = edges.capacity[edge]
    border = 0  # only sources next to other sites need to be searched from
    for site in sites[:sources]:
        exposed = False
        for edge in range(edges.first[site], edges.first[site + 1]):
            exposed |= edges.capacity[edge] > 0 and flow.state[edges.head[edge]] != SOURCE
        queue[border] = site
        border += exposed

    size = 0
    while True:
        # One breadth-first forest holds many disjoint paths, of any length. All are augmented.
        done, reached, before = 0, border, size
        while done < reached:
            site = queue[done]
            done += 1
            for edge in range(edges.first[site], edges.first[site + 1]):
                other = edges.head[edge]
                if flow.residual[edge] > 0 and flow.state[other] == FREE:
                    flow.state[other], flow.parent[other] = REACHED, edges.twin[edge]
                    queue[reached] = other
                    reached += 1
                elif flow.residual[edge] > 0 and flow.state[other] == SINK:
                    size += _augment(edges, flow, edge)
        if size == before:
            return size, sources + reached - border
        for site in queue[border:reached]:
            flow.state[site] = FREE


@inline
def _augment(edges: Edges, flow: Flow, last: int) -> int:
    """Push what still fits along the forest's path that ends with the edge `last`."""
    amount = signed(flow.residual[last])
    site = edges.head[edges.twin[last]]
    while amount and flow.state[site] != SOURCE:
        amount = min(amount, signed(flow.residual[edges.twin[flow.parent[site]]]))
        site = edges.head[flow.parent[site]]
    back = edges.twin[last]
    while amount:
        flow.residual[edges.twin[back]] -= amount
        flow.residual[back] += amount
        if flow.state[edges.head[back]] == SOURCE:
            break
        back = flow.parent[edges.head[back]]
    return amount


@kernel
def order_by_hops(edges: Edges, cells: Array, flow: Flow, share: float) -> None:
    """Without coordinates, a direction is the order in which a breadth-first search finds sites.

    The first search starts at this share of the cell's old order, the second where that one ends.
    """
    for cell in range(len(cells)):
        sites = flow.order[cells[cell, 0] : cells[cell, 1]]
        queue = flow.queue[cells[cell, 0] : cells[cell, 1]]
        _breadth_first(edges, sites, int(share * len(sites)), flow.parent, queue)
        _breadth_first(edges, queue, len(sites) - 1, flow.parent, sites)


@inline
def _breadth_first(edges: Edges, sites: Array, start: int, found_by: Array, queue: Array) -> None:
    for site in sites:
        found_by[site] = NO_VERTEX
    done = reached = 0
    for i in range(len(sites)):
        root = sites[(start + i) % len(sites)]
        if found_by[root] == NO_VERTEX:
            found_by[root], queue[reached] = root, root
            reached += 1
        while done < reached:
            site = queue[done]
            done += 1
            for edge in range(edges.first[site], edges.first[site + 1]):
                other = edges.head[edge]
                if edges.capacity[edge] and found_by[other] == NO_VERTEX:
                    found_by[other], queue[reached] = site, other
                    reached += 1
