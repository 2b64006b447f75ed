"""Inertial flow (Schild and Sommer): a cell's minimum cut between its two ends in one direction.

The cell's nodes are given sorted along the direction. The first and last few are sources and sinks,
and a maximum flow between them saturates the cut. Edges out of the cell have capacity 0.
"""

from typing import NamedTuple

from chtool.cch.cut_graph import Edges
from chtool.core.csr import NO_VERTEX
from chtool.runtime.jit import Array, inline, kernel, signed

UNREACHED, REACHED, SOURCE, SINK = range(4)

#: The columns of `cells`, whose rows are ranges of `Flow.order`.
START, STOP = 0, 1

# The share of a cell that is sources, and again sinks. At 0.3 New York's turn graph gets as many
# triangles as at 0.2, and is cut a quarter faster. At 0.35 it gets 7% more.
_TERMINAL_SHARE = 0.3


class Flow(NamedTuple):
    """The state for one direction. A cell owns its range of `order` and `queue`."""

    order: Array  # uint32[nodes], cell after cell, each sorted along the direction
    queue: Array  # uint32[nodes]
    state: Array  # uint8[nodes]; afterwards REACHED or SOURCE on the source side of the cut
    parent: Array  # uint32[nodes], the edge that leads back towards a source
    residual: Array  # int32[2e]


@inline
def on_source_side(state: Array, node: int) -> bool:
    """Return whether `min_cut`, which left this `Flow.state`, put the node with the sources."""
    return state[node] in (REACHED, SOURCE)


@kernel
def cut_cells(edges: Edges, cells: Array, flow: Flow, cost: Array) -> None:
    """Cut each cell, and set its `cost` to the cut's capacity per node on the smaller side."""
    for cell in range(len(cells)):
        start, stop = cells[cell, START], cells[cell, STOP]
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
    for i in range(len(nodes)):
        node = nodes[i]
        if i < sources:
            flow.state[node] = SOURCE
        elif i < len(nodes) - sinks:
            flow.state[node] = UNREACHED
        else:
            flow.state[node] = SINK
        for edge in range(edges.first[node], edges.first[node + 1]):
            flow.residual[edge] = edges.capacity[edge]

    # Only sources next to other nodes need to be searched from. They stay at the queue's front.
    roots = 0
    for node in nodes[:sources]:
        is_root = False
        for edge in range(edges.first[node], edges.first[node + 1]):
            is_root |= edges.capacity[edge] > 0 and flow.state[edges.head[edge]] != SOURCE
        queue[roots] = node  # always written, so that there is no branch
        roots += is_root

    total_flow = 0
    while True:
        # One breadth-first forest holds many disjoint paths, of any length. All are augmented.
        flow_before = total_flow
        scanned = 0
        reached = roots
        while scanned < reached:
            node = queue[scanned]
            scanned += 1
            for edge in range(edges.first[node], edges.first[node + 1]):
                other = edges.head[edge]
                if flow.residual[edge] > 0 and flow.state[other] == UNREACHED:
                    flow.state[other] = REACHED
                    flow.parent[other] = edges.twin[edge]
                    queue[reached] = other
                    reached += 1
                elif flow.residual[edge] > 0 and flow.state[other] == SINK:
                    total_flow += _augment(edges, flow, edge)
        if total_flow == flow_before:
            return total_flow, sources + reached - roots
        for node in queue[roots:reached]:
            flow.state[node] = UNREACHED


@inline
def _augment(edges: Edges, flow: Flow, last: int) -> int:
    """Push what still fits along the forest's path that ends with the edge `last`.

    Returns that amount, which is 0 if an earlier path has saturated an edge of this one.
    """
    amount = signed(flow.residual[last])
    node = edges.head[edges.twin[last]]
    while amount and flow.state[node] != SOURCE:
        amount = min(amount, signed(flow.residual[edges.twin[flow.parent[node]]]))
        node = edges.head[flow.parent[node]]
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
    """Sort each cell's nodes in breadth-first order, for a direction that needs no coordinates.

    A first search starts at this `share` of the way through the cell's old order. A second one
    starts where that ends, and gives the new order.
    """
    for cell in range(len(cells)):
        start, stop = cells[cell, START], cells[cell, STOP]
        nodes, queue = flow.order[start:stop], flow.queue[start:stop]
        _breadth_first(edges, nodes, int(share * len(nodes)), flow.parent, queue)
        _breadth_first(edges, queue, len(nodes) - 1, flow.parent, nodes)


@inline
def _breadth_first(edges: Edges, nodes: Array, start: int, parent: Array, queue: Array) -> None:
    """List all `nodes` in `queue`, breadth first from `nodes[start]`, component by component."""
    for node in nodes:
        parent[node] = NO_VERTEX
    scanned = reached = 0
    for i in range(len(nodes)):
        root = nodes[(start + i) % len(nodes)]
        if parent[root] == NO_VERTEX:
            parent[root] = root
            queue[reached] = root
            reached += 1
        while scanned < reached:
            node = queue[scanned]
            scanned += 1
            for edge in range(edges.first[node], edges.first[node + 1]):
                other = edges.head[edge]
                if edges.capacity[edge] and parent[other] == NO_VERTEX:
                    parent[other] = node
                    queue[reached] = other
                    reached += 1
