"""How far each matched route can be trusted. It ranks routes for review, and is no probability.

It is taken along the route and not fix by fix, so a long halt beside the road hardly counts. It is
the product of three shares: of the route that its fixes lie near, of the route that has the shape
of the trace beside it, and of the route that no cut, U-turn or long step leaves in doubt.
"""

import numpy as np

from chtool.matching.matcher import RawMatch
from chtool.matching.observations import (
    CUT_OFF_ROUTE,
    Fixes,
    Observations,
    clip_span,
    metres_between,
)
from chtool.network.geometry import METRES_PER_UNIT, PER_DEGREE, eastward
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, metres_along
from chtool.roads.spans import Spans
from chtool.runtime.jit import Array, kernel

_FAR_M = 40.0  # the scale of the Gaussian by which a fix counts as near
# A step's route may be this many times as long as its straight line, and differ by this much more.
_DETOUR_RATIO, _SLACK_M = 1.2, 2.0
_DOUBT_AT_CUT_M = 100.0  # of a route, at an end where the trace goes on but could not be followed
_DOUBT_AT_U_TURN_M = 50.0
_HALF_DOUBT_STEP_M = 5000.0  # half of a step of this length is in doubt


def confidence(roads: Roads, fixes: Fixes, match: RawMatch) -> Array:
    """Return a number from 0 to 1 for each part."""
    observations = match.observations
    kept = np.flatnonzero(observations.span >= 0)
    part = match.part[observations.first[kept]]
    if not len(kept):
        return np.empty(0)
    route_m, trace_m = np.zeros((2, len(kept)))  # of the step to each, and 0 for a part's first
    _measure_steps(
        roads.segments, roads.ticks, match.spans, observations, kept, part, route_m, trace_m
    )
    step_m = np.maximum(route_m, trace_m)
    total_m = np.bincount(part, step_m)

    gaussian = np.nan_to_num(np.exp(-((match.snap_m / _FAR_M) ** 2) / 2))
    near = (
        np.add.reduceat(gaussian, observations.first[:-1])[kept] / np.diff(observations.first)[kept]
    )
    steps_skipping = np.diff(kept, prepend=-1)  # an observation that was dropped is not near
    near_m = step_m * (near + np.roll(near, 1)) / 2 / steps_skipping
    detour_m = np.maximum(route_m - _DETOUR_RATIO * trace_m - _SLACK_M, 0)
    misfit_m = np.minimum(detour_m + _deviations(roads, observations, kept), step_m)
    doubt_m: Array = np.bincount(part, route_m**2 / (route_m + _HALF_DOUBT_STEP_M))
    doubt_m += _DOUBT_AT_CUT_M * _lost_ends(fixes, observations, kept, part)
    doubt_m += _DOUBT_AT_U_TURN_M * _u_turns(roads, match)

    nearness = np.bincount(part, near_m) / total_m
    fit = 1 - np.bincount(part, misfit_m) / total_m
    return (nearness * fit**2 * total_m / (total_m + doubt_m)).round(3)


def _deviations(roads: Roads, observations: Observations, kept: Array) -> Array:
    """Return the metres, beyond the scatter, by which each step of trace and route differ.

    A steady offset is no deviation.
    """
    lat, lon = (roads.geography.degrees(observations.position[kept]) * PER_DEGREE).T
    east = eastward(lon, observations.lon[kept]) * observations.cos_lat[kept]
    offsets_m = np.stack([east, observations.lat[kept] - lat]) * METRES_PER_UNIT
    change_m = np.hypot(*np.diff(offsets_m, prepend=0))
    return np.maximum(change_m - _SLACK_M - observations.scatter[kept], 0)


def _lost_ends(fixes: Fixes, observations: Observations, kept: Array, part: Array) -> Array:
    """Return at how many of each part's two ends the trace goes on without a gap."""
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    first, last = kept[starts], kept[np.append(starts[1:], len(kept)) - 1]
    count = np.zeros(len(starts))
    for after in (first, last + 1):  # the observation after the cut
        fix = observations.first[after]
        is_within_trace = fixes.first[np.searchsorted(fixes.first, fix)] != fix
        count += is_within_trace & (observations.why_cut[after - 1] == CUT_OFF_ROUTE)
    return count


def _u_turns(roads: Roads, match: RawMatch) -> Array:
    """Return how many U-turns each part has."""
    directed = roads.turns.directed[match.spans.state]
    turns_round = np.append(False, directed[1:] == directed[:-1] ^ 1)
    turns_round[match.first[:-1]] = False
    return np.add.reduceat(turns_round.astype(np.int64), match.first[:-1])


@kernel
def _measure_steps(
    segments: Segments,
    ticks: int,
    spans: Spans,
    observations: Observations,
    kept: Array,
    part: Array,
    route_m: Array,
    trace_m: Array,
) -> None:
    """Fill in the lengths of the route and of the straight line from each of `kept` to the next."""
    for i in range(1, len(kept)):
        if part[i] == part[i - 1]:
            one, later = kept[i - 1], kept[i]
            trace_m[i] = metres_between(observations, one, later)
            for span in range(observations.span[one], observations.span[later] + 1):
                start, end = clip_span(spans, span, observations, one, later)
                route_m[i] += metres_along(segments, ticks, start, end)
