"""Reading the ways that a profile needs, and the relations that bear on them."""

from collections.abc import Callable, Iterator

import numpy as np

from chtool.core.csr import look_up, offsets
from chtool.osm import opl
from chtool.osm.access import Tags
from chtool.osm.clipping import Clip, relations_within, ways_to_complete
from chtool.osm.elements import Ways
from chtool.osm.memory_needs import require_room_for_ways
from chtool.osm.passes import Block, Passes
from chtool.osm.profile import Profile
from chtool.osm.relations import Relation, RelationCollector
from chtool.osm.rules import (
    NO_ROAD,
    OTHER_PROFILE,
    inherited_tags,
    makes_members_roads,
    read_way,
    way_key_roots,
)
from chtool.osm.summary import Summary
from chtool.osm.tag_sets import NO_TAGS, TagSets
from chtool.osm.versions import WayCopies
from chtool.runtime.jit import Array
from chtool.runtime.memory import Room


class WayReader:
    """Reads the ways once, or twice if relations have members that the first pass left out."""

    def __init__(self, passes: Passes, profile: Profile, clip: Clip | None) -> None:
        self._passes = passes
        self._profile = profile
        self._room = Room()
        self._clip = clip
        self._rules = TagSets(lambda tags: read_way(profile, tags))
        self._namings = TagSets(self._read_naming)
        self._sign_tags: dict[int, Tags] = {}  # by the number of their naming
        self.locations: list[tuple[Array, Array, Array]] = []  # that ways give: node id, lat, lon

    def _read_naming(self, tags: dict[str, str]) -> tuple[str, str]:
        """Return a way's name and ref. Any signposts are kept under the number that these get."""
        if not tags.keys() <= {"name", "ref"}:
            self._sign_tags[len(self._namings.meanings)] = tags
        return tags.get("name", ""), tags.get("ref", "")

    def read(self, blocks: Iterator[Block], summary: Summary) -> tuple[Ways, list[Relation]]:
        """Return the usable ways, whose `node` still holds OSM ids, and the relevant relations."""
        collector = RelationCollector()
        found = self._newest_ways(
            blocks, self._in_area, lambda rule: self._needed_rules()[rule], collector
        )
        kept, outside = None, np.empty(0, np.int64)
        if self._clip:
            kept = found.id[found.rule != NO_TAGS]
            outside = ways_to_complete(collector.mandatory(), kept)
            kept = np.append(kept, outside)
        relations = collector.newest(kept)
        found = self._with_member_ways(found, relations, outside)
        if self._clip:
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
        blocks: Iterator[Block],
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
            rows = is_wanted | (is_way & self._passes.may_replace_another(objects))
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
            require_room_for_ways(self._room, kept_refs := kept_refs + len(parts[-1].refs))
            located = needed_refs & (objects.ref_lat != opl.NO_COORDINATE)
            self.locations.append(
                (objects.refs[located], objects.ref_lat[located], objects.ref_lon[located])
            )
        return WayCopies.concatenated(parts).newest()

    def _in_area(self, objects: opl.Objects) -> Array:
        return self._clip.touches(objects) if self._clip else np.ones(len(objects.id), np.bool_)

    def _with_member_ways(
        self, found: WayCopies, relations: list[Relation], outside: Array
    ) -> WayCopies:
        """Add the ways that are roads only as the outline of a square or part of a ferry route.

        Also add those `outside` the area that restrictions need. If there are any of either kind,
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
        inheriting = np.array(list(parent_of), np.int64)
        inheriting = np.delete(inheriting, look_up(inheriting, found.id[is_road[found.rule]])[0])
        if not len(inheriting) + len(outside):
            return found

        def is_member(objects: opl.Objects) -> Array:
            inherits = np.isin(objects.id, inheriting) & self._in_area(objects)
            return inherits | np.isin(objects.id, outside)

        blocks = self._passes.scan("ways", way_key_roots(profile))
        members = self._newest_ways(blocks, is_member, lambda rule: np.ones(len(rule), np.bool_))
        members = members.take(np.flatnonzero(members.ref_count))
        for row in np.flatnonzero(np.isin(members.id, inheriting)).tolist():
            parent = parent_of[int(members.id[row])]
            own_tags = rules.tags(members.rule[row])
            members.rule[row] = rules.add(inherited_tags(parent.kind, parent.tags, own_tags))
            members.naming[row] = self._namings.add(parent.tags)
        return WayCopies.concatenated([members, found]).newest()
