"""Matching a batch of traces: the routes, and each fix's place on them."""

from typing import NamedTuple

import numpy as np

from chtool.matching.drives import new_drives
from chtool.matching.lattice import Ground, Lattice
from chtool.matching.observations import Fixes, Observations, apart, new_sightings
from chtool.matching.viterbi import decode
from chtool.network.geometry import metres as great_circle
from chtool.network.geometry import spot_at
from chtool.network.rtree import Pieces, spot_of, to_piece
from chtool.roads.metric import CLOSED
from chtool.roads.network import Roads
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array, kernel

_PACE_SAMPLE = 4096
# Confidence falls with fixes this far from their route, and with routes over this times as long as
# the straight lines between their fixes.
_FAR_M, _WINDING = 30.0, 1.2


class Matched(NamedTuple):
    spans: Spans
    first: Array  # int64[parts + 1], of those
    sightings: Observations
    part: Array  # int64[fixes], or -1
    span: Array  # int64[fixes], or -1
    position: Array  # float64[fixes], or NaN
    snap_m: Array  # float64[fixes], or NaN


def ground_of(roads: Roads) -> Ground:
    segments, points = roads.segments, roads.points
    some = np.arange(0, len(points.lat), len(points.lat) // _PACE_SAMPLE + 1)
    duration, length = roads.base.duration[2 * some], segments.length[some]
    moving = (duration != CLOSED) & (duration > 0) & (length > 0)
    pace = float(np.median(length[moving] / duration[moving])) if moving.any() else 1.0
    local = roads.local.bits if roads.local else np.empty(0, np.uint8)
    pieces = roads.geography.pieces
    return Ground(
        segments, roads.turns, roads.metric, pieces, roads.rtree, local, roads.ticks, pace
    )


def match_fixes(ground: Ground, fixes: Fixes, lattice: Lattice) -> Matched:
    count = len(fixes.times)
    room = 6 * count + 64
    while True:
        seen, drives = new_sightings(count), new_drives(count, room)
        decode(ground, fixes, lattice, seen, drives)
        sightings, spans, parts, _ = drives.size.tolist()
        if spans < room:
            break
        room = spans + 1
    seen = Observations(*(column[: sightings + (column is seen.first)] for column in seen))
    first, (position, snap_m) = drives.first[: parts + 1], np.full((2, count), np.nan)
    part = np.searchsorted(first, seen.span, "right") - 1
    span = seen.span.repeat(np.diff(seen.first))
    _place_fixes(ground.pieces, fixes.degrees, drives.spans, seen, part, span, position, snap_m)
    used = Spans(*(column[:spans] for column in drives.spans))
    return Matched(used, first, seen, part.repeat(np.diff(seen.first)), span, position, snap_m)


@kernel
def _place_fixes(
    pieces: Pieces,
    degrees: Array,
    spans: Spans,
    seen: Observations,
    part: Array,
    span: Array,
    position: Array,
    snap_m: Array,
) -> None:
    """Fixes that share a sighting go to the nearest point between the sightings on either side."""
    for i in range(len(part)):
        before = i - 1 if i and part[i - 1] == part[i] else i
        after = i + 1 if i + 1 < len(part) and part[i + 1] == part[i] else i
        for fix in range(seen.first[i], seen.first[i + 1] if part[i] >= 0 else 0):
            here, best = spot_of(degrees[fix, 0], degrees[fix, 1]), seen.position[i]
            lat, lon = spot_at(pieces.lat, pieces.lon, best)
            least = apart(here, lat, lon)
            for k in range(
                seen.span[before],
                seen.span[after] + 1 if seen.first[i + 1] - seen.first[i] > 1 else 0,
            ):
                start = seen.position[before] if k == seen.span[before] else spans.start[k]
                end = seen.position[after] if k == seen.span[after] else spans.end[k]
                low, high = min(start, end), max(start, end)
                for point in range(int(low), int(np.ceil(high))):
                    at = min(max(point + to_piece(pieces, point, here)[1], low), high)
                    lat, lon = spot_at(pieces.lat, pieces.lon, at)
                    if apart(here, lat, lon) < least:
                        least, best, span[fix] = apart(here, lat, lon), at, k
            position[fix], snap_m[fix] = best, least


def confidence(matched: Matched, metres: Array) -> Array:
    """Of each part, 0 to 1: how near its fixes lie, how few were dropped, how direct it is."""
    seen, count = matched.sightings, len(metres)
    kept = np.flatnonzero(matched.part >= 0)
    if not len(kept):
        return np.empty(0)
    part = matched.part[kept]
    nearness = np.bincount(part, np.exp(-((matched.snap_m[kept] / _FAR_M) ** 2) / 2), count)
    bounds = np.searchsorted(part, np.arange(count + 1))
    fixes = kept[bounds[1:] - 1] - kept[bounds[:-1]] + 1

    spot, whose = seen.spot[seen.span >= 0], matched.part[seen.first[:-1][seen.span >= 0]]
    steps = great_circle(spot[:-1, 0], spot[:-1, 1], spot[1:, 0], spot[1:, 1])
    straight = np.bincount(whose[1:], steps * (whose[1:] == whose[:-1]), count)
    directness = np.minimum((_WINDING * straight + _FAR_M) / (metres + _FAR_M), 1)
    return (nearness / fixes * directness**2).round(3)
