"""Reading what a profile needs from OSM files: first the roads, then only their nodes.

Neither the order of objects nor the sign of their ids matters. Of an object that is present more
than once, the newest version counts. Tags are judged once per distinct set of relevant tags.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from chtool.core.csr import entries, offsets
from chtool.files.sniffing import InputFile
from chtool.osm import opl
from chtool.osm.profile import Profile
from chtool.osm.rules import NodeRule, WayRule, node_key_roots, read_node, read_way, way_key_roots
from chtool.osm.source import Source
from chtool.osm.summary import Summary
from chtool.runtime.jit import Array
from chtool.runtime.progress import progress

Rule = TypeVar("Rule")

_RESTRICTION = re.compile(
    rb"^r(-?\d+) v(\d+) d(.) T((?:\S*,)?type=restriction\S*) M(\S*)$", re.MULTILINE
)


class Ways(NamedTuple):
    """The ways that the profile can use, by ascending id."""

    id: Array  # int64[w]
    rule: Array  # uint32[w], into `rules`
    rules: list[WayRule]
    first: Array  # uint32[w + 1]
    node: Array  # uint32[r], into `Nodes`


class Nodes(NamedTuple):
    """The nodes that those ways name, by ascending id."""

    id: Array  # int64[k]
    present: Array  # bool[k]
    lat: Array  # int32[k]
    lon: Array  # int32[k]
    rule: Array  # uint32[k], into `rules`
    rules: list[NodeRule]


class Relation(NamedTuple):
    tags: dict[str, str]
    members: list[tuple[str, int, str]]  # "n" or "w", id, role


class _Rules(Generic[Rule]):
    """The rule of each set of tags met so far. Rule 0 is that of no tags."""

    def __init__(self, judge: Callable[[dict[str, str]], Rule]) -> None:
        self._judge = judge
        self._numbers: dict[bytes, int] = {}
        self.all = [judge({})]

    def numbers(self, objects: opl.Objects) -> Array:
        lines = objects.tags.tobytes().split(b"\n")[:-1]
        for line in dict.fromkeys(lines):
            if line not in self._numbers:
                self._numbers[line] = len(self.all)
                self.all.append(self._judge(opl.parse_tags(line)))
        numbers = np.zeros(len(objects.id), np.uint32)
        numbers[objects.tagged] = list(map(self._numbers.__getitem__, lines))
        return numbers


def read(
    files: Sequence[InputFile], profile: Profile, summary: Summary, threads: int
) -> tuple[Ways, Nodes, list[Relation]]:
    with ExitStack() as cleanup, progress("reading", None, "objects") as advance:
        sources = [Source(file, threads, cleanup) for file in files]
        roads = chain(
            sources[0].stream(profile.road_keys),
            chain.from_iterable(source.stream(profile.road_keys) for source in sources[1:]),
        )
        nodes = chain(  # the first decoder of nodes gets ready while the roads are read
            sources[0].stream(), chain.from_iterable(source.stream() for source in sources[1:])
        )
        ways, relations = _read_ways(roads, profile, summary, advance)
        ids = np.sort(ways.node)
        ids = ids[np.concatenate([[True], ids[1:] != ids[:-1]])[: len(ids)]]
        ways = ways._replace(node=np.searchsorted(ids, ways.node).astype(np.uint32))
        return ways, _read_nodes(nodes, ids, profile, advance), relations


def _read_ways(
    blocks: Iterable[bytes], profile: Profile, summary: Summary, advance: Callable[[int], object]
) -> tuple[Ways, list[Relation]]:
    """The ways' `node` still holds OSM ids."""
    rules, wanted = _Rules(lambda tags: read_way(profile, tags)), way_key_roots(profile)
    keys = opl.key_filter(wanted)
    restrictions: dict[int, tuple[int, Relation | None]] = {}
    parts = [(*np.empty((4, 0), np.int64), np.empty(0, np.uint32))]
    for block in blocks:
        found = opl.scan(block, keys)
        rule = rules.numbers(found)
        usable = np.array([not each.skipped for each in rules.all])[rule]
        refs = found.refs[usable.repeat(found.size)]
        parts.append((found.id, found.version, found.size * usable, refs, rule))
        if b"type=restriction" in block:
            _note_restrictions(block, restrictions)
        advance(len(rule))
    ids, version, size, refs, rule = map(np.concatenate, zip(*parts, strict=True))
    del parts

    newest = np.lexsort((-size, -version, ids))  # of equals, the one that was clipped least
    newest = newest[np.concatenate([[True], np.diff(ids[newest]) != 0])[: len(ids)]]
    newest = newest[version[newest] % 2 == 0]
    for each, count in zip(rules.all, np.bincount(rule[newest]).tolist(), strict=False):
        summary.skip("ways", each.skipped, count)
        summary.conditional += count * each.conditional
    kept = newest[np.array([not each.skipped for each in rules.all])[rule[newest]]]
    refs = refs[entries(offsets(size), kept)[0]]
    relations = [relation for _, (_, relation) in sorted(restrictions.items()) if relation]
    return Ways(ids[kept], rule[kept], rules.all, offsets(size[kept]), refs), relations


def _note_restrictions(block: bytes, newest: dict[int, tuple[int, Relation | None]]) -> None:
    for id_, version, state, tags, members in _RESTRICTION.findall(block):
        if int(version) > newest.get(int(id_), (-1,))[0]:
            split = (member.partition("@") for member in members.decode().split(",") if member)
            listed = [(name[0], int(name[1:]), opl.unescape(role)) for name, _, role in split]
            relation = Relation(opl.parse_tags(tags), listed) if state == b"V" else None
            newest[int(id_)] = int(version), relation


def _read_nodes(
    blocks: Iterable[bytes], ids: Array, profile: Profile, advance: Callable[[int], object]
) -> Nodes:
    rules = _Rules(lambda tags: read_node(profile, tags))
    keys = opl.key_filter(node_key_roots(profile))
    version = np.full(len(ids), -1, np.int32)
    lat, lon = np.zeros((2, len(ids)), np.int32)
    rule = np.zeros(len(ids), np.uint32)
    for block in blocks if len(ids) else ():
        found = opl.scan(block, keys)
        node = np.minimum(np.searchsorted(ids, found.id), len(ids) - 1)
        found_version = np.minimum(found.version, 2**31 - 2)
        newer = np.flatnonzero((ids[node] == found.id) & (found_version > version[node]))
        newer = newer[np.argsort(found_version[newer], kind="stable")]  # the last write stays
        node = node[newer]
        version[node], rule[node] = found_version[newer], rules.numbers(found)[newer]
        lat[node], lon[node] = found.lat[newer], found.lon[newer]
        advance(len(found.id))
    present = (version % 2 == 0) & (np.abs(lat) <= 90 * 10**7) & (np.abs(lon) <= 180 * 10**7)
    return Nodes(ids, present, lat, lon, rule, rules.all)
