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
from chtool.osm.clipping import Area, Clip, relations_within, ways_to_complete
from chtool.osm.memory_needs import require_room_for_ways, require_room_to_extract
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
from chtool.osm.tag_sets import NO_TAGS, TagSets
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
    files: Sequence[InputFile], profile: Profile, area: Area | None, summary: Summary, threads: int
) -> tuple[Ways, Nodes, list[Relation]]:
    """Return the profile's roads, their nodes, and the relations that may bear on them.

    With an `area`, one more pass comes first, to find the nodes in it.
    """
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
        if area:
            reader.clip = Clip(area, (block.objects for block in reader.scan("nodes", ())))
        ways, relations = reader.read_ways(way_blocks, summary)
        if reader.clip and not len(ways.id):
            raise reader.clip.no_roads(", ".join(file.name for file in files), profile.name)
        reader.clip = None
        node_ids = _node_ids(ways)
        ways = _with_node_indices(ways, node_ids, threads)
        return ways, reader.read_nodes(node_blocks, node_ids), relations


def _node_ids(ways: Ways) -> Array:
    """Return the nodes that the ways name, ascending. This is when the network's size shows."""
    assert ways.barred
    refs = np.concatenate([ways.node, ways.barred.node])
    refs.sort()
    is_first = first_of_each(refs)
    require_room_to_extract(
        ways=len(ways.id) + len(ways.barred.id),
        refs=len(refs),
        nodes=int(np.count_nonzero(is_first)),
        shared_nodes=int(np.count_nonzero(is_first[:-1] & ~is_first[1:])),
    )
    return refs[is_first]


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
        self.clip: Clip | None = None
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
        found = self._newest_ways(
            blocks, self._in_area, lambda rule: self._needed_rules()[rule], collector
        )
        relations = collector.newest(found.id[found.rule != NO_TAGS] if self.clip else None)
        found = self._with_member_ways(found, relations)
        if self.clip:
            relations = relations_within(relations, found.id[found.rule != NO_TAGS])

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
        wanted: Callable[[opl.Objects], Array],
        needs_nodes: Callable[[Array], Array],
        relations: RelationCollector | None = None,
    ) -> WayCopies:
        """Return the newest copy of each way in the blocks, and pass any relations on.

        A way that is not `wanted` has no tags and no nodes, or is left out. `needs_nodes` takes the
        rules of ways, and flags those whose nodes are to be kept.
        """
        parts = [WayCopies.empty()]
        kept_refs = 0
        for text, objects, precedence in blocks:
            if relations is not None:
                relations.add(text, objects, precedence)
            is_way = objects.kind == opl.WAY
            is_wanted = is_way & wanted(objects)
            rule = self._rules.number_objects(objects, is_wanted)
            naming = np.zeros(len(rule), np.uint32)
            naming[is_wanted] = self._namings.number_lines(objects.names, is_wanted[is_way])
            has_nodes = is_wanted & needs_nodes(rule)
            needed_refs = has_nodes.repeat(objects.ref_count)
            rows = is_wanted | (is_way & self._may_replace_another(objects))
            parts.append(
                WayCopies(
                    id=objects.id[rows],
                    precedence=precedence[rows],
                    rule=rule[rows],
                    naming=naming[rows],
                    ref_count=np.where(has_nodes, objects.ref_count, 0)[rows],
                    refs=objects.refs[needed_refs],
                )
            )
            require_room_for_ways(kept_refs := kept_refs + len(parts[-1].refs))
            located = needed_refs & (objects.ref_lat != opl.NO_COORDINATE)
            self._locations_on_ways.append(
                (objects.refs[located], objects.ref_lat[located], objects.ref_lon[located])
            )
        return WayCopies.concatenated(parts).newest()

    def _may_replace_another(self, objects: opl.Objects) -> Array:
        """Flag the objects that may be newer copies. In a lone PBF file those follow the older."""
        if len(self._sources) > 1 or self._sources[0].format != "pbf":
            return np.ones(len(objects.id), np.bool_)
        return np.append(True, objects.id[1:] == objects.id[:-1])

    def _in_area(self, objects: opl.Objects) -> Array:
        return self.clip.touches(objects) if self.clip else np.ones(len(objects.id), np.bool_)

    def _with_member_ways(self, found: WayCopies, relations: list[Relation]) -> WayCopies:
        """Add the ways that are roads only as the outline of a square or part of a ferry route.

        Also add those outside the area that a restriction needs. If there are any of either kind,
        this takes another pass over the files.
        """
        profile, rules = self._profile, self._rules
        parent_of = {
            way: relation
            for relation in relations
            if makes_members_roads(profile, relation.kind, relation.tags)
            for way in relation.ways
        }
        is_road = np.array([r.skipped not in (NO_ROAD, OTHER_PROFILE) for r in rules.meanings])
        inheriting = _not_among(list(parent_of), found.id[is_road[found.rule]])
        outside = np.empty(0, np.int64)
        if self.clip:
            kept = found.id[found.rule != NO_TAGS]
            outside = _not_among(ways_to_complete(relations, kept), kept)
        if not len(inheriting) + len(outside):
            return found

        def is_member(objects: opl.Objects) -> Array:
            inherits = np.isin(objects.id, inheriting) & self._in_area(objects)
            return inherits | np.isin(objects.id, outside)

        blocks = self.scan("ways", way_key_roots(profile))
        members = self._newest_ways(blocks, is_member, lambda rule: np.ones(len(rule), np.bool_))
        members = members.take(np.flatnonzero(members.ref_count))
        for row in np.flatnonzero(np.isin(members.id, inheriting)).tolist():
            parent = parent_of[int(members.id[row])]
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
            is_wanted = np.zeros(len(objects.id), np.bool_)
            is_wanted[row] = True
            rule[node[better]] = rules.number_objects(objects, is_wanted)[row[better]]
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


def _not_among(ids: list[int], ascending: Array) -> Array:
    wanted = np.array(ids, np.int64)
    return np.delete(wanted, _look_up(wanted, ascending)[0])


def _look_up(wanted: Array, ascending: Array) -> tuple[Array, Array]:
    """Find the values that both arrays have. Returns their indices in the first and the second."""
    index = np.searchsorted(ascending, wanted)
    row = np.flatnonzero(index < len(ascending))
    row = row[ascending[index[row]] == wanted[row]]
    return row, index[row]
