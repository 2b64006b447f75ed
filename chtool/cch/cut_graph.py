"""The undirected graph that nested dissection cuts in place of the input. It has *nodes*.

A turn graph's vertices are the edges of a road graph a third of its size, and an edge cut there is
a vertex separator here (Buchhold, Wagner, Zeitz and Zündorf). That road graph is recovered from
the arcs alone: an arc says that its tail ends at the junction where its head starts. The junctions
are then the nodes. In any other kind of graph they merge into a few huge ones, and so the input's
own vertices are the nodes.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.components import connected_components
from chtool.core.csr import group_by, inverse, offsets
from chtool.runtime.jit import Array

_LARGEST_JUNCTION = 200  # segment ends


class Edges(NamedTuple):
    """An undirected graph with capacities. Each edge is stored at both its ends."""

    first: Array  # uint32[nodes + 1]
    head: Array  # uint32[2e]
    twin: Array  # uint32[2e], the same edge at the other end
    capacity: Array  # int32[2e], the vertices that cutting it puts in a separator; 0 once cut


class CutGraph(NamedTuple):
    """The graph to be cut, and how the input's vertices lie in it."""

    edges: Edges
    coordinates: Array | None  # int32[nodes, 2]
    ends: Array | None  # uint32[n, 2], the nodes that each vertex joins; None if vertices are nodes


def graph_to_cut(count: int, tail: Array, head: Array, coordinates: Array | None) -> CutGraph:
    """Return the road graph beneath a turn graph, or else the input with undirected edges."""
    # Vertex v, taken as a segment, has its start at 2v and its end at 2v + 1.
    junction = connected_components(2 * count, 2 * tail + 1, 2 * head)
    size = np.bincount(junction, minlength=1)
    if size.max() > _LARGEST_JUNCTION:
        edges = edges_between(count, tail, head)
        edges = edges._replace(capacity=np.ones_like(edges.capacity))
        return CutGraph(edges, coordinates, ends=None)

    node_count = int(np.count_nonzero(size))
    node_of_junction = offsets(size > 0)
    ends = node_of_junction[junction].reshape(count, 2)
    start, end = ends.T
    node_coordinates = None
    if coordinates is not None:
        node_coordinates = np.empty((node_count, 2), np.int32)
        node_coordinates[end] = coordinates
        node_coordinates[start] = coordinates
    return CutGraph(edges_between(node_count, start, end), node_coordinates, ends)


def edges_between(count: int, a: Array, b: Array, weight: Array | None = None) -> Edges:
    """Return the graph of `count` nodes that has an edge between each `a[i]` and `b[i]`.

    Loops are dropped. Parallel edges become one, whose capacity is the sum of their weights, or
    their number if there are no weights.
    """
    not_loop = a != b
    all_keys = ((np.minimum(a, b).astype(np.int64) << 32) | np.maximum(a, b))[not_loop]
    keys, capacity = np.unique(all_keys, return_counts=True)
    if weight is not None:
        capacity = np.bincount(np.searchsorted(keys, all_keys), weight[not_loop])
    capacity = capacity.astype(np.int32)
    # Edge i has its ends at 2i and 2i + 1.
    ends = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).ravel().astype(np.uint32)
    first, order = group_by(ends, count)
    other_end = order ^ 1
    return Edges(
        first, head=ends[other_end], twin=inverse(order)[other_end], capacity=capacity[order >> 1]
    )
