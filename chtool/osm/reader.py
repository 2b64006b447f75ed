"""Reading what a profile needs from OSM files: first the roads, then only their nodes.

Neither the order of objects nor the sign of their ids matters. Of an object that is present more
than once, the newest version counts, even if it is a deletion; of equals, the one that says most.
Tags are judged once per distinct set of relevant tags.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.files.sniffing import InputFile
from chtool.network.geometry import PER_DEGREE
from chtool.osm import opl
from chtool.osm.profile import Profile
from chtool.osm.relations import NewestRelations, Relation
from chtool.osm.rules import (
    NO_ROAD,
    OTHER_PROFILE,
    NodeRule,
    WayRule,
    lends_tags,
    lent_tags,
    node_key_roots,
    read_node,
    read_way,
    way_key_roots,
)
from chtool.osm.source import Source
from chtool.osm.summary import Summary
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import progress

Meaning = TypeVar("Meaning")
Blocks = Iterator[tuple[bytes, opl.Objects]]

_NO_VERSION = 2**29  # for a change that has none: it is newer than anything


class Ways(NamedTuple):
    """The ways that the profile can use, by ascending id."""

    id: Array  # int64[w]
    rule: Array  # uint32[w], into `rules`
    rules: list[WayRule]
    first: Array  # uint32[w + 1]
    node: Array  # uint32[r], into `Nodes`
    naming: Array  # uint32[w], into `namings`
    namings: list[tuple[str, str]]  # the tags `name` and `ref`


class Nodes(NamedTuple):
    """The nodes that those ways name, by ascending id."""

    id: Array  # int64[k]
    present: Array  # bool[k]
    lat: Array  # int32[k]
    lon: Array  # int32[k]
    rule: Array  # uint32[k], into `rules`
    rules: list[NodeRule]


class _Distinct(Generic[Meaning]):
    """Numbers each set of tags that is met, and keeps what it means. No tags are number 0."""

    def __init__(self, judge: Callable[[dict[str, str]], Meaning]) -> None:
        self._judge = judge
        self._numbers = {b"": 0}
        self.lines = [b""]
        self.all = [judge({})]

    def numbers(self, text: Array) -> list[int]:
        lines = text.tobytes().split(b"\n")[:-1]
        for line in dict.fromkeys(lines):
            if line not in self._numbers:
                self._numbers[line] = self.add(opl.parse_tags(line), line)
        return list(map(self._numbers.__getitem__, lines))

    def of(self, objects: opl.Objects) -> Array:
        numbers = np.zeros(len(objects.id), np.uint32)
        numbers[objects.tagged] = self.numbers(objects.tags)
        return numbers

    def add(self, tags: dict[str, str], line: bytes = b"") -> int:
        self.lines.append(line)
        self.all.append(self._judge(tags))
        return len(self.all) - 1


class _Copies(NamedTuple):
    """Ways as they are in the files, some perhaps more than once."""

    id: Array
    version: Array
    rule: Array
    naming: Array
    size: Array
    refs: Array

    def newest(self) -> "_Copies":
        order = np.lexsort((self.rule == 0, -self.size, -self.version, self.id))
        order = order[_firsts(self.id[order])]
        return self.take(order[self.version[order] % 2 == 0])

    def take(self, rows: Array) -> "_Copies":
        refs = self.refs[entries(offsets(self.size), rows)[0]]
        return _Copies._make([*(column[rows] for column in self[:-1]), refs])


def read(
    files: Sequence[InputFile], profile: Profile, summary: Summary, threads: int
) -> tuple[Ways, Nodes, list[Relation]]:
    with ExitStack() as cleanup, progress("reading", None, "objects") as advance:
        sources = [Source(file, threads, cleanup) for file in files]
        if all(source.holds_changes for source in sources):
            raise Error(
                f"{files[0].name} holds only changes. Give the extract that they apply to as well."
            )
        reader = _Reader(sources, profile, advance)
        roads = reader.scan("ways", way_key_roots(profile), profile.road_keys)
        nodes = reader.scan("nodes", node_key_roots(profile))  # gets ready while roads are read
        ways, relations = reader.ways(roads, summary)
        ids = np.sort(ways.node)
        ids = ids[_firsts(ids)]
        ways = ways._replace(node=np.searchsorted(ids, ways.node).astype(np.uint32))
        return ways, reader.nodes(nodes, ids), relations


class _Reader:
    def __init__(
        self, sources: list[Source], profile: Profile, advance: Callable[[int], object]
    ) -> None:
        self._sources, self._profile, self._advance = sources, profile, advance
        self._rules = _Distinct(lambda tags: read_way(profile, tags))
        self._namings = _Distinct(lambda tags: (tags.get("name", ""), tags.get("ref", "")))
        self._on_ways: list[tuple[Array, Array, Array]] = []  # ids of nodes, with their locations

    def scan(self, what: str, roots: Iterable[str], road_keys: Sequence[str] = ()) -> Blocks:
        """The first file's decoder starts at once."""
        started, keys = self._sources[0].stream(what, road_keys), opl.key_filter(roots)

        def blocks() -> Blocks:
            for number, source in enumerate(self._sources):
                for block in source.stream(what, road_keys) if number else started:
                    found = opl.scan(block, keys)
                    version = np.minimum(found.version >> 1, _NO_VERSION - 1)
                    if source.holds_changes:
                        version[version == 0] = _NO_VERSION - 1
                    version = 4 * version + 2 * source.holds_changes + (found.version & 1)
                    yield block, found._replace(version=version)
                    self._advance(len(version))

        return blocks()

    def ways(self, blocks: Blocks, summary: Summary) -> tuple[Ways, list[Relation]]:
        """The ways' `node` still holds OSM ids."""
        newest, rules = NewestRelations(), self._rules.all
        found = self._copies(blocks, lambda ids, rule: self._usable()[rule], newest.note)
        relations = newest.all()
        found = self._with_members(found, relations)
        for rule, count in zip(rules, np.bincount(found.rule).tolist(), strict=False):
            summary.skip("ways", rule.skipped, count * (rule.skipped != NO_ROAD))
            summary.conditional += count * rule.conditional
        kept = found.take(np.flatnonzero(self._usable()[found.rule]))
        first = offsets(kept.size)
        return Ways(
            kept.id, kept.rule, rules, first, kept.refs, kept.naming, self._namings.all
        ), relations

    def _usable(self) -> Array:
        return np.array([not rule.skipped for rule in self._rules.all])

    def _copies(
        self,
        blocks: Blocks,
        needs_nodes: Callable[[Array, Array], Array],
        note: Callable[[bytes, opl.Objects], None] = lambda *_: None,
    ) -> _Copies:
        parts = [_Copies._make(np.empty(0, kind) for kind in ["i8", "i8", "u4", "u4", "i8", "i8"])]
        for block, found in blocks:
            note(block, found)
            way = found.kind == opl.WAY
            ids, rule, size = found.id[way], self._rules.of(found)[way], found.size[way]
            needed = needs_nodes(ids, rule)
            refs = needed.repeat(size)
            naming = np.array(self._namings.numbers(found.names), np.uint32)
            parts.append(
                _Copies(ids, found.version[way], rule, naming, size * needed, found.refs[refs])
            )
            located = refs & (found.ref_lat != opl.NO_COORDINATE)
            self._on_ways.append(
                (found.refs[located], found.ref_lat[located], found.ref_lon[located])
            )
        return _Copies._make(map(np.concatenate, zip(*parts, strict=True))).newest()

    def _with_members(self, found: _Copies, relations: list[Relation]) -> _Copies:
        """Add the ways that are roads only as the outline of a square or part of a ferry line."""
        profile, rules = self._profile, self._rules
        lenders = {
            way: r for r in relations if lends_tags(profile, r.kind, r.tags) for way in r.ways
        }
        no_road = np.array([rule.skipped in (NO_ROAD, OTHER_PROFILE) for rule in rules.all])
        wanted = np.setdiff1d(np.array(list(lenders), np.int64), found.id[~no_road[found.rule]])
        if not len(wanted):
            return found
        blocks = self.scan("ways", way_key_roots(profile))
        members = self._copies(blocks, lambda ids, rule: np.isin(ids, wanted))
        members = members.take(np.flatnonzero(np.isin(members.id, wanted)))
        for row, way in enumerate(members.id.tolist()):
            lender, own = lenders[way], opl.parse_tags(rules.lines[members.rule[row]])
            members.rule[row] = rules.add(lent_tags(lender.kind, lender.tags, own))
            members.naming[row] = self._namings.add(lender.tags)
        return _Copies._make(map(np.concatenate, zip(members, found, strict=True))).newest()

    def nodes(self, blocks: Blocks, ids: Array) -> Nodes:
        """Tags and location may come from two copies, as Overpass prints some nodes twice."""
        rules = _Distinct(lambda tags: read_node(self._profile, tags))
        tags_rank, place_rank = np.zeros((2, len(ids)), np.uint32)
        lat, lon = np.full((2, len(ids)), opl.NO_COORDINATE, np.int32)
        rule = np.zeros(len(ids), np.uint32)
        for _, found in blocks if len(ids) else ():
            row, node = _among(ids, found.id)
            rank = 2 * found.version[row]
            tagged = _better(tags_rank, node, rank + found.tagged[row])
            rule[node[tagged]] = rules.of(found)[row[tagged]]
            placed = _better(place_rank, node, rank + (found.lat[row] != opl.NO_COORDINATE))
            lat[node[placed]], lon[node[placed]] = found.lat[row[placed]], found.lon[row[placed]]
        for refs, ref_lat, ref_lon in self._on_ways:
            row, node = _among(ids, refs)
            lacking = lat[node] == opl.NO_COORDINATE
            lat[node[lacking]], lon[node[lacking]] = ref_lat[row[lacking]], ref_lon[row[lacking]]
        deleted = place_rank & 2 > 0
        present = ~deleted & (np.abs(lat) <= 90 * PER_DEGREE) & (np.abs(lon) <= 180 * PER_DEGREE)
        return Nodes(ids, present, lat * present, lon * present, rule, rules.all)


def _firsts(ascending: Array) -> Array:
    return np.concatenate([[True], ascending[1:] != ascending[:-1]])[: len(ascending)]


def _among(ids: Array, wanted: Array) -> tuple[Array, Array]:
    """The indices of those of `wanted` that are in the ascending `ids`, and their indices there."""
    index = np.searchsorted(ids, wanted)
    row = np.flatnonzero(index < len(ids))
    row = row[ids[index[row]] == wanted[row]]
    return row, index[row]


def _better(best: Array, node: Array, rank: Array) -> Array:
    """The rows that outrank their node's `best`, which is raised. Each node's best comes last."""
    rows = np.flatnonzero(rank > best[node])
    rows = rows[np.argsort(rank[rows], kind="stable")]
    best[node[rows]] = rank[rows]
    return rows
