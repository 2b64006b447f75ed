"""How long ferries and car trains take: by their own tags, by their line's, or by a guess."""

from collections import Counter

import numpy as np

from chtool.core.csr import owners
from chtool.osm.profile import Profile
from chtool.osm.reader import Nodes, Ways
from chtool.osm.relations import Relation
from chtool.osm.rules import crossing_seconds
from chtool.osm.values import MAX_KMH
from chtool.runtime.jit import Array

_LONGEST_S = 7 * 86_400


def crossing_paces(
    ways: Ways, nodes: Nodes, way_metres: Array, relations: list[Relation], profile: Profile
) -> Array:
    """Seconds per metre for each way that some duration is for, else NaN."""
    whole = way_metres > 0  # a duration says nothing about a part of the crossing
    whole[owners(ways.first)[~nodes.present[ways.node]]] = False
    ferry = np.array([rule.ferry for rule in ways.rules])[ways.rule]
    pace = np.full(len(ways.id), np.nan)

    lines = (
        r for r in relations if profile.all_durations and r.tags.get("route") in profile.route_kmh
    )
    for line in sorted(lines, key=lambda line: -len(line.ways)):  # the shortest line is surest
        row = np.searchsorted(ways.id, line.ways).clip(max=len(ways.id) - 1)
        seconds = crossing_seconds(profile, line.tags)
        if 0 < seconds <= _LONGEST_S and (ways.id[row] == line.ways).all():
            row = row[ferry[row]]
            if len(row) and whole[row].all():
                both_ways = _is_ring(ways, row) and line.tags.get("roundtrip") != "yes"
                pace[row] = seconds / way_metres[row].sum() * (1 + both_ways)

    own = np.array([rule.duration_s for rule in ways.rules])[ways.rule]
    timed = whole & (own > 0) & (own <= _LONGEST_S)
    pace[timed] = own[timed] / way_metres[timed]
    return np.maximum(pace, 3.6 / MAX_KMH)


def _is_ring(ways: Ways, rows: Array) -> bool:
    ends = ways.node[np.concatenate([ways.first[rows], ways.first[rows + 1] - 1])]
    return all(count % 2 == 0 for count in Counter(ends.tolist()).values())
