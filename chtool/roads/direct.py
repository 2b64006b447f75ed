"""Direct paths: those that stay on one segment, and so touch no vertex of the turn graph."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries, join, offsets
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY
from chtool.network.places import Places
from chtool.roads.metric import is_closed, weight_along
from chtool.roads.segments import Segments, both_directions, end_of, segment_at, start_of
from chtool.roads.turn_graph import End, TurnGraph, junction_of_place, states_on
from chtool.runtime.jit import Array, callee, inline, kernel


class TripEnds(NamedTuple):
    """The positions and courses of trips' places, as kernels take them."""

    source: Array  # float64[n]
    source_course: Array  # int64[n]
    target: Array
    target_course: Array

    @classmethod
    def of(cls, sources: Places, targets: Places) -> "TripEnds":
        return cls(sources.position, sources.course, targets.position, targets.course)


@inline
def ends_of_trip(trips: TripEnds, i: int) -> tuple[End, End]:
    source = End(trips.source[i], trips.source_course[i])
    return source, End(trips.target[i], trips.target_course[i])


def direct_weights(graph: TurnGraph, sources: Places, targets: Places) -> Array:
    """Return the weight of the direct path from each source to its target, or INFINITY."""
    weight = np.empty(len(sources), np.int64)
    _weigh_all(graph, TripEnds.of(sources, targets), weight)
    return weight


class DirectPaths:
    """Finds the direct paths between any places and many columns.

    Only places on one segment, or at one of its junctions, need to be tried. So each has a key:
    its segment or, at a junction, the number of segments plus that junction.
    """

    def __init__(self, graph: TurnGraph, columns: Places, reverse: bool) -> None:
        self._graph = graph
        self._columns = columns
        self._reverse = reverse
        key = self._keys(columns)
        self._by_key = np.argsort(key)
        self._sorted_keys = key[self._by_key]

    def __call__(self, rows: Places) -> Seeds:
        row, key = self._keys_to_try(rows)
        which, match = join(self._sorted_keys, key)
        row, column = row[which], self._by_key[match]

        sources, targets = rows[row], self._columns[column]
        if self._reverse:
            sources, targets = targets, sources
        weight = direct_weights(self._graph, sources, targets)
        found = weight < INFINITY
        first = offsets(np.bincount(row[found], minlength=len(rows)))
        return Seeds(first, column[found].astype(np.uint32), weight[found])

    def _keys_to_try(self, rows: Places) -> tuple[Array, Array]:
        """Return rows, ascending, each with its own key and those of what it adjoins."""
        segments = self._graph.segments
        count = len(segments.way)
        own = self._keys(rows)
        inside = np.flatnonzero((own >= 0) & (own < count))
        at_junction = np.flatnonzero(own >= count)
        junctions = segments.junction[both_directions(own[inside])].astype(np.int64) + count
        leaving, which = entries(segments.first_leaving, own[at_junction] - count)
        adjoining = segments.leaving[leaving] >> 1

        row = np.concatenate([inside, at_junction, inside.repeat(2), at_junction[which]])
        key = np.concatenate([own[inside], own[at_junction], junctions, adjoining])
        order = np.argsort(row, kind="stable")
        return row[order], key[order]

    def _keys(self, places: Places) -> Array:
        key = np.empty(len(places), np.int64)
        _fill_keys(self._graph.segments, places.position, places.course, key)
        return key


@kernel
def _fill_keys(segments: Segments, positions: Array, courses: Array, key: Array) -> None:
    for i in range(len(positions)):
        segment = segment_at(segments, positions[i])
        junction = junction_of_place(segments, segment, End(positions[i], courses[i]))
        key[i] = segment if junction < 0 else len(segments.way) + junction
        if np.isnan(positions[i]):
            key[i] = -1


@kernel
def _weigh_all(graph: TurnGraph, trips: TripEnds, weight: Array) -> None:
    for i in range(len(weight)):
        source, target = ends_of_trip(trips, i)
        weight[i], _ = direct_path(graph, source, target)


@callee
def direct_path(graph: TurnGraph, source: End, target: End) -> tuple[int, End]:
    """Return the weight of the direct path or INFINITY, and where that path ends.

    That is the target as a position on the source's segment, with the state in which it is reached.
    """
    segments, turns, metric = graph
    if np.isnan(source.position + target.position):
        return INFINITY, source
    segment = segment_at(segments, source.position)
    target_segment = segment_at(segments, target.position)
    junction = junction_of_place(segments, segment, source)
    target_junction = junction_of_place(segments, target_segment, target)
    if junction >= 0:
        return (0 if junction == target_junction else INFINITY), source
    point = int(source.position)
    if source.position > point and is_closed(metric, point, 0) and is_closed(metric, point, 1):
        return INFINITY, source  # a place on a closed road does not even reach itself

    best, arrival = INFINITY, source
    for directed in range(2 * segment, 2 * segment + 2):
        state, stop = states_on(turns, directed, source.course)
        low, high = states_on(turns, directed, target.course)
        if not (state < stop and low <= state < high):
            continue
        end = target.position if segment == target_segment else np.nan
        if target_junction >= 0:
            end = _junction_ahead(segments, directed, source.position, target_junction)
        is_ahead = end <= source.position if directed & 1 else end >= source.position
        weight = weight_along(segments, metric, source.position, end) if is_ahead else INFINITY
        if weight < best:
            best = weight
            arrival = source if end == source.position else End(end, state)
    return best, arrival


@inline
def _junction_ahead(segments: Segments, directed: int, position: float, junction: int) -> float:
    """Return where travel from a position on a directed segment meets a junction, or NaN."""
    if segments.junction[directed] == junction and position == start_of(segments, directed):
        return position
    return end_of(segments, directed) if segments.junction[directed ^ 1] == junction else np.nan
