"""How a trip gets onto the turn graph, and off it.

From a junction it starts at each segment that leaves. From part way along a segment it starts at
the segments that *follow*, so a target behind it on a one-way is reached round the block like any
other. The one path that this misses, staying on the segment, is the *direct* path.
"""

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.core.jit import Array, inline, kernel, signed
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.roads.network import Columns
from chtool.roads.segments import (
    Segments,
    Turns,
    along,
    junction_at,
    segment_at,
    start_of,
    weigh,
)


def seeds(segments: Segments, turns: Turns, positions: Array, arriving: bool) -> Seeds:
    capacity = 4 * len(positions) + 16
    while True:
        first = np.zeros(len(positions) + 1, np.uint32)
        found = Seeds(first, np.empty(capacity, np.uint32), np.empty(capacity, np.int64))
        count = _seeds(segments, turns, positions, arriving, found)
        if count <= capacity:
            return Seeds(first, found.vertex[:count], found.weight[:count])
        capacity = count


def direct(segments: Segments, sources: Array, targets: Array) -> Array:
    weight = np.empty(len(sources), np.int64)
    _direct(segments, sources, targets, weight)
    return weight


def columns(segments: Segments, positions: Array) -> Columns:
    key = _keys(segments, positions)
    column = np.argsort(key)
    return Columns(positions, key[column], column)


def direct_to(segments: Segments, rows: Array, among: Columns, reverse: bool) -> Seeds:
    """Only places on one segment, or at one of its junctions, need to be tried."""
    count = len(segments.way)
    key = _keys(segments, rows)
    inside, at_junction = np.flatnonzero((key >= 0) & (key < count)), np.flatnonzero(key >= count)
    leaving, which = entries(segments.first_leaving, key[at_junction] - count)
    ends = segments.junction.reshape(-1, 2)[key[inside]].astype(np.int64) + count
    row = np.concatenate([inside, at_junction, inside.repeat(2), at_junction[which]])
    key = np.concatenate(
        [key[inside], key[at_junction], ends.ravel(), segments.leaving[leaving] >> 1]
    )
    order = np.argsort(row, kind="stable")

    bounds = np.searchsorted(among.key, key[order, None] + np.arange(2)).ravel()
    match, which = entries(bounds, np.arange(0, len(bounds), 2))
    row, column = row[order][which], among.column[match]
    pair = rows[row], among.position[column]
    weight = direct(segments, *(pair[::-1] if reverse else pair))
    found = weight < INFINITY
    first = offsets(np.bincount(row[found], minlength=len(rows)))
    return Seeds(first, column[found].astype(np.uint32), weight[found])


def _keys(segments: Segments, positions: Array) -> Array:
    key = np.empty(len(positions), np.int64)
    _fill_keys(segments, positions, key)
    return key


@kernel
def _fill_keys(segments: Segments, positions: Array, key: Array) -> None:
    """A position's segment; at a junction, the number of segments plus that junction; or -1."""
    for i in range(len(positions)):
        segment = segment_at(segments, positions[i])
        junction = junction_at(segments, segment, positions[i])
        key[i] = segment if junction < 0 else len(segments.way) + junction
        if np.isnan(positions[i]):
            key[i] = -1


@kernel
def _seeds(segments: Segments, turns: Turns, positions: Array, arriving: bool, out: Seeds) -> int:
    """Returns how many seeds there are, even if they do not all fit."""
    count = signed(0)
    for i in range(len(positions)):
        position = positions[i]
        segment = segment_at(segments, position)
        junction = junction_at(segments, segment, position)
        if junction >= 0:
            for k in range(segments.first_leaving[junction], segments.first_leaving[junction + 1]):
                directed = signed(segments.leaving[k])
                if arriving:
                    here = start_of(segments, directed)
                    count = _arrive(segments, turns, directed ^ 1, here, out, count)
                elif turns.first_vertex[directed] < turns.first_vertex[directed + 1]:
                    count = _add(out, count, signed(turns.first_vertex[directed]), signed(0))
        elif not np.isnan(position):
            for directed in range(2 * segment, 2 * segment + 2):
                if arriving:
                    count = _arrive(segments, turns, directed, position, out, count)
                else:
                    count = _depart(segments, turns, directed, position, out, count)
        out.first[i + 1] = count
    return count


@inline
def _depart(
    segments: Segments, turns: Turns, directed: int, position: float, out: Seeds, count: int
) -> int:
    v = turns.first_vertex[directed]
    if v < turns.first_vertex[directed + 1]:
        rest = along(segments, position, start_of(segments, directed ^ 1))
        for arc in range(turns.first[v], turns.first[v + 1]):
            turn = weigh(segments, turns.duration[arc], 0)
            count = _add(out, count, signed(turns.head[arc]), rest + turn)
    return count


@inline
def _arrive(
    segments: Segments, turns: Turns, directed: int, position: float, out: Seeds, count: int
) -> int:
    weight = along(segments, start_of(segments, directed), position)
    for v in range(turns.first_vertex[directed], turns.first_vertex[directed + 1]):
        count = _add(out, count, signed(v), weight)
    return count


@inline
def _add(out: Seeds, count: int, vertex: int, weight: int) -> int:
    if weight >= INFINITY:
        return count
    if count < len(out.vertex):
        out.vertex[count], out.weight[count] = vertex, weight
    return count + 1


@kernel
def _direct(segments: Segments, sources: Array, targets: Array, weight: Array) -> None:
    for i in range(len(sources)):
        weight[i] = INFINITY
        if not np.isnan(sources[i] + targets[i]):
            weight[i] = direct_path(segments, sources[i], targets[i])[0]


@kernel
def direct_path(segments: Segments, source: float, target: float) -> tuple[int, float]:
    """Its weight or INFINITY, and the target as a position on the source's segment."""
    segment, target_segment = segment_at(segments, source), segment_at(segments, target)
    junction = junction_at(segments, segment, source)
    target_junction = junction_at(segments, target_segment, target)
    if junction >= 0:
        return (0 if junction == target_junction else INFINITY), source
    if target_junction < 0:
        return (along(segments, source, target) if segment == target_segment else INFINITY), target
    best = INFINITY, target
    for directed in range(2 * segment, 2 * segment + 2):
        if segments.junction[directed] == target_junction:
            end = start_of(segments, directed)
            if along(segments, source, end) < best[0]:
                best = along(segments, source, end), end
    return best
