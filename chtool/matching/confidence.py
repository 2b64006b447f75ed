"""How far each matched route can be trusted. It ranks routes for review, and is no probability."""

import numpy as np

from chtool.matching.matcher import RawMatch
from chtool.network.geometry import metres
from chtool.runtime.jit import Array

# Confidence falls with fixes this far from their route, and with routes over this many times as
# long as the straight lines between their observations.
_FAR_M = 30.0
_DETOUR_RATIO = 1.2


def confidence(match: RawMatch, route_m: Array) -> Array:
    """Return a number from 0 to 1 for each part, given the length of its route.

    It tells how near the part's fixes lie, how few were dropped, and how direct the route is.
    """
    if not (match.part >= 0).any():
        return np.empty(0)
    return (_nearness(match, len(route_m)) * _directness(match, route_m) ** 2).round(3)


def _nearness(match: RawMatch, parts: int) -> Array:
    """Return for each part the mean over its fixes of a Gaussian of the snap distance.

    A fix that was dropped within the part counts as 0.
    """
    kept = np.flatnonzero(match.part >= 0)
    part = match.part[kept]
    gaussian = np.exp(-((match.snap_m[kept] / _FAR_M) ** 2) / 2)
    first_kept = np.searchsorted(part, np.arange(parts + 1))
    first_fix = kept[first_kept[:-1]]
    last_fix = kept[first_kept[1:] - 1]
    return np.bincount(part, gaussian, parts) / (last_fix - first_fix + 1)


def _directness(match: RawMatch, route_m: Array) -> Array:
    """Return for each part the length that its observations allow over its route's, at most 1."""
    observations = match.observations
    kept = np.flatnonzero(observations.span >= 0)
    lat, lon = observations.lat[kept], observations.lon[kept]
    part = match.part[observations.first[kept]]
    step_m = metres(lat[:-1], lon[:-1], lat[1:], lon[1:])
    step_m[part[1:] != part[:-1]] = 0
    straight_m = np.bincount(part[1:], step_m, len(route_m))
    return np.minimum((_DETOUR_RATIO * straight_m + _FAR_M) / (route_m + _FAR_M), 1)
