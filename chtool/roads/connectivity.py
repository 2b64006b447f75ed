"""Telling the main network from the small components that every extract has.

`small_components` says what that means for trips.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.blockwise import blockwise
from chtool.core.components import connected_components, reachable, strong_components
from chtool.core.csr import owners
from chtool.network.snapping import LARGE_COMPONENT
from chtool.roads.segments import Segments, Turns
from chtool.runtime.jit import Array


class SmallComponents(NamedTuple):
    """The segments that are cut off. Those that meet away from the main network form one."""

    segment: Array  # uint32[k], ascending
    component: Array  # uint32[k], numbered from 1


def connected_segments(turns: Turns, threads: int) -> Array:
    """Flag the segments that the main network can be reached from, and that it reaches.

    On a map too small to have such a network, a link in either direction will do.
    """
    count = len(turns.first_state) // 2
    segment, tail = turns.directed >> 1, owners(turns.first)
    component = strong_components(turns.first, turns.head)
    main = (np.bincount(component) >= LARGE_COMPONENT)[component]
    if not main.any():
        part = connected_components(count, segment[tail], segment[turns.head])
        size = np.bincount(part)
        return ((size >= LARGE_COMPONENT) | (3 * size > size.max()))[part]

    # Only the arcs with an end outside the main network can lead any further.
    def is_outer(arcs: slice) -> Array:
        return ~(main[tail[arcs]] & main[turns.head[arcs]])

    outer = blockwise(is_outer, len(tail), np.bool_, threads)
    start, end = tail[outer], turns.head[outer]
    leaves, arrives = np.zeros((2, count), np.bool_)
    leaves[segment[reachable(end, start, main)]] = True
    arrives[segment[reachable(start, end, main)]] = True
    return leaves & arrives


def find_small_components(segments: Segments, connected: Array, ferry: Array) -> SmallComponents:
    """Group the segments that are not `connected`. A ferry joins components, but is in none."""
    on_main = np.zeros(len(segments.first_leaving) - 1, np.bool_)
    on_main[segments.junction[connected.repeat(2)]] = True
    end = np.flatnonzero(~on_main[segments.junction])
    count = len(connected)
    part = connected_components(count + len(on_main), end >> 1, count + segments.junction[end])
    segment = np.flatnonzero(~connected & ~ferry).astype(np.uint32)
    return SmallComponents(segment, part[segment] + 1)
