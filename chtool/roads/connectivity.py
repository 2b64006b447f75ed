"""Telling the main network from the scraps that every extract has."""

import numpy as np

from chtool.core.components import connected_components, reachable, strong_components
from chtool.core.csr import owners
from chtool.roads.segments import Turns
from chtool.runtime.jit import Array

_LARGE = 1000  # the size from which a part is a network of its own, such as an island's


def connected_segments(turns: Turns) -> Array:
    """Flags the segments from which the main network can be reached, and the reverse.

    On a map too small to have such a network, a link in either direction will do.
    """
    count, segment, tail = len(turns.first_vertex) // 2, turns.directed >> 1, owners(turns.first)
    component = strong_components(turns.first, turns.head)
    main = (np.bincount(component) >= _LARGE)[component]
    if not main.any():
        part = connected_components(count, segment[tail], segment[turns.head])
        size = np.bincount(part)
        return ((size >= _LARGE) | (3 * size > size.max()))[part]
    leaves, arrives = np.zeros((2, count), np.bool_)
    leaves[segment[reachable(turns.head, tail, main)]] = True
    arrives[segment[reachable(tail, turns.head, main)]] = True
    return leaves & arrives
