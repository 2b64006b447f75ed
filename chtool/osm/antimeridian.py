"""Joining the roads that are split at the antimeridian.

OSM's longitudes do not wrap round, so a road across ±180° is mapped as a way that ends at a node at
180°, and another that starts at a second node at -180° (OSM wiki, "180th meridian"). GeoJSON asks
for lines to be cut likewise.

The two nodes of such a pair are merged: all their ways then meet at the one that is *kept*. The
*merged* node stays on one of its own ways, just before that junction:

    a---p  q---b     becomes     a---p-q---b     with the ways  a p q  and  q b

So both ids remain places, no way is invented, and the rest of the extraction sees ordinary ways.
"""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import owners
from chtool.network.geometry import FULL_TURN, metres
from chtool.osm.elements import Nodes, Ways
from chtool.osm.relations import Relation
from chtool.osm.summary import Summary

# How far a node may be from ±180°, and from the latitude of its partner, in OSM's unit. This is
# 1e-6°, at most 11 cm: enough for ends at 179.9999999 or with six decimals, and far less than lies
# between two different roads.
_TOLERANCE = 10
_MIN_LON = FULL_TURN // 2 - _TOLERANCE


class _Piece(NamedTuple):
    """A piece of a way, seen from one of its two nodes. Both fields are indices of `Ways.node`."""

    near: int
    far: int


def join_at_antimeridian(
    ways: Ways, nodes: Nodes, relations: list[Relation], summary: Summary
) -> tuple[Ways, list[Relation]]:
    """Return the ways and relations with each pair of nodes merged, and count the pairs."""
    if nodes.lon.max(initial=0) < _MIN_LON or nodes.lon.min(initial=0) > -_MIN_LON:
        return ways, relations
    pieces = _pieces_at_antimeridian(ways, nodes)
    kept_for: dict[int, int] = {}  # by merged node
    for east, west in _pairs(ways, nodes, pieces):
        if any(ways.node[piece.far] == west for piece in pieces[east]):
            continue  # a way already leads from one to the other
        merged, kept = sorted((east, west), key=lambda node: _importance(node, nodes, pieces))
        kept_for[merged] = kept
    summary.antimeridian_joins = len(kept_for)
    if not kept_for:
        return ways, relations
    kept_ids = {int(nodes.id[merged]): int(nodes.id[kept]) for merged, kept in kept_for.items()}
    relations = [_with_nodes_replaced(relation, kept_ids) for relation in relations]
    return _merge(ways, kept_for, pieces), relations


def _pieces_at_antimeridian(ways: Ways, nodes: Nodes) -> dict[int, list[_Piece]]:
    """Return the pieces at each node on the antimeridian. A node with none is left out."""
    on_antimeridian = np.abs(nodes.lon) >= _MIN_LON
    way = owners(ways.first)
    pieces: dict[int, list[_Piece]] = {}
    for near in np.flatnonzero(on_antimeridian[ways.node]).tolist():
        node = int(ways.node[near])
        for far in (near - 1, near + 1):
            in_same_way = 0 <= far < len(way) and way[far] == way[near]
            if in_same_way and ways.node[far] != node and nodes.present[ways.node[far]]:
                pieces.setdefault(node, []).append(_Piece(near, far))
    return pieces


def _pairs(ways: Ways, nodes: Nodes, pieces: dict[int, list[_Piece]]) -> list[tuple[int, int]]:
    """Pair nodes at 180° with nodes at -180°, the closest first. No node is in two pairs.

    A road is joined only once, even if its last two nodes are both within the tolerance.
    """
    lat, lon = nodes.lat, nodes.lon
    by_lat = np.array(sorted(pieces, key=lambda node: lat[node]), np.int64)
    eastern, western = by_lat[lon[by_lat] > 0], by_lat[lon[by_lat] < 0]
    starts = np.searchsorted(lat[western], lat[eastern] - _TOLERANCE, "left")
    stops = np.searchsorted(lat[western], lat[eastern] + _TOLERANCE, "right")
    close = [
        (float(metres(lat[east], lon[east], lat[west], lon[west])), int(east), int(west))
        for east, start, stop in zip(eastern, starts, stops, strict=True)
        for west in western[start:stop]
    ]
    pairs = []
    taken: set[int] = set()
    for _, east, west in sorted(close):
        if east in taken or west in taken:
            continue
        pairs.append((east, west))
        for node in (east, west):
            neighbours = [int(ways.node[piece.far]) for piece in pieces[node]]
            taken.add(node)
            taken.update(n for n in neighbours if abs(int(lat[n]) - int(lat[node])) <= _TOLERANCE)
    return pairs


def _importance(node: int, nodes: Nodes, pieces: dict[int, list[_Piece]]) -> tuple[int, ...]:
    """Return a sort key by which the greater node of a pair is the one to keep.

    A merged node stays on only one piece. That loses nothing at a dead end, which has no other.
    Where neither node is one, a barrier or a signal is kept, so that it holds for every way.
    """
    rule = nodes.rules[nodes.rule[node]]
    is_dead_end = len(pieces[node]) == 1
    return not is_dead_end, -rule.access, rule.signal_forward or rule.signal_backward


def _merge(ways: Ways, kept_for: dict[int, int], pieces: dict[int, list[_Piece]]) -> Ways:
    """Put the kept node in place of each merged one, and insert that into its first piece."""
    node = ways.node.copy()
    for index in np.flatnonzero(np.isin(node, list(kept_for))).tolist():
        node[index] = kept_for[int(node[index])]

    # If both ends of a piece are merged nodes, this order keeps each beside its own end.
    merged = sorted(kept_for, key=lambda each: pieces[each][0].near)
    piece_ends = [max(pieces[each][0]) for each in merged]
    inserted_before = np.searchsorted(np.sort(piece_ends), ways.first)
    return ways._replace(
        first=(ways.first + inserted_before).astype(np.uint32),
        node=np.insert(node, piece_ends, merged),
    )


def _with_nodes_replaced(relation: Relation, new_ids: dict[int, int]) -> Relation:
    """Return the relation with these node members replaced, so a `via` may be either of a pair."""
    members = [
        member._replace(id=new_ids.get(member.id, member.id)) if member.kind == "n" else member
        for member in relation.members
    ]
    return relation._replace(members=members)
