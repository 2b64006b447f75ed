"""The undirected graph that is cut in place of the input.

A turn graph's vertices are the edges of a road graph a third of its size, and an edge cut there is
a vertex separator here (Buchhold, Wagner, Zeitz and Zündorf). That road graph is recovered from
the arcs alone: an arc says that its tail ends at the junction where its head starts. In any other
kind of graph those junctions merge into a few huge ones, and the vertices are the sites.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.components import connected_components
from chtool.core.csr import group_by, inverse, offsets
from chtool.runtime.jit import Array

_LARGEST_JUNCTION = 200  # segment ends


class Edges(NamedTuple):
    """Each edge is stored at both its ends."""

    first: Array  # uint32[sites + 1]
    head: Array  # uint32[2e]
    twin: Array  # uint32[2e], the same edge at the other end
    capacity: Array  # int32[2e], the vertices that cutting it puts in a separator; 0 once cut


class Sites(NamedTuple):
    edges: Edges
    coordinates: Array | None  # int32[sites, 2]
    ends: Array | None  # uint32[n, 2], the sites that each vertex joins; None if they are sites


def find_sites(count: int, tail: Array, head: Array, coordinates: Array | None) -> Sites:
    junction = connected_components(2 * count, 2 * tail + 1, 2 * head)
    size = np.bincount(junction, minlength=1)
    if size.max() > _LARGEST_JUNCTION:
        edges = edges_between(count, tail, head)
        return Sites(edges._replace(capacity=np.ones_like(edges.capacity)), coordinates, None)

    sites = int(np.count_nonzero(size))
    ends = offsets(size > 0)[junction].reshape(count, 2)
    if coordinates is not None:
        placed = np.empty((sites, 2), np.int32)
        placed[ends[:, 1]] = coordinates
        placed[ends[:, 0]] = coordinates
        coordinates = placed
    return Sites(edges_between(sites, ends[:, 0], ends[:, 1]), coordinates, ends)


def edges_between(count: int, a: Array, b: Array, weight: Array | None = None) -> Edges:
    """Loops are dropped. Parallel edges become one, with the sum of their weights."""
    keys = (np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b))[a != b]
    keys, edge = np.unique(keys, return_inverse=True)
    multiplicity = np.bincount(edge, None if weight is None else weight[a != b])
    ends = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).ravel().astype(np.uint32)
    first, order = group_by(ends, count)
    capacity = multiplicity.astype(np.int32)[order >> 1]
    return Edges(first, ends[order ^ 1], inverse(order)[order ^ 1], capacity)
