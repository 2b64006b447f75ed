"""Reading what a profile needs from OSM files: first the roads, then only their nodes.

Neither the order of objects nor the sign of their ids matters. Of an object that is present more
than once, the newest version counts, even if it is a deletion (see `versions`). The profile is
applied once to each distinct set of relevant tags (see `tag_sets`).
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from chtool.core.blockwise import blockwise
from chtool.core.csr import offsets
from chtool.files.sniffing import InputFile
from chtool.network.geometry import PER_DEGREE
from chtool.osm import opl
from chtool.osm.access import Tags
from chtool.osm.profile import Profile
from chtool.osm.relations import Relation, RelationCollector
from chtool.osm.rules import (
    NO_ROAD,
    OTHER_PROFILE,
    NodeRule,
    WayRule,
    inherited_tags,
    makes_members_roads,
    node_key_roots,
    read_node,
    read_way,
    way_key_roots,
)
from chtool.osm.source import Source
from chtool.osm.summary import Summary
from chtool.osm.tag_sets import TagSets
from chtool.osm.versions import NewestNodeCopies, WayCopies, first_of_each, precedence_of
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.progress import progress


class Ways(NamedTuple):
    """The ways that the profile can use, by ascending id."""

    id: Array  # int64[w]
    rule: Array  # uint32[w], into `rules`
    rules: list[WayRule]
    first: Array  # uint32[w + 1], into `node`
    node: Array  # uint32[r], into `Nodes`
    naming: Array  # uint32[w], into `namings`
    namings: list[tuple[str, str]]  # the tags `name` and `ref`
    length_m: Array | None = None  # float64[w], if the input gives lengths of its own
    sign_tags: Mapping[int, Tags] = {}  # for each of `namings` that comes with signposts
    barred: "Ways | None" = None  # the public roads that the profile cannot use


class Nodes(NamedTuple):
    """The nodes that those ways and the barred ones name, by ascending id."""

    id: Array  # int64[k]
    present: Array  # bool[k], whether the input has the node, with valid coordinates
    lat: Array  # int32[k], 0 unless present
    lon: Array  # int32[k], likewise
    rule: Array  # uint32[k], into `rules`
    rules: list[NodeRule]
    tags: Mapping[int, Tags] = {}  # by id, all those of the nodes whose rule has a `highway`


class _Block(NamedTuple):
    """Some lines of OPL, and the object on each."""

    text: bytes
    objects: opl.Objects
    precedence: Array  # int64[k], see `versions`


def read(
    files: Sequence[InputFile], profile: Profile, summary: Summary, threads: int
) -> tuple[Ways, Nodes, list[Relation]]:
    """Return the profile's roads, their nodes, and the relations that may bear on them."""
    with ExitStack() as cleanup, progress("reading", None, "objects") as advance:
        sources = [Source(file, threads, cleanup) for file in files]
        if all(source.holds_changes for source in sources):
            raise Error(
                f"{files[0].name} holds only changes. Give the extract that they apply to as well."
            )
        reader = _Reader(sources, profile, advance)
        way_blocks = reader.scan("ways", way_key_roots(profile), profile.road_keys)
        # The decoder of the nodes starts up while the ways are read.
        node_blocks = reader.scan("nodes", node_key_roots(profile))
        ways, relations = reader.read_ways(way_blocks, summary)
        assert ways.barred
        node_ids = np.concatenate([ways.node, ways.barred.node])
        node_ids.sort()
        node_ids = node_ids[first_of_each(node_ids)]
        ways = _with_node_indices(ways, node_ids, threads)
        return ways, reader.read_nodes(node_blocks, node_ids), relations


def _with_node_indices(ways: Ways, node_ids: Array, threads: int) -> Ways:
    """Replace the OSM id of each of the ways' nodes by its index in `node_ids`."""
    barred = ways.barred and _with_node_indices(ways.barred, node_ids, threads)
    node = blockwise(
        lambda block: np.searchsorted(node_ids, ways.node[block]),
        len(ways.node),
        np.uint32,
        threads,
    )
    return ways._replace(node=node, barred=barred)


class _Reader:
    """The passes over the files, and what one pass leaves for the next."""

    def __init__(
        self, sources: list[Source], profile: Profile, advance: Callable[[int], object]
    ) -> None:
        self._sources = sources
        self._profile = profile
        self._advance = advance
        self._rules = TagSets(lambda tags: read_way(profile, tags))
        self._namings = TagSets(self._read_naming)
        self._sign_tags: dict[int, Tags] = {}  # by the number of their naming
        self._locations_on_ways: list[tuple[Array, Array, Array]] = []  # node id, lat and lon

    def _read_naming(self, tags: dict[str, str]) -> tuple[str, str]:
        """Return a way's name and ref. Any signposts are kept under the number that these get."""
        if not tags.keys() <= {"name", "ref"}:
            self._sign_tags[len(self._namings.meanings)] = tags
        return tags.get("name", ""), tags.get("ref", "")

    def scan(
        self, what: str, key_roots: Iterable[str], road_keys: Sequence[str] = ()
    ) -> Iterator[_Block]:
        """Start a pass over all files, which keeps the tags whose keys have one of `key_roots`.

        `what` and `road_keys` are as for `Source.stream`. The first file's decoder starts at once,
        and each other one when its turn comes.
        """
        first_stream = self._sources[0].stream(what, road_keys)
        wanted_keys = opl.key_filter(key_roots)

        def blocks() -> Iterator[_Block]:
            for number, source in enumerate(self._sources):
                stream = first_stream if number == 0 else source.stream(what, road_keys)
                for text in stream:
                    objects = opl.scan(text, wanted_keys)
                    precedence = precedence_of(objects, in_change_file=source.holds_changes)
                    yield _Block(text, objects, precedence)
                    self._advance(len(objects.id))

        return blocks()

    def read_ways(self, blocks: Iterator[_Block], summary: Summary) -> tuple[Ways, list[Relation]]:
        """Return the usable ways, whose `node` still holds OSM ids, and the relevant relations."""
        collector = RelationCollector()
        found = self._newest_ways(blocks, lambda ids, rule: self._needed_rules()[rule], collector)
        relations = collector.newest()
        found = self._with_member_ways(found, relations)

        rules = self._rules.meanings
        for rule, count in zip(rules, np.bincount(found.rule).tolist(), strict=False):
            if rule.skipped != NO_ROAD:
                summary.skip("ways", rule.skipped, count)
            if rule.conditional:
                summary.conditional += count
        is_usable = np.array([not rule.skipped for rule in rules])[found.rule]
        barred = self._ways(found, ~is_usable & self._needed_rules()[found.rule])
        return self._ways(found, is_usable)._replace(barred=barred), relations

    def _ways(self, found: WayCopies, is_chosen: Array) -> Ways:
        chosen = found.take(np.flatnonzero(is_chosen))
        return Ways(
            id=chosen.id,
            rule=chosen.rule,
            rules=self._rules.meanings,
            first=offsets(chosen.ref_count),
            node=chosen.refs,
            naming=chosen.naming,
            namings=self._namings.meanings,
            sign_tags=self._sign_tags,
        )

    def _needed_rules(self) -> Array:
        """Flag those of the rules met so far whose ways the profile can use, or a driver sees."""
        return np.array([rule.public or not rule.skipped for rule in self._rules.meanings])

    def _newest_ways(
        self,
        blocks: Iterator[_Block],
        needs_nodes: Callable[[Array, Array], Array],
        relations: RelationCollector | None = None,
    ) -> WayCopies:
        """Return the newest copy of each way in the blocks, and pass any relations on.

        `needs_nodes` takes the ids and rules of ways, and flags those whose nodes are to be kept.
        """
        parts = [WayCopies.empty()]
        for text, objects, precedence in blocks:
            if relations is not None:
                relations.add(text, objects, precedence)
            is_way = objects.kind == opl.WAY
            ids = objects.id[is_way]
            rule = self._rules.number_objects(objects)[is_way]
            ref_count = objects.ref_count[is_way]
            needed = needs_nodes(ids, rule)
            needed_refs = needed.repeat(ref_count)
            parts.append(
                WayCopies(
                    id=ids,
                    precedence=precedence[is_way],
                    rule=rule,
                    naming=np.array(self._namings.number_lines(objects.names), np.uint32),
                    ref_count=np.where(needed, ref_count, 0),
                    refs=objects.refs[needed_refs],
                )
            )
            located = needed_refs & (objects.ref_lat != opl.NO_COORDINATE)
            self._locations_on_ways.append(
                (objects.refs[located], objects.ref_lat[located], objects.ref_lon[located])
            )
        return WayCopies.concatenated(parts).newest()

    def _with_member_ways(self, found: WayCopies, relations: list[Relation]) -> WayCopies:
        """Add the ways that are roads only as the outline of a square or part of a ferry route.

        If there are any, this takes another pass over the files.
        """
        profile, rules = self._profile, self._rules
        parent_of = {
            way: relation
            for relation in relations
            if makes_members_roads(profile, relation.kind, relation.tags)
            for way in relation.ways
        }
        is_road = np.array([r.skipped not in (NO_ROAD, OTHER_PROFILE) for r in rules.meanings])
        wanted = np.array(list(parent_of), np.int64)
        member, way_row = _look_up(wanted, found.id)
        wanted = np.delete(wanted, member[is_road[found.rule[way_row]]])
        if not len(wanted):
            return found
        blocks = self.scan("ways", way_key_roots(profile))
        members = self._newest_ways(blocks, lambda ids, rule: np.isin(ids, wanted))
        members = members.take(np.flatnonzero(np.isin(members.id, wanted)))
        for row, way in enumerate(members.id.tolist()):
            parent = parent_of[way]
            own_tags = rules.tags(members.rule[row])
            members.rule[row] = rules.add(inherited_tags(parent.kind, parent.tags, own_tags))
            members.naming[row] = self._namings.add(parent.tags)
        return WayCopies.concatenated([members, found]).newest()

    def read_nodes(self, blocks: Iterator[_Block], ids: Array) -> Nodes:
        """Return the nodes with these ascending ids.

        Tags and location may come from two copies, as Overpass prints some nodes twice. A node with
        no location of its own takes the one that a way gives for it.
        """
        rules = TagSets(lambda tags: read_node(self._profile, tags))
        rule = np.zeros(len(ids), np.uint32)
        lat, lon = np.full((2, len(ids)), opl.NO_COORDINATE, np.int32)
        newest_tags, newest_location = NewestNodeCopies(len(ids)), NewestNodeCopies(len(ids))
        if not len(ids):
            blocks = iter(())  # nothing needs to be decoded
        tags: dict[int, Tags] = {}
        for text, objects, precedence in blocks:
            row, node = _look_up(objects.id, ids)
            better = newest_tags.update(node, precedence[row], objects.tagged[row])
            rule[node[better]] = rules.number_objects(objects)[row[better]]
            # Names and signs are read apart. With those keys, every bus stop would be a rule.
            named = better[_has_highway(rules.meanings, rule[node[better]])]
            tags.update(zip(ids[node[named]].tolist(), opl.all_tags(text, row[named]), strict=True))
            has_location = objects.lat[row] != opl.NO_COORDINATE
            better = newest_location.update(node, precedence[row], has_location)
            lat[node[better]] = objects.lat[row[better]]
            lon[node[better]] = objects.lon[row[better]]
        del newest_tags

        for refs, ref_lat, ref_lon in self._locations_on_ways:
            row, node = _look_up(refs, ids)
            lacking = lat[node] == opl.NO_COORDINATE
            lat[node[lacking]] = ref_lat[row[lacking]]
            lon[node[lacking]] = ref_lon[row[lacking]]
        is_valid = (np.abs(lat) <= 90 * PER_DEGREE) & (np.abs(lon) <= 180 * PER_DEGREE)
        present = is_valid & ~newest_location.deleted()
        lat[~present] = lon[~present] = 0
        tags = {key: tags[key] for key in ids[_has_highway(rules.meanings, rule)].tolist()}
        return Nodes(ids, present, lat, lon, rule, rules.meanings, tags)


def _has_highway(rules: list[NodeRule], rule: Array) -> Array:
    """Flag the nodes, given by their rules, that are motorway junctions or mini-roundabouts."""
    return np.array([bool(each.highway) for each in rules])[rule]


def _look_up(wanted: Array, ascending: Array) -> tuple[Array, Array]:
    """Find the values that both arrays have. Returns their indices in the first and the second."""
    index = np.searchsorted(ascending, wanted)
    row = np.flatnonzero(index < len(ascending))
    row = row[ascending[index[row]] == wanted[row]]
    return row, index[row]
