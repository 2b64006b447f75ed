"""The loads of a few trips, from their unpacked paths.

`flows` loads the hierarchy and then passes once over all of it, which pays only for many trips.
Both add the same whole numbers, so they give the same loads.
"""

import numpy as np

from chtool.core.csr import owners
from chtool.core.paths import Paths
from chtool.engine.trips import Trips
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.roads.direct import TripEnds
from chtool.roads.loads import load_arcs, load_ends
from chtool.roads.network import Roads
from chtool.roads.spans import new_spans
from chtool.runtime.jit import Array
from chtool.runtime.paging import sparse_zeros
from chtool.runtime.parallel import blocks

_ARCS_PER_BLOCK = 2**18


def loads_along(network: Network, trips: Trips, paths: Paths, amount: Array) -> Array:
    """Return the sum of the trips' amounts on each directed segment, or on each arc of a graph.

    The result takes memory only where it is not 0.
    """
    vertex, trip = paths.vertex[: paths.first[-1]], owners(paths.first)
    step = np.flatnonzero(trip[:-1] == trip[1:])
    tail, head, on_step = vertex[step], vertex[step + 1], amount[trip[step]]
    if isinstance(network, Plain):
        load = sparse_zeros(network.arc_count, np.int64)
        np.add.at(load, _lightest_arcs(network, tail, head), on_step)
        return load

    assert isinstance(network, Roads)
    load = sparse_zeros(len(network.segments.junction), np.int64)
    load_arcs(network.graph, tail, head, on_step, load)
    has_vertices = np.diff(paths.first) > 0
    first_and_last = np.stack([paths.first[:-1], paths.first[1:] - 1], axis=1)
    outer = np.full((len(trips), 2), -1)
    outer[has_vertices] = vertex[first_and_last[has_vertices]]
    ends = TripEnds.of(trips.sources, trips.targets)
    load_ends(network.graph, ends, paths.weight, outer, amount, new_spans(2), load)
    return load


def _lightest_arcs(graph: Plain, tails: Array, heads: Array) -> Array:
    """As `Plain.lightest_arcs`, but sort only the arcs that lead to these heads."""
    tail, head, weight = graph.arcs()
    is_wanted = sparse_zeros(graph.vertex_count, np.bool_)
    is_wanted[heads] = True
    found = [
        block.start + np.flatnonzero(is_wanted[head[block]])
        for block in blocks(len(head), _ARCS_PER_BLOCK)
    ]
    arcs = np.concatenate([np.empty(0, np.int64), *found])
    keys = tail[arcs].astype(np.int64) << 32 | head[arcs]
    order = np.lexsort((weight[arcs], keys))
    return arcs[order[np.searchsorted(keys[order], tails.astype(np.int64) << 32 | heads)]]
