"""Inertial flow (Schild and Sommer): a cell's minimum cut between its two ends in one direction.

The cell's nodes are given sorted along the direction. The first and last few are sources and sinks,
and a maximum flow between them saturates the cut. Edges out of the cell have capacity 0.

The flow is found in phases of depth-first searches that share their marks, as Pothen and Fan find a
matching. Each search heads for the sinks, so it marks little but its path, and a phase finds many.
"""

from typing import NamedTuple

import numpy as np

from chtool.cch.cut_graph import Edges
from chtool.runtime.jit import Array, inline, kernel, signed

_SOURCE = -1  # as a state

#: The columns of `cells`, whose rows are ranges of `Flow.order`.
START, STOP = 0, 1

# The share of a cell that is sources, and again sinks. At 0.3 New York's turn graph gets as many
# triangles as at 0.2, and is cut a quarter faster. At 0.35 it gets 7% more.
_TERMINAL_SHARE = 0.3


class Flow(NamedTuple):
    """The state for one direction. A cell owns its range of `order` and `queue`."""

    order: Array  # uint32[nodes], cell after cell, each sorted along the direction
    queue: Array  # uint32[nodes]
    state: Array  # int32[nodes], the position in the cell's order; negative once it is visited
    residual: Array  # int32[2e]


@inline
def on_source_side(state: Array, node: int) -> bool:
    """Return whether `min_cut`, which left this `Flow.state`, put the node with the sources."""
    return state[node] < 0


@kernel
def cut_cells(edges: Edges, cells: Array, least_size: int, flow: Flow, cost: Array) -> None:
    """Cut each cell, and set its `cost` to the cut's capacity per node on the smaller side.

    That is infinite for a cell with fewer nodes than `least_size`, which is not cut.
    """
    for cell in range(len(cells)):
        start, stop = cells[cell, START], cells[cell, STOP]
        if stop - start < least_size:
            cost[cell] = np.inf
            continue
        nodes, queue = flow.order[start:stop], flow.queue[start:stop]
        terminals = max(int(len(nodes) * _TERMINAL_SHARE), 1)
        capacity, source_side = min_cut(edges, nodes, terminals, terminals, queue, flow)
        smaller_side = min(source_side, len(nodes) - source_side)
        cost[cell] = (capacity + 0.01) / smaller_side  # so that balance counts for empty cuts too


@inline
def min_cut(
    edges: Edges, nodes: Array, sources: int, sinks: int, queue: Array, flow: Flow
) -> tuple[int, int]:
    """Find a minimum cut between the first `sources` and the last `sinks` of the `nodes`.

    Returns the cut's capacity and the number of nodes on its source side, which `flow.state` marks.
    """
    first_sink = len(nodes) - sinks
    for i in range(len(nodes)):
        flow.state[nodes[i]] = _SOURCE if i < sources else i

    # Only sources next to other nodes need to be searched from. They stay at the queue's front.
    roots = 0
    for node in nodes[:sources]:
        is_root = False
        for edge in range(edges.first[node], edges.first[node + 1]):
            is_root |= (edges.capacity[edge] > 0) & (flow.state[edges.head[edge]] > 0)
        queue[roots] = node  # always written, so that there is no branch
        roots += is_root
    for searched in (queue[:roots], nodes[sources:first_sink]):  # no other edge is ever taken
        for node in searched:
            for edge in range(edges.first[node], edges.first[node + 1]):
                flow.residual[edge] = edges.capacity[edge]

    total_flow = 0
    while True:
        flow_before = total_flow
        for root in queue[:roots]:
            total_flow += _augment_from(edges, flow, root, first_sink, queue[sources:])
        if total_flow == flow_before:
            break
        for i in range(sources, first_sink):
            flow.state[nodes[i]] = i
    source_side = sources
    for node in nodes[sources:first_sink]:
        source_side += on_source_side(flow.state, node)
    return total_flow, source_side


@inline
def _augment_from(edges: Edges, flow: Flow, root: int, first_sink: int, path: Array) -> int:
    """Push flow along the paths that a depth-first search finds from a source. Returns how much.

    A node from which the search has had to go back stays visited, for other sources too.
    """
    total = length = 0
    while True:
        node = edges.head[path[length - 1]] if length else root
        edge = _best_edge(edges, flow, node)
        if edge < 0:
            if not length:
                return total
            length -= 1
            continue
        path[length] = edge
        length += 1
        other = edges.head[edge]
        flow.state[other] = -flow.state[other]
        if -flow.state[other] >= first_sink:
            total += _augment(edges, flow, path[:length])
            length = 0


@inline
def _best_edge(edges: Edges, flow: Flow, node: int) -> int:
    """Return the edge with room left to the unvisited node that is nearest the sinks, or -1."""
    best = 0  # the position of the edge's head in the high half, and the edge in the low
    for edge in range(edges.first[node], edges.first[node + 1]):
        position = signed(flow.state[edges.head[edge]]) * (flow.residual[edge] > 0)
        best = max(best, (position << 32) | signed(edge))
    return best & (2**32 - 1) if best >> 32 else -1


@inline
def _augment(edges: Edges, flow: Flow, path: Array) -> int:
    """Push what fits along a path of edges, and make its nodes unvisited. Returns the amount."""
    amount = flow.residual[path[0]]
    for edge in path:
        amount = min(amount, flow.residual[edge])
    for edge in path:
        flow.residual[edge] -= amount
        flow.residual[edges.twin[edge]] += amount
        flow.state[edges.head[edge]] *= -1
    return signed(amount)


@kernel
def order_by_hops(edges: Edges, cells: Array, flow: Flow, share: float) -> None:
    """Sort each cell's nodes in breadth-first order, for a direction that needs no coordinates.

    A first search starts at this `share` of the way through the cell's old order. A second one
    starts where that ends, and gives the new order.
    """
    for cell in range(len(cells)):
        start, stop = cells[cell, START], cells[cell, STOP]
        nodes, queue = flow.order[start:stop], flow.queue[start:stop]
        _breadth_first(edges, nodes, int(share * len(nodes)), flow.state, queue)
        _breadth_first(edges, queue, len(nodes) - 1, flow.state, nodes)


@inline
def _breadth_first(edges: Edges, nodes: Array, start: int, state: Array, queue: Array) -> None:
    """List all `nodes` in `queue`, breadth first from `nodes[start]`, component by component."""
    for node in nodes:
        state[node] = 0
    scanned = reached = 0
    for i in range(len(nodes)):
        root = nodes[(start + i) % len(nodes)]
        if not state[root]:
            state[root] = 1
            queue[reached] = root
            reached += 1
        while scanned < reached:
            node = queue[scanned]
            scanned += 1
            for edge in range(edges.first[node], edges.first[node + 1]):
                other = edges.head[edge]
                if edges.capacity[edge] and not state[other]:
                    state[other] = 1
                    queue[reached] = other
                    reached += 1
