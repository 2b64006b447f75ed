"""Turn restrictions, from relations to the paths of directed segments that they forbid.

Throughout, `directed >> 1` is a directed segment's segment, and `directed ^ 1` its opposite.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from chtool.osm.access import Access
from chtool.osm.cutting import Layout
from chtool.osm.profile import Profile
from chtool.osm.relations import Relation
from chtool.osm.rules import read_restriction
from chtool.osm.summary import Summary
from chtool.runtime.jit import Array

#: Directed segments, in the order of travel.
Path = tuple[int, ...]
#: For each path, the directed segments that must not follow it.
Bans = dict[Path, set[int]]

_MAX_VIA_WAYS = 64
_TURN_ANGLES = {"left_turn": (-170, -30), "straight_on": (-30, 30), "right_turn": (30, 170)}


class _Skipped(Exception):
    """A restriction cannot be applied. The argument is the reason, as the summary gives it."""


class _Via(NamedTuple):
    """One way to pass a restriction's via members."""

    start: int  # a junction
    path: Path  # empty for a via node
    end: int


def find_bans(
    relations: list[Relation], layout: Layout, heading: Array, profile: Profile, summary: Summary
) -> Bans:
    """Return what the restrictions among the relations forbid, and count them in the summary."""
    resolver = _Resolver(layout, heading)
    bans: Bans = defaultdict(set)
    mandatory: dict[Path, set[int]] = defaultdict(set)  # one of these must follow the path
    summary.kept["restrictions"] = 0
    for relation in relations:
        if relation.kind != "restriction":
            continue
        rule = read_restriction(profile, relation.tags)
        if rule.conditional:
            summary.conditional += 1
        if rule.skipped:
            summary.skip("restrictions", rule.skipped)
            continue
        try:
            paths = resolver.paths(relation, rule.kind)
        except _Skipped as reason:
            summary.skip("restrictions", str(reason))
            continue
        summary.kept["restrictions"] += 1
        for path in paths:
            if rule.kind.startswith("only"):
                for length in range(1, len(path)):
                    mandatory[path[:length]].add(path[length])
            else:
                bans[path[:-1]].add(path[-1])

    # Two `only` restrictions from one segment leave both ways open, not neither.
    for path, onward in mandatory.items():
        others = set(resolver.leaving(resolver.end(path[-1]))) - onward
        bans[path] |= {directed for directed in others if not layout.pushed[directed]}
    return dict(bans)


def turn_angle(heading: Array, before: Array | int, after: Array | int) -> Array:
    """Return the angle of a turn between directed segments, from -180° (left) to 180° (right)."""
    return (heading[after] - heading[before ^ 1]) % 360 - 180


class _Resolver:
    """Finds the paths of directed segments that the members of a restriction stand for."""

    def __init__(self, layout: Layout, heading: Array) -> None:
        self._layout = layout
        self._heading = heading
        # Memory views yield Python ints, several times faster than indexing the arrays.
        self._junction = layout.segments.junction.data
        self._way = layout.segments.way.data
        self._first_leaving = layout.segments.first_leaving.data
        self._leaving = layout.segments.leaving.data
        # Whoever pushes a bicycle is a pedestrian, and is not bound by its restrictions.
        self._drivable = ((layout.access != Access.NO) & ~layout.pushed).data

    def leaving(self, junction: int) -> list[int]:
        """Return the directed segments that start at a junction."""
        start, stop = self._first_leaving[junction], self._first_leaving[junction + 1]
        return self._leaving[start:stop].tolist()

    def start(self, directed: int) -> int:
        return self._junction[directed]

    def end(self, directed: int) -> int:
        return self._junction[directed ^ 1]

    def paths(self, relation: Relation, kind: str) -> list[Path]:
        """Return the paths that a restriction names, or raise `_Skipped` if there are none.

        `no_entry` and `no_exit` may have several `from` or `to` ways, and so several paths.
        """
        members = defaultdict(list)
        for member in dict.fromkeys(relation.members):
            members[member.kind, member.role].append(member.id)
        from_ways, to_ways = members["w", "from"], members["w", "to"]
        via_nodes, via_ways = members["n", "via"], members["w", "via"]
        has_valid_via = len(via_ways) <= _MAX_VIA_WAYS if via_ways else len(via_nodes) == 1
        if not (from_ways and to_ways and has_valid_via):
            raise _Skipped("incomplete")
        vias = list(self._via_ways(via_ways)) if via_ways else [self._via_node(via_nodes[0])]

        paths = []
        last_reason = ""
        for from_way, to_way in product(from_ways, to_ways):
            try:
                paths += self._paths_between(from_way, vias, to_way, kind)
            except _Skipped as reason:
                last_reason = str(reason)
        if not paths:
            raise _Skipped(last_reason)
        return paths

    def _paths_between(self, from_way: int, vias: list[_Via], to_way: int, kind: str) -> list[Path]:
        """Return the paths meant by one `from` and one `to` way, or raise `_Skipped`."""
        paths = [
            (back ^ 1, *via.path, onward)
            for via in vias
            for back in self.leaving(via.start)
            if self._way[back >> 1] == from_way
            for onward in self.leaving(via.end)
            if self._way[onward >> 1] == to_way
        ]
        if not paths:
            for way in (from_way, to_way):
                self._segments_of(way)  # which raises the better reason if the way is no road
            raise _Skipped("not connected")

        has_via_node = not vias[0].path
        if from_way == to_way and kind.endswith("u_turn") and has_via_node:
            paths = [(before, after) for before, after in paths if before == (after ^ 1)]
            must_be_unique = False
        else:
            must_be_unique = kind not in ("no_entry", "no_exit")
        if len(paths) > 1 and must_be_unique:
            # A way runs on through the via, so the kind must decide. One-ways only break its ties:
            # else a needless ban on turning into the traffic would fall on the one legal turn.
            paths = [path for path in paths if self._has_angle_of(kind, path)] or paths
        paths = [path for path in paths if all(self._drivable[directed] for directed in path)]
        if not paths:
            raise _Skipped("against a one-way")
        if len(paths) > 1 and must_be_unique:
            raise _Skipped("ambiguous")
        return paths

    def _has_angle_of(self, kind: str, path: Path) -> bool:
        """Return whether a path turns in the direction that a kind like `no_left_turn` names."""
        low, high = _TURN_ANGLES.get(kind.partition("_")[2], (0, 0))
        return bool(low <= turn_angle(self._heading, path[0], path[-1]) < high)

    def _via_node(self, node: int) -> _Via:
        junction = _index_of(self._layout.junction_id, node)
        return _Via(junction, (), junction)

    def _via_ways(self, ways: list[int]) -> Iterator[_Via]:
        """Yield the paths that run through all of these ways, end to end, in any order."""
        both_directions = {way: self._paths_along(way) for way in ways}
        for first_way in ways:
            for path in both_directions[first_way]:
                remaining = [way for way in ways if way != first_way]
                while continuations := [
                    (way, onward)
                    for way in remaining
                    for onward in both_directions[way]
                    if self.start(onward[0]) == self.end(path[-1])
                ]:
                    next_way, next_path = continuations[0]
                    remaining.remove(next_way)
                    path += next_path
                if not remaining:
                    yield _Via(self.start(path[0]), path, self.end(path[-1]))

    def _paths_along(self, way: int) -> tuple[Path, Path]:
        """Return a whole way as a path forward and backward. Raises `_Skipped` if it has a gap."""
        forward = tuple(2 * segment for segment in self._segments_of(way))
        if any(self.end(before) != self.start(after) for before, after in pairwise(forward)):
            raise _Skipped("off the roads")
        return forward, tuple(directed ^ 1 for directed in reversed(forward))

    def _segments_of(self, way: int) -> list[int]:
        """Return the segments of the way with this OSM id. Raises `_Skipped` if it has none."""
        layout = self._layout
        row = _index_of(layout.way_id, way)
        start, stop = layout.first_way_segment[row : row + 2]
        if start == stop:
            raise _Skipped("off the roads")
        return layout.way_segments[start:stop].tolist()


def _index_of(ids: Array, wanted: int) -> int:
    """Return the index of a member among ascending ids, or raise `_Skipped`."""
    index = int(np.searchsorted(ids, wanted))
    if index == len(ids) or ids[index] != wanted:
        raise _Skipped("off the roads")
    return index
