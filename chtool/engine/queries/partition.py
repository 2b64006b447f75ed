"""`Index.partition`: a network's junctions in cells, with few roads between them."""

from typing import Any

import numpy as np

from chtool.cch.cut_graph import Edges, edges_between
from chtool.core.csr import owners
from chtool.engine.inputs.arguments import positive_count
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.partition import assembly
from chtool.roads.network import Roads
from chtool.runtime.jit import Array


def junction_graph(network: Network) -> Edges:
    """Return the undirected graph on `nodes` that is to be cut.

    On roads it has an edge for each segment. On a plain graph it has one for each pair of vertices
    that arcs join.
    """
    if isinstance(network, Roads):
        junction = np.asarray(network.segments.junction)
        return edges_between(len(network.nodes), junction[::2], junction[1::2])
    assert isinstance(network, Plain)
    edges = edges_between(len(network.nodes), network.tail, network.head)
    return edges._replace(capacity=np.ones_like(edges.capacity))


def partition(network: Network, cell_size: Any, threads: int) -> Array:
    """Return the cell of each of `nodes`. No cell has more than `cell_size` of them."""
    edges = junction_graph(network)
    return assembly.partition(edges, positive_count(cell_size, "cell_size"), threads)


def cut_edges(network: Network, cell: Array) -> Array:
    """Return a row for each edge that joins two cells: the lower cell, and then the higher."""
    edges = junction_graph(network)
    ends = np.stack([owners(edges.first), edges.head], axis=1)
    cells = cell[ends].repeat(edges.capacity, axis=0)  # the capacity counts parallel edges
    return cells[cells[:, 0] < cells[:, 1]]
