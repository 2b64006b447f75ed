"""A network's junctions in cells with few roads between them."""

from typing import Any

import numpy as np

from chtool.cch.cut_graph import Edges, edges_between
from chtool.core.csr import owners
from chtool.engine.inputs.arguments import positive_count
from chtool.network.interface import Network
from chtool.partition.assembly import partition
from chtool.roads.network import Roads
from chtool.runtime.jit import Array


def junction_graph(network: Network) -> Edges:
    """Between `nodes`: an edge for each segment, or for each pair of vertices that arcs join."""
    if isinstance(network, Roads):
        junction = np.asarray(network.segments.junction)
        return edges_between(len(network.nodes), junction[::2], junction[1::2])
    edges = edges_between(network.vertex_count, *network.arcs()[:2])
    return edges._replace(capacity=np.ones_like(edges.capacity))


def districts(network: Network, cell_size: Any, threads: int) -> Array:
    return partition(junction_graph(network), positive_count(cell_size, "cell_size"), threads)


def borders(network: Network, cell: Array) -> Array:
    """For each edge between two cells, a row of those, the lower first."""
    edges = junction_graph(network)
    pairs = cell[np.stack([owners(edges.first), edges.head], axis=1)].repeat(edges.capacity, axis=0)
    return pairs[pairs[:, 0] < pairs[:, 1]]
