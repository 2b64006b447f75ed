"""The public roads as any driver sees them, whether or not the profile may use them."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import join
from chtool.network.geometry import bearing
from chtool.osm.cutting import Layout
from chtool.osm.elements import Nodes, Ways
from chtool.roads.guidance_data import BarredRoads
from chtool.runtime.jit import Array


class Arms(NamedTuple):
    """Pieces of public roads by which traffic may leave a node, in ascending order of node."""

    node: Array  # int64, the OSM id
    bearing: Array  # float32
    rule: Array  # uint32, into `Ways.rules`


def arms_at(ways: Ways, nodes: Nodes, is_wanted: Array) -> Arms:
    """Return the public roads among `ways` that leave the nodes flagged in `is_wanted`."""
    near = np.flatnonzero(is_wanted[ways.node])
    way = np.searchsorted(ways.first, near.astype(ways.first.dtype), "right") - 1
    rule = ways.rule[way]
    is_public = np.array([each.public for each in ways.rules], np.bool_)[rule]
    traffic = np.array([each.traffic for each in ways.rules], np.bool_)[rule]
    forward = is_public & traffic[:, 0] & (near + 1 < ways.first[way + 1])
    backward = is_public & traffic[:, 1] & (near > ways.first[way])
    start = ways.node[np.concatenate([near[forward], near[backward]])]
    end = ways.node[np.concatenate([near[forward] + 1, near[backward] - 1])]
    rule = np.concatenate([rule[forward], rule[backward]])

    kept = np.flatnonzero(nodes.present[start] & nodes.present[end] & (start != end))
    kept = kept[np.argsort(start[kept], kind="stable")]
    start, end = start[kept], end[kept]
    degrees = bearing(nodes.lat[start], nodes.lon[start], nodes.lat[end], nodes.lon[end]) % 360
    return Arms(nodes.id[start], degrees.astype(np.float32), rule[kept])


def nodes_on(ways: Ways, is_chosen_rule: list[bool], node_count: int) -> Array:
    """Flag the nodes of the ways whose rule is chosen."""
    is_chosen = np.array(is_chosen_rule, np.bool_)[ways.rule]
    flags = np.zeros(node_count, np.bool_)
    flags[ways.node[is_chosen.repeat(np.diff(ways.first))]] = True
    return flags


def barred_roads(barred: Ways | None, nodes: Nodes, layout: Layout) -> BarredRoads:
    """Return where the `barred` ways leave the junctions of the layout."""
    if barred is None:
        return BarredRoads(
            np.empty(0, np.uint32), np.empty(0, np.float32), np.empty(0, np.uint8), []
        )
    arms = arms_at(barred, nodes, nodes.present)
    arm, junction = join(layout.junction_id, arms.node)
    highway_of_rule = np.array([rule.highway for rule in barred.rules], object)
    highways, highway = np.unique(highway_of_rule[arms.rule[arm]], return_inverse=True)
    return BarredRoads(
        junction.astype(np.uint32), arms.bearing[arm], highway.astype(np.uint8), highways.tolist()
    )
