"""Randomised greedy merging: join the small, tightly knit neighbours first, while they fit."""

from typing import NamedTuple

import numpy as np

from chtool.core.hashing import tabulation_hash
from chtool.core.heap import Heap, new_heap, pop, push
from chtool.runtime.jit import Array, callee, inline, signed

END = -1  # of a list

# A score is scaled by a random factor: mostly from 0.6 to 1, and now and then below.
_LOW_CHANCE, _LOW_BELOW = 0.03, 0.6


class Clusters(NamedTuple):
    """A graph whose nodes merge. Each has a linked list of its ends of edges."""

    root: Array  # int64[n], of a forest; afterwards, each node's cluster
    size: Array  # int64[n]
    first: Array  # int64[n]
    last: Array  # int64[n]
    slot: Array  # int64[n], all END between uses
    next: Array  # int64[2e]
    other: Array  # int64[2e]
    weight: Array  # int64[2e]
    heap: Heap


def new_clusters(nodes: int, ends: int) -> Clusters:
    root, size, first, last, slot = np.full((5, nodes), END)
    following, other, weight = np.empty((3, ends), np.int64)
    return Clusters(root, size, first, last, slot, following, other, weight, new_heap(nodes))


@inline
def add_node(graph: Clusters, node: int, size: int) -> None:
    graph.root[node], graph.size[node], graph.first[node] = node, size, END


@inline
def add_end(graph: Clusters, end: int, node: int, other: int, weight: int) -> None:
    graph.next[end], graph.other[end], graph.weight[end] = graph.first[node], other, weight
    graph.first[node] = end


@callee
def merge_greedily(graph: Clusters, count: int, most: int, seed: int) -> int:
    """Returns the weight of the edges that end up inside clusters."""
    waiting = inside = 0
    for node in range(count):
        key, partner, _ = _best_partner(graph, node, most, seed)
        if partner != END:
            waiting = push(graph.heap, waiting, key, node)
    while waiting:
        promised, item, waiting = pop(graph.heap, waiting)
        node = signed(item)
        if graph.root[node] != node:
            continue
        key, partner, weight = _best_partner(graph, node, most, seed)
        if partner != END and key <= promised:  # else its neighbours have grown since
            graph.root[partner], graph.next[graph.last[node]] = node, graph.first[partner]
            graph.size[node] += graph.size[partner]
            inside += weight
            key, partner, _ = _best_partner(graph, node, most, seed)
        if partner != END:
            waiting = push(graph.heap, waiting, key, node)
    for node in range(count):
        graph.root[node] = _root(graph, node)
    return inside


@callee
def _best_partner(graph: Clusters, node: int, most: int, seed: int) -> tuple[int, int, int]:
    """The key, least for the best; the partner or END; and the weight between them."""
    _tidy(graph, node)
    best, partner, weight = 0.0, END, 0
    end, own = graph.first[node], graph.size[node]
    while end != END:
        other = graph.other[end]
        graph.slot[other] = END
        if own + graph.size[other] <= most:
            luck = tabulation_hash(min(node, other) * 40_503 + max(node, other) + seed) / 2**32
            score = graph.weight[end] * (1 / np.sqrt(own) + 1 / np.sqrt(graph.size[other]))
            if luck < _LOW_CHANCE:
                score *= _LOW_BELOW * (luck + 2**-32) / _LOW_CHANCE
            else:
                score *= _LOW_BELOW + (1 - _LOW_BELOW) * luck
            if score > best:
                best, partner, weight = score, other, graph.weight[end]
        end = graph.next[end]
    return -int(best * 2**30), partner, weight


@inline
def _tidy(graph: Clusters, node: int) -> None:
    """Leave one end for each neighbouring cluster, which `slot` then points to."""
    end, last = graph.first[node], END
    graph.first[node] = END
    while end != END:
        other = graph.other[end] = _root(graph, graph.other[end])
        if graph.slot[other] != END:
            graph.weight[graph.slot[other]] += graph.weight[end]
        elif other != node:
            if last == END:
                graph.first[node] = end
            else:
                graph.next[last] = end
            last = graph.slot[other] = end
        end = graph.next[end]
    if last != END:
        graph.next[last], graph.last[node] = END, last


@inline
def _root(graph: Clusters, node: int) -> int:
    while graph.root[node] != node:
        graph.root[node] = graph.root[graph.root[node]]
        node = graph.root[node]
    return node
