"""PUNCH's randomised greedy algorithm: merge adjacent clusters for as long as any pair fits.

The pair with the best score goes first. That is the weight of the edges between the two, times the
sum of the inverse square roots of their sizes, so small and tightly connected pairs are preferred.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.hashing import tabulation_hash
from chtool.core.heap import Heap, new_heap, pop, push
from chtool.runtime.jit import Array, callee, inline, signed

END = -1  # the end of a linked list, or no node

# A score is scaled by a random factor: mostly from 0.6 to 1, and now and then below.
_LOW_FACTOR_CHANCE = 0.03
_LOW_FACTOR_LIMIT = 0.6
_KEY_SCALE = 2**30  # turns a score into a whole number for the heap


class Clusters(NamedTuple):
    """A graph whose nodes merge into clusters. Each node has a linked list of its half-edges."""

    root: Array  # int64[n], the parent in a union-find forest; after merging, the node's cluster
    size: Array  # int64[n]
    first: Array  # int64[n], the first half-edge in the node's list
    last: Array  # int64[n], the last, as of `_merge_parallel_edges`
    edge_to: Array  # int64[n], the half-edge to this node from the one at hand; else END
    next: Array  # int64[2e], the next half-edge in the list
    head: Array  # int64[2e]
    weight: Array  # int64[2e]
    heap: Heap


def new_clusters(nodes: int, half_edges: int) -> Clusters:
    root, size, first, last, edge_to = np.full((5, nodes), END)
    following, head, weight = np.empty((3, half_edges), np.int64)
    return Clusters(root, size, first, last, edge_to, following, head, weight, new_heap(nodes))


@inline
def add_node(graph: Clusters, node: int, size: int) -> None:
    """Make `node` a cluster of its own, with no edges."""
    graph.root[node] = node
    graph.size[node] = size
    graph.first[node] = END


@inline
def add_half_edge(graph: Clusters, edge: int, tail: int, head: int, weight: int) -> None:
    """Store a half-edge at the unused index `edge`, and put it first in the list of `tail`."""
    graph.next[edge] = graph.first[tail]
    graph.head[edge] = head
    graph.weight[edge] = weight
    graph.first[tail] = edge


@callee
def merge_greedily(graph: Clusters, count: int, max_size: int, seed: int) -> int:
    """Merge the first `count` nodes into clusters of at most `max_size`, and set `graph.root`.

    Returns the weight of the edges that end up inside clusters.
    """
    queued = inside = 0
    for node in range(count):
        key, partner, _ = _best_partner(graph, node, max_size, seed)
        if partner != END:
            queued = push(graph.heap, queued, key, node)
    while queued:
        queued_key, item, queued = pop(graph.heap, queued)
        node = signed(item)
        if graph.root[node] != node:
            continue
        key, partner, weight = _best_partner(graph, node, max_size, seed)
        if partner != END and key <= queued_key:  # else its neighbours have grown since
            graph.root[partner] = node
            graph.next[graph.last[node]] = graph.first[partner]
            graph.size[node] += graph.size[partner]
            inside += weight
            key, partner, _ = _best_partner(graph, node, max_size, seed)
        if partner != END:
            queued = push(graph.heap, queued, key, node)
    for node in range(count):
        graph.root[node] = _find_root(graph, node)
    return inside


@callee
def _best_partner(graph: Clusters, node: int, max_size: int, seed: int) -> tuple[int, int, int]:
    """Find the best-scoring neighbour that `node` can merge with.

    Returns a heap key, which is less for a better score; the neighbour, or END if none fits; and
    the weight of the edges between the two.
    """
    _merge_parallel_edges(graph, node)
    best_score = 0.0
    partner = END
    weight = 0
    size = graph.size[node]
    edge = graph.first[node]
    while edge != END:
        other = graph.head[edge]
        graph.edge_to[other] = END
        if size + graph.size[other] <= max_size:
            score = graph.weight[edge] * (1 / np.sqrt(size) + 1 / np.sqrt(graph.size[other]))
            score *= _random_factor(node, other, seed)
            if score > best_score:
                best_score = score
                partner = other
                weight = graph.weight[edge]
        edge = graph.next[edge]
    return -int(best_score * _KEY_SCALE), partner, weight


@inline
def _random_factor(node: int, other: int, seed: int) -> float:
    """Return a factor above 0 and below 1, which is the same for a pair in either order."""
    pair = min(node, other) * 40_503 + max(node, other)
    uniform = tabulation_hash(pair + seed) / 2**32
    if uniform < _LOW_FACTOR_CHANCE:
        return _LOW_FACTOR_LIMIT * (uniform + 2**-32) / _LOW_FACTOR_CHANCE
    return _LOW_FACTOR_LIMIT + (1 - _LOW_FACTOR_LIMIT) * uniform


@inline
def _merge_parallel_edges(graph: Clusters, node: int) -> None:
    """Leave `node` one half-edge to each neighbouring cluster, and no loops.

    This sets `edge_to` for those neighbours, and the caller must reset it.
    """
    edge = graph.first[node]
    last = END
    graph.first[node] = END
    while edge != END:
        other = _find_root(graph, graph.head[edge])
        graph.head[edge] = other
        if graph.edge_to[other] != END:
            graph.weight[graph.edge_to[other]] += graph.weight[edge]
        elif other != node:
            if last == END:
                graph.first[node] = edge
            else:
                graph.next[last] = edge
            graph.edge_to[other] = edge
            last = edge
        edge = graph.next[edge]
    if last != END:
        graph.next[last] = END
        graph.last[node] = last


@inline
def _find_root(graph: Clusters, node: int) -> int:
    while graph.root[node] != node:
        graph.root[node] = graph.root[graph.root[node]]
        node = graph.root[node]
    return node
