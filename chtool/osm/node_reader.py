"""Reading the nodes that the ways name."""

from collections.abc import Iterator

import numpy as np

from chtool.core.csr import look_up
from chtool.network.geometry import PER_DEGREE
from chtool.osm import opl
from chtool.osm.access import Tags
from chtool.osm.elements import Nodes
from chtool.osm.passes import Block
from chtool.osm.profile import Profile
from chtool.osm.rules import (
    NodeRule,
    read_node,
)
from chtool.osm.tag_sets import TagSets
from chtool.osm.versions import NewestNodeCopies
from chtool.runtime.jit import Array


def read_nodes(
    blocks: Iterator[Block], ids: Array, profile: Profile, on_ways: list[tuple[Array, Array, Array]]
) -> Nodes:
    """Return the nodes with these ascending ids.

    Tags and location may come from two copies, as Overpass prints some nodes twice. A node with
    no location of its own takes the one that a way gives for it: `on_ways` has ids, lat and lon.
    """
    rules = TagSets(lambda tags: read_node(profile, tags))
    rule = np.zeros(len(ids), np.uint32)
    lat, lon = np.full((2, len(ids)), opl.NO_COORDINATE, np.int32)
    newest_tags, newest_location = NewestNodeCopies(len(ids)), NewestNodeCopies(len(ids))
    if not len(ids):
        blocks = iter(())  # nothing needs to be decoded
    tags: dict[int, Tags] = {}
    for text, objects, precedence in blocks:
        row, node = look_up(objects.id, ids)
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

    for refs, ref_lat, ref_lon in on_ways:
        row, node = look_up(refs, ids)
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
