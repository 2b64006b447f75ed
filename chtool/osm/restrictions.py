"""Turn restrictions, from relations to the paths of directed segments that they forbid."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from chtool.osm.cutting import Layout
from chtool.osm.profile import Profile
from chtool.osm.relations import Relation
from chtool.osm.rules import read_restriction
from chtool.osm.summary import Summary
from chtool.runtime.jit import Array

Path = tuple[int, ...]
#: After the path that is the key, none of these directed segments may follow.
Bans = dict[Path, set[int]]

_MAX_VIA_WAYS = 64
_ANGLES = {"left_turn": (-170, -30), "straight_on": (-30, 30), "right_turn": (30, 170)}


class _Unusable(Exception):
    """Its argument is the reason."""


def find_bans(
    relations: list[Relation], layout: Layout, heading: Array, profile: Profile, summary: Summary
) -> Bans:
    streets = _Streets(layout, heading)
    bans: Bans = defaultdict(set)
    allowed: Bans = defaultdict(set)
    summary.kept["restrictions"] = 0
    for relation in (relation for relation in relations if relation.kind == "restriction"):
        rule = read_restriction(profile, relation.tags)
        summary.conditional += rule.conditional
        try:
            if rule.skipped:
                raise _Unusable(rule.skipped)
            paths = streets.paths(relation, rule.kind)
        except _Unusable as reason:
            summary.skip("restrictions", str(reason))
            continue
        summary.kept["restrictions"] += 1
        for path in paths:
            if rule.kind.startswith("only"):
                for length in range(1, len(path)):
                    allowed[path[:length]].add(path[length])
            else:
                bans[path[:-1]].add(path[-1])

    # Two `only` restrictions from one segment leave both ways open, not neither.
    for path, onward in allowed.items():
        others = set(streets.leaving(streets.end(path[-1]))) - onward
        bans[path] |= {directed for directed in others if not layout.pushed[directed]}
    return dict(bans)


def turn_angle(heading: Array, before: Array | int, after: Array | int) -> Array:
    """From -180 to 180 degrees; positive is to the right."""
    return (heading[after] - heading[before ^ 1]) % 360 - 180


class _Streets:
    def __init__(self, layout: Layout, heading: Array) -> None:
        self._layout = layout
        self._heading = heading
        # Views that hand out Python ints, several times faster than indexing the arrays.
        self._junction, self._way = layout.segments.junction.data, layout.segments.way.data
        self._first = layout.segments.first_leaving.data
        self._leaving = layout.segments.leaving.data
        self._access = (layout.access * ~layout.pushed).data  # who pushes is a walker

    def leaving(self, junction: int) -> list[int]:
        return self._leaving[self._first[junction] : self._first[junction + 1]].tolist()

    def end(self, directed: int) -> int:
        return self._junction[directed ^ 1]

    def paths(self, relation: Relation, kind: str) -> list[Path]:
        """One path for each from and to; `no_entry` and `no_exit` have several of those."""
        members = defaultdict(list)
        for member_type, id_, role in dict.fromkeys(relation.members):
            members[member_type, role].append(id_)
        from_ways, to_ways = members["w", "from"], members["w", "to"]
        via_nodes, via_ways = members["n", "via"], members["w", "via"]
        one_via = len(via_nodes) == 1 if not via_ways else len(via_ways) <= _MAX_VIA_WAYS
        if not (from_ways and to_ways and one_via):
            raise _Unusable("incomplete")
        crossings = list(self._chains(via_ways)) if via_ways else self._at_node(via_nodes[0])

        paths, reason = [], ""
        for from_way, to_way in product(from_ways, to_ways):
            try:
                paths += self._between(from_way, crossings, to_way, kind)
            except _Unusable as unusable:
                reason = str(unusable)
        if not paths:
            raise _Unusable(reason)
        return paths

    def _between(
        self, from_way: int, crossings: list[tuple[int, Path, int]], to_way: int, kind: str
    ) -> list[Path]:
        paths = [
            (back ^ 1, *via, onward)
            for start, via, end in crossings
            for back in self.leaving(start)
            if self._way[back >> 1] == from_way
            for onward in self.leaving(end)
            if self._way[onward >> 1] == to_way
        ]
        if not paths:
            self._segments(from_way), self._segments(to_way)
            raise _Unusable("not connected")
        if from_way == to_way and kind.endswith("u_turn") and len(paths[0]) == 2:
            paths = [path for path in paths if path[0] == path[1] ^ 1]
            clear = True
        else:
            clear = kind in ("no_entry", "no_exit")
        if len(paths) > 1 and not clear:
            # A way runs on through the via, so the kind must decide. One-ways only break its ties:
            # else a needless ban on turning into the traffic would fall on the one legal turn.
            low, high = _ANGLES.get(kind.partition("_")[2], (0, 0))
            named = [p for p in paths if low <= turn_angle(self._heading, p[0], p[-1]) < high]
            paths = named or paths
        paths = [path for path in paths if all(self._access[directed] for directed in path)]
        if not paths:
            raise _Unusable("against a one-way")
        if len(paths) > 1 and not clear:
            raise _Unusable("ambiguous")
        return paths

    def _at_node(self, node: int) -> list[tuple[int, Path, int]]:
        junction = _find(self._layout.junction_id, node)
        return [(junction, (), junction)]

    def _chains(self, via_ways: list[int]) -> Iterator[tuple[int, Path, int]]:
        """Each way to run through all of these ways, end to end: start, path and end."""
        runs = {}
        for way in via_ways:
            forward = tuple(2 * segment for segment in self._segments(way))
            if any(self.end(a) != self._junction[b] for a, b in pairwise(forward)):
                raise _Unusable("off the roads")
            runs[way] = forward, tuple(directed ^ 1 for directed in reversed(forward))
        for way in via_ways:  # members are not always listed in order
            for path in runs[way]:
                left = [other for other in via_ways if other != way]
                while following := [
                    (other, run)
                    for other in left
                    for run in runs[other]
                    if self._junction[run[0]] == self.end(path[-1])
                ]:
                    left.remove(following[0][0])
                    path += following[0][1]
                if not left:
                    yield self._junction[path[0]], path, self.end(path[-1])

    def _segments(self, way: int) -> list[int]:
        layout = self._layout
        index = _find(layout.way_id, way)
        segments = layout.of_way[layout.first_of_way[index] : layout.first_of_way[index + 1]]
        if not len(segments):
            raise _Unusable("off the roads")
        return segments.tolist()


def _find(ids: Array, wanted: int) -> int:
    index = int(np.searchsorted(ids, wanted))
    if index == len(ids) or ids[index] != wanted:
        raise _Unusable("off the roads")
    return index
