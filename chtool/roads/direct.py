"""Direct paths: those that stay on one segment, and so touch no vertex of the turn graph."""

import numpy as np

from chtool.core.csr import entries, join, offsets
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.network.places import Places
from chtool.roads.ends import free_junction, states_on
from chtool.roads.segments import CLOSED, Segments, Turns, along, segment_at, start_of
from chtool.runtime.jit import Array, callee, kernel


def direct_weights(segments: Segments, turns: Turns, sources: Places, targets: Places) -> Array:
    weight = np.empty(len(sources), np.int64)
    ends = sources.position, sources.course, targets.position, targets.course
    _direct_all(segments, turns, *ends, weight)
    return weight


class Neighbours:
    """Finds the direct paths between any places and many columns.

    Only places on one segment, or at one of its junctions, need to be tried. So each has a key:
    its segment or, at a junction, the number of segments plus that junction.
    """

    def __init__(self, segments: Segments, turns: Turns, columns: Places, reverse: bool) -> None:
        self._segments, self._turns, self._reverse = segments, turns, reverse
        key = self._keys(columns)
        self._columns, self._column = columns, np.argsort(key)
        self._key = key[self._column]

    def __call__(self, rows: Places) -> Seeds:
        segments, count, key = self._segments, len(self._segments.way), self._keys(rows)
        inside = np.flatnonzero((key >= 0) & (key < count))
        at_junction = np.flatnonzero(key >= count)
        leaving, which = entries(segments.first_leaving, key[at_junction] - count)
        ends = segments.junction[2 * key[inside, None] + (0, 1)].astype(np.int64) + count
        row = np.concatenate([inside, at_junction, inside.repeat(2), at_junction[which]])
        key = np.concatenate(
            [key[inside], key[at_junction], ends.ravel(), segments.leaving[leaving] >> 1]
        )
        order = np.argsort(row, kind="stable")
        which, match = join(self._key, key[order])
        row, column = row[order][which], self._column[match]

        pair = rows[row], self._columns[column]
        weight = direct_weights(segments, self._turns, *(pair[::-1] if self._reverse else pair))
        found = weight < INFINITY
        first = offsets(np.bincount(row[found], minlength=len(rows)))
        return Seeds(first, column[found].astype(np.uint32), weight[found])

    def _keys(self, places: Places) -> Array:
        key = np.empty(len(places), np.int64)
        _fill_keys(self._segments, places.position, places.course, key)
        return key


@kernel
def _fill_keys(segments: Segments, positions: Array, courses: Array, key: Array) -> None:
    for i in range(len(positions)):
        segment = segment_at(segments, positions[i])
        junction = free_junction(segments, segment, positions[i], courses[i])
        key[i] = segment if junction < 0 else len(segments.way) + junction
        if np.isnan(positions[i]):
            key[i] = -1


@kernel
def _direct_all(
    segments: Segments,
    turns: Turns,
    sources: Array,
    leaving: Array,
    targets: Array,
    arriving: Array,
    weight: Array,
) -> None:
    for i in range(len(sources)):
        weight[i] = direct_path(segments, turns, sources[i], leaving[i], targets[i], arriving[i])[0]


@callee
def direct_path(
    segments: Segments, turns: Turns, source: float, leaving: int, target: float, arriving: int
) -> tuple[int, float, int]:
    """Between two positions with their courses: the weight or INFINITY, and how the path ends.

    That is the target as a position on the source's segment, and the course there.
    """
    best = INFINITY, source, leaving
    if np.isnan(source + target):
        return best
    segment, target_segment = segment_at(segments, source), segment_at(segments, target)
    junction = free_junction(segments, segment, source, leaving)
    target_junction = free_junction(segments, target_segment, target, arriving)
    if junction >= 0:
        return (0 if junction == target_junction else INFINITY), source, leaving
    point = int(source)
    if (
        source > point
        and min(segments.duration[2 * point], segments.duration[2 * point + 1]) == CLOSED
    ):
        return best  # not even to itself
    for directed in range(2 * segment, 2 * segment + 2):
        state, stop = states_on(turns, directed, leaving)
        low, high = states_on(turns, directed, arriving)
        end = target if segment == target_segment else np.nan
        if target_junction >= 0:
            end = np.nan
            if segments.junction[directed ^ 1] == target_junction:
                end = start_of(segments, directed ^ 1)
            if segments.junction[directed] == target_junction and source == start_of(
                segments, directed
            ):
                end = source
        is_ahead = end <= source if directed & 1 else end >= source
        if (
            state < stop
            and low <= state < high
            and is_ahead
            and along(segments, source, end) < best[0]
        ):
            best = along(segments, source, end), end, leaving if end == source else state
    return best
