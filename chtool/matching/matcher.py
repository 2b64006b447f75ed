"""The entry point of map matching: fixes go in, and routes with each fix's position come out."""

from typing import NamedTuple

import numpy as np

from chtool.matching.backtracking import OBSERVATIONS, PARTS, SPANS, new_parts
from chtool.matching.distances import metres_to_position
from chtool.matching.graph import MatchingGraph
from chtool.matching.lattice import Lattice
from chtool.matching.observations import (
    Fixes,
    Observations,
    clip_span,
    fix_count,
    new_observations,
    spot_of_fix,
)
from chtool.matching.viterbi import decode
from chtool.network.rtree import Pieces, Spot, to_piece
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array, inline, kernel

# The room for spans on the first try.
_SPANS_PER_FIX = 6
_SPARE_SPANS = 64


class RawMatch(NamedTuple):
    """A match as arrays, before its spans are made into routes. A dropped fix has -1 and NaN."""

    spans: Spans  # of all parts, one after another
    first: Array  # int64[parts + 1], of each part's spans
    observations: Observations
    part: Array  # int64[fixes]
    span: Array  # int64[fixes]
    position: Array  # float64[fixes], on that span
    snap_m: Array  # float64[fixes], the distance to that position


def match_fixes(graph: MatchingGraph, fixes: Fixes, lattice: Lattice) -> RawMatch:
    """Match all traces of `fixes` on one thread, with `lattice` as scratch."""
    spans, first, observations = _decode_with_retry(graph, fixes, lattice)
    part = np.searchsorted(first, observations.span, "right") - 1
    fix_counts = np.diff(observations.first)
    match = RawMatch(
        spans,
        first,
        observations,
        part=part.repeat(fix_counts),
        span=observations.span.repeat(fix_counts),
        position=np.full(len(fixes.times), np.nan),
        snap_m=np.full(len(fixes.times), np.nan),
    )
    _place_fixes(graph.pieces, fixes.degrees, part, match)
    return match


def _decode_with_retry(
    graph: MatchingGraph, fixes: Fixes, lattice: Lattice
) -> tuple[Spans, Array, Observations]:
    """Call `decode`, and again with more room if the spans did not fit.

    Returns the spans, the first span of each part, and the observations.
    """
    count = len(fixes.times)
    capacity = _SPANS_PER_FIX * count + _SPARE_SPANS
    while True:
        observations = new_observations(count)
        parts = new_parts(count, capacity)
        decode(graph, fixes, lattice, observations, parts)
        span_count = int(parts.counts[SPANS])
        if span_count < capacity:
            break
        capacity = span_count + 1
    spans = Spans(*(column[:span_count] for column in parts.spans))
    first = parts.first[: parts.counts[PARTS] + 1]
    return spans, first, observations.truncated(parts.counts[OBSERVATIONS])


@kernel
def _place_fixes(pieces: Pieces, degrees: Array, part: Array, match: RawMatch) -> None:
    """Fill in each fix's span, position and snap distance. `part` has each observation's part.

    A fix that is an observation by itself takes that one's position. Merged fixes each take the
    nearest position on the route between the observations on either side.
    """
    observations = match.observations
    for i in range(len(part)):
        if part[i] < 0:
            continue
        before = i - 1 if i > 0 and part[i - 1] == part[i] else i
        after = i + 1 if i + 1 < len(part) and part[i + 1] == part[i] else i
        for fix in range(observations.first[i], observations.first[i + 1]):
            here = spot_of_fix(degrees, fix)
            match.position[fix] = observations.position[i]
            match.snap_m[fix] = metres_to_position(pieces, here, observations.position[i])
            if fix_count(observations, i) > 1:
                _move_nearer(pieces, fix, here, before, after, match)


@inline
def _move_nearer(
    pieces: Pieces, fix: int, here: Spot, before: int, after: int, match: RawMatch
) -> None:
    """Move a fix to the position nearest to `here` on the route between two observations."""
    observations = match.observations
    for span in range(observations.span[before], observations.span[after] + 1):
        start, end = clip_span(match.spans, span, observations, before, after)
        low, high = min(start, end), max(start, end)
        for point in range(int(low), int(np.ceil(high))):
            _, share = to_piece(pieces, point, here)
            position = min(max(point + share, low), high)
            metres = metres_to_position(pieces, here, position)
            if metres < match.snap_m[fix]:
                match.span[fix] = span
                match.position[fix] = position
                match.snap_m[fix] = metres
