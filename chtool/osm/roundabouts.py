"""Roundabouts: which way each turns, which roads leave it, and the turns that it forbids.

A *ring* is a connected set of one-way segments that are tagged as a roundabout.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.components import connected_components
from chtool.core.csr import entries, join
from chtool.core.packed import Packed
from chtool.network.geometry import eastward
from chtool.osm.access import Access
from chtool.osm.cutting import Layout
from chtool.osm.elements import Nodes, Ways
from chtool.osm.profile import Profile
from chtool.osm.public_roads import arms_at, nodes_on
from chtool.osm.restrictions import Bans
from chtool.roads.guidance_data import MiniRoundabouts, Roundabouts
from chtool.roads.naming import encode_texts
from chtool.runtime.jit import Array
from chtool.runtime.progress import warn

#: So many rings that turn the other way, and this share of all, are more than mapping mistakes.
_MANY_RINGS, _LARGE_SHARE = 10, 0.1


class Rings(NamedTuple):
    directed: Array  # int64[k], ascending: the segments, in the direction of their traffic
    ring: Array  # int64[k], the ring of each
    is_clockwise: Array  # bool[rings]
    is_closed: Array  # bool[rings]: whether the profile can ride or drive all the way round


def find_rings(layout: Layout, ways: Ways) -> Rings:
    is_ring = [rule.roundabout and sum(rule.traffic) == 1 for rule in ways.rules]
    way = np.flatnonzero(np.array(is_ring)[ways.rule])
    slots, which = entries(layout.first_way_segment, way)
    is_backward = np.array([rule.traffic[1] for rule in ways.rules])[ways.rule[way[which]]]
    directed = np.sort(2 * layout.way_segments[slots].astype(np.int64) + is_backward)

    both_ends = layout.segments.junction[np.append(directed, directed ^ 1)]
    junctions, ends = np.unique(both_ends, return_inverse=True)
    tail, head = ends.astype(np.uint32).reshape(2, -1)
    component = connected_components(len(junctions), tail, head)
    rings, ring = np.unique(component[tail], return_inverse=True)

    is_open = (layout.access[directed] != Access.NO) & ~layout.pushed[directed]
    is_open &= layout.junction_access[junctions[head]] == Access.YES
    goes_on = np.isin(head, tail) & np.isin(tail, head)
    is_closed = np.bincount(ring, ~(is_open & goes_on), len(rings)) == 0
    return Rings(directed, ring, _swept_areas(layout, directed, ring) < 0, is_closed)


def _swept_areas(layout: Layout, directed: Array, ring: Array) -> Array:
    """Return the area that each ring sweeps round its centre, which is negative if clockwise.

    The sign is right for a part of a ring too, as at the edge of an extract.
    """
    point, which = entries(layout.segments.first_point, directed >> 1)
    ring = ring[which]
    lat, lon = layout.points.lat[point], layout.points.lon[point]
    _, first_of_ring = np.unique(ring, return_index=True)
    x, y = eastward(lon[first_of_ring][ring], lon), lat.astype(np.float64)
    x, y = (axis - (np.bincount(ring, axis) / np.bincount(ring))[ring] for axis in (x, y))
    is_piece = which[:-1] == which[1:]
    sign = np.where(directed[which[:-1]] & 1, -1, 1)
    return np.bincount(ring[:-1], (x[:-1] * y[1:] - x[1:] * y[:-1]) * sign * is_piece)


def find_mini_roundabouts(layout: Layout, nodes: Nodes, profile: Profile) -> MiniRoundabouts:
    """One with no tag for its direction turns as the driving side has it."""
    junction = np.flatnonzero(layout.is_mini_roundabout)
    ids = layout.junction_id[junction]
    tagged = [nodes.rules[rule].clockwise for rule in nodes.rule[np.searchsorted(nodes.id, ids)]]
    clockwise = [profile.driving_side == "left" if each is None else each for each in tagged]
    names = [nodes.tags.get(node_id, {}).get("name", "") for node_id in ids.tolist()]
    text, first_byte = encode_texts(names)
    return MiniRoundabouts(
        junction.astype(np.uint32), np.array(clockwise, np.bool_), Packed.of(first_byte), text
    )


def find_roundabouts(rings: Rings, ways: Ways, nodes: Nodes) -> Roundabouts:
    """Return what directions need to count exits."""
    is_mini = np.array([rule.highway == "mini_roundabout" for rule in nodes.rules])[nodes.rule]
    is_ring_rule = [rule.roundabout for rule in ways.rules]
    has_exits = is_mini | nodes_on(ways, is_ring_rule, len(nodes.id))
    arms = [arms_at(each, nodes, has_exits) for each in (ways, ways.barred) if each is not None]
    node, bearing, rule = map(np.concatenate, zip(*arms, strict=True))
    is_exit = ~np.array(is_ring_rule)[rule]
    node, bearing = node[is_exit], bearing[is_exit]
    order = np.lexsort((bearing, node))
    node, bearing = node[order], bearing[order]
    is_new = np.ones(len(node), np.bool_)  # a road that is mapped twice is one exit
    is_new[1:] = (node[1:] != node[:-1]) | (bearing[1:] != bearing[:-1])
    return Roundabouts(
        ring=rings.directed.astype(np.uint32),
        ring_is_clockwise=rings.is_clockwise[rings.ring],
        exit_node=node[is_new],
        exit_bearing=bearing[is_new],
    )


def warn_of_driving_side(rings: Rings, nodes: Nodes, profile: Profile) -> None:
    """Warn if the roundabouts show that traffic keeps to the other side, or on a part does."""
    counts = np.bincount(nodes.rule, minlength=len(nodes.rules)).tolist()
    clockwise = int(np.count_nonzero(rings.is_clockwise[rings.is_closed]))
    total = int(np.count_nonzero(rings.is_closed))
    for rule, count in zip(nodes.rules, counts, strict=True):
        if rule.clockwise is not None:
            clockwise += count * rule.clockwise
            total += count

    side = profile.driving_side
    other_side, turning = ("left", "clockwise") if side == "right" else ("right", "anticlockwise")
    contrary = clockwise if side == "right" else total - clockwise
    finding = f"roundabouts turn {turning} here ({contrary:,} of {total:,})"
    if 2 * contrary > total:
        warn(
            f"{finding}, as where traffic keeps {other_side}, but the driving side is {side}. "
            f"Turns are timed for the wrong side: extract with --driving-side {other_side} "
            f"(driving_side='{other_side}')."
        )
    elif contrary >= max(_MANY_RINGS, _LARGE_SHARE * total):
        warn(
            f"some {finding}, so traffic keeps {other_side} on a part of the map. All turns are "
            f"timed for the driving side {side}."
        )


def ban_turns_against_rings(bans: Bans, rings: Rings, layout: Layout, heading: Array) -> None:
    """Add the bans that make a route go round a ring, instead of turning back across its entry.

    From outside a ring, only the roads between the entry and the onward ring can be taken at once.
    Paths, and roads that cross the central island, are left alone.
    """
    segments = layout.segments
    is_closed = rings.is_closed[rings.ring]
    onward, clockwise = rings.directed[is_closed], rings.is_clockwise[rings.ring[is_closed]]
    junction = segments.junction[onward]
    by_end = onward[np.argsort(segments.junction[onward ^ 1], kind="stable")]
    row, arriving = join(segments.junction[by_end ^ 1], junction)
    is_plain = np.bincount(junction[row], minlength=junction.max(initial=0) + 1)[junction[row]] == 1
    row, behind = row[is_plain], by_end[arriving[is_plain]] ^ 1  # no other ring meets it there

    # A road's place is its angle from the ring behind, through the outside, to the ring ahead.
    slots, which = entries(segments.first_leaving, junction[row])
    arm = segments.leaving[slots].astype(np.int64)
    turning = np.where(clockwise[row[which]], 1, -1)
    place = turning * (heading[arm] - heading[behind[which]]) % 360
    ahead = onward[row[which]]
    place_ahead = turning * (heading[ahead] - heading[behind[which]]) % 360
    is_outside = (place > 0) & (place < place_ahead) & layout.for_traffic[arm >> 1]
    arm, which, place, ahead = (each[is_outside] for each in (arm, which, place, ahead))

    entry, exit_ = join(which, which)
    is_ridden = (layout.access != Access.NO) & ~layout.pushed
    turns_back = (place[exit_] <= place[entry]) & is_ridden[arm[entry] ^ 1] & is_ridden[arm[exit_]]
    entry, exit_ = entry[turns_back], exit_[turns_back]
    turns = zip((arm[entry] ^ 1).tolist(), arm[exit_].tolist(), ahead[entry].tolist(), strict=True)
    for before, after, ring_ahead in turns:
        banned = bans.setdefault((before,), set())
        if ring_ahead not in banned:  # or else a restriction has sent traffic this very way
            banned.add(after)
