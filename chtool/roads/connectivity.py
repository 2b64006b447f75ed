"""Telling the main network from the scraps that every extract has."""

from typing import NamedTuple

import numpy as np

from chtool.core.components import connected_components, reachable, strong_components
from chtool.core.csr import first_at_least, owners
from chtool.roads.segments import Segments, Turns, junction_at, segment_at
from chtool.runtime.jit import Array, inline, kernel, signed

_LARGE = 1000  # the size from which a part is a network of its own, such as an island's


class SmallComponents(NamedTuple):
    """The segments that are cut off. Those that meet away from the main network are one scrap."""

    segment: Array  # uint32[k], ascending
    scrap: Array  # uint32[k], numbered from 1


def connected_segments(turns: Turns) -> Array:
    """Flags the segments from which the main network can be reached, and the reverse.

    On a map too small to have such a network, a link in either direction will do.
    """
    count, segment, tail = len(turns.first_state) // 2, turns.directed >> 1, owners(turns.first)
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


def find_scraps(segments: Segments, connected: Array, ferry: Array) -> SmallComponents:
    on_main = np.zeros(len(segments.first_leaving) - 1, np.bool_)
    on_main[segments.junction[connected.repeat(2)]] = True
    end = np.flatnonzero(~on_main[segments.junction])
    count = len(connected)
    part = connected_components(count + len(on_main), end >> 1, count + segments.junction[end])
    segment = np.flatnonzero(~connected & ~ferry).astype(np.uint32)
    return SmallComponents(segment, part[segment] + 1)


def scraps_at(segments: Segments, scraps: SmallComponents, positions: Array) -> Array:
    found = np.zeros(len(positions), np.uint32)
    _scraps_at(segments, scraps, positions, found)
    return found


@kernel
def _scraps_at(segments: Segments, scraps: SmallComponents, positions: Array, found: Array) -> None:
    for i in range(len(positions)):
        if not np.isnan(positions[i]):
            found[i] = scrap_at(segments, scraps, positions[i])


@inline
def scrap_at(segments: Segments, scraps: SmallComponents, position: float) -> int:
    """0 on the main network, also at a junction that it shares with a scrap."""
    segment = segment_at(segments, position)
    scrap, junction = _scrap_of(scraps, segment), junction_at(segments, segment, position)
    if junction >= 0:
        for k in range(segments.first_leaving[junction], segments.first_leaving[junction + 1]):
            scrap = min(scrap, _scrap_of(scraps, signed(segments.leaving[k]) >> 1))
    return scrap


@inline
def _scrap_of(scraps: SmallComponents, segment: int) -> int:
    row = first_at_least(scraps.segment, 0, len(scraps.segment), segment)
    return (
        signed(scraps.scrap[row])
        if row < len(scraps.segment) and scraps.segment[row] == segment
        else 0
    )
