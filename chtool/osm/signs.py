"""Signposts: where a road leads, and the number of the exit that it is.

They come from `destination`, `destination:ref` and `junction:ref` on ways, and from `ref` and
`exit_to` on the nodes tagged `highway=motorway_junction`.
"""

import numpy as np

from chtool.core.csr import entries, join
from chtool.core.packed import Packed
from chtool.osm.access import DIRECTIONS, Direction, Tags
from chtool.osm.cutting import Layout
from chtool.osm.elements import Nodes, Ways
from chtool.osm.rules import WayRule
from chtool.roads.guidance_data import Sign, Signs
from chtool.roads.naming import encode_texts
from chtool.runtime.jit import Array


def find_signs(layout: Layout, ways: Ways, nodes: Nodes, heading: Array) -> Signs:
    """Return the signs of all directed segments. A way's own tags come before a node's."""
    signs = _signs_of_nodes(layout, ways, nodes, heading)
    for directed, own in _signs_of_ways(layout, ways).items():
        other = signs.get(directed, own)
        signs[directed] = Sign(own.destinations or other.destinations, own.exits or other.exits)
    signposted = sorted(directed for directed, sign in signs.items() if any(sign))
    text, first_byte = encode_texts([text for each in signposted for text in signs[each]])
    return Signs(np.array(signposted, np.uint32), Packed.of(first_byte), text)


def _signs_of_ways(layout: Layout, ways: Ways) -> dict[int, Sign]:
    signs = {}
    way = np.flatnonzero(np.isin(ways.naming, list(ways.sign_tags)))
    slots, which = entries(layout.first_way_segment, way)
    way = way[which]
    rows = layout.way_segments[slots].tolist(), ways.naming[way].tolist(), ways.rule[way].tolist()
    for segment, naming, rule in zip(*rows, strict=True):
        traffic = ways.rules[rule].traffic
        for backward, direction in enumerate(DIRECTIONS):
            if traffic[backward]:
                is_oneway = not traffic[1 - backward]
                signs[2 * segment + backward] = _sign(ways.sign_tags[naming], direction, is_oneway)
    return signs


def _sign(tags: Tags, direction: Direction, is_oneway: bool) -> Sign:
    """Read one direction of a way. On a two-way road, only a tag for that direction counts."""

    def listed(key: str) -> str:
        return _as_list(tags.get(f"{key}:{direction}") or (tags.get(key, "") if is_oneway else ""))

    places = listed("destination") or listed("destination:street")
    destinations = ": ".join(filter(None, (listed("destination:ref"), places)))
    return Sign(destinations, listed("junction:ref"))


def _as_list(value: str) -> str:
    return ", ".join(filter(None, (item.strip() for item in value.split(";"))))


def _signs_of_nodes(layout: Layout, ways: Ways, nodes: Nodes, heading: Array) -> dict[int, Sign]:
    """Give a motorway junction's number to the links that leave it, or to its two branches."""
    segments = layout.segments
    ids = sorted(
        key for key, tags in nodes.tags.items() if tags.get("highway") == "motorway_junction"
    )
    found, junctions = join(layout.junction_id, np.array(ids, np.int64))
    signs = {}
    for row, junction in zip(found.tolist(), junctions.tolist(), strict=True):
        tags = nodes.tags[ids[row]]
        start, stop = segments.first_leaving[junction : junction + 2]
        leaving: dict[int, WayRule] = {}
        for directed in segments.leaving[start:stop].tolist():
            way = np.searchsorted(ways.id, segments.way[directed >> 1])
            if (rule := ways.rules[ways.rule[way]]).traffic[directed & 1]:
                leaving[directed] = rule
        for directed, rule in leaving.items():
            suffixes = [""] if rule.highway.endswith("_link") else []
            if len(leaving) == 2:
                (other,) = leaving.keys() - {directed}
                is_right = (heading[directed] - heading[other]) % 360 < 180
                suffixes.insert(0, ":right" if is_right else ":left")
            destinations, exits = (
                next((tags[key + end] for end in suffixes if key + end in tags), "")
                for key in ("exit_to", "ref")
            )
            signs[directed] = Sign(_as_list(destinations), _as_list(exits))
    return signs
