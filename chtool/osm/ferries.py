"""How long ferries and car trains take.

A way's own `duration` tag comes first, then that of a route relation which it is in. With neither,
the time is a guess: the profile's speed, and its time for boarding.
"""

from collections import Counter

import numpy as np

from chtool.core.csr import owners
from chtool.osm.elements import Nodes, Ways
from chtool.osm.profile import Profile
from chtool.osm.relations import Relation
from chtool.osm.speeds import crossing_seconds
from chtool.osm.values import MAX_KMH
from chtool.roads.metric import CLOSED
from chtool.roads.segments import Segments, start_points
from chtool.runtime.jit import Array

_MAX_DURATION_S = 7 * 86_400


def tagged_paces(
    ways: Ways, nodes: Nodes, way_metres: Array, relations: list[Relation], profile: Profile
) -> Array:
    """Return each way's seconds per metre by a `duration` tag, or NaN if none applies to it."""
    # A duration is for the whole crossing, so it is of no use if some nodes are missing.
    complete = way_metres > 0
    complete[owners(ways.first)[~nodes.present[ways.node]]] = False
    ferry = np.array([rule.ferry for rule in ways.rules])[ways.rule]
    pace = np.full(len(ways.id), np.nan)

    for route in _ferry_routes(relations, profile):
        rows = np.searchsorted(ways.id, route.ways).clip(max=len(ways.id) - 1)
        has_all_members = (ways.id[rows] == route.ways).all()
        rows = rows[ferry[rows]]
        seconds = crossing_seconds(profile, route.tags)
        if (
            0 < seconds <= _MAX_DURATION_S
            and has_all_members
            and len(rows)
            and complete[rows].all()
        ):
            if _is_ring(ways, rows) and route.tags.get("roundtrip") != "yes":
                seconds *= 2  # the ways lead there and back, and the duration is for one of those
            pace[rows] = seconds / way_metres[rows].sum()

    own_seconds = np.array([rule.duration_s for rule in ways.rules])[ways.rule]
    has_own = complete & (own_seconds > 0) & (own_seconds <= _MAX_DURATION_S)
    pace[has_own] = own_seconds[has_own] / way_metres[has_own]
    return np.maximum(pace, 3.6 / MAX_KMH)


def _ferry_routes(relations: list[Relation], profile: Profile) -> list[Relation]:
    """Return the route relations whose durations count.

    Those with fewest ways come last. They are the most reliable, and so overwrite the others.
    """
    if not profile.all_durations:
        return []
    routes = [relation for relation in relations if relation.tags.get("route") in profile.route_kmh]
    return sorted(routes, key=lambda route: -len(route.ways))


def _is_ring(ways: Ways, rows: Array) -> bool:
    """Return whether these ways leave no loose end: an even number of them end at each node."""
    ends = ways.node[np.concatenate([ways.first[rows], ways.first[rows + 1] - 1])]
    return all(count % 2 == 0 for count in Counter(ends.tolist()).values())


def add_boarding_time(
    duration: Array, segments: Segments, ferry: Array, guessed: Array, boarding_ticks: int
) -> None:
    """Add the time for boarding to the ferry segments whose duration is `guessed`.

    `duration` has a row for each piece, forward and backward. The time goes on the first piece from
    the shore, so a crossing pays it once, however many segments it has.
    """
    ashore = np.zeros(len(segments.first_leaving) - 1, np.bool_)
    ashore[segments.junction[~ferry.repeat(2)]] = True
    from_shore = np.flatnonzero(guessed.repeat(2) & ashore[segments.junction])
    backward = from_shore & 1
    piece = start_points(segments, from_shore) - backward
    is_open = duration[piece, backward] != CLOSED
    duration[piece[is_open], backward[is_open]] += np.uint32(boarding_ticks)
