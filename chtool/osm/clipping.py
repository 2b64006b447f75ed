"""Keeping only the ways that have a node in an area, whole, and the relations that bear on them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from chtool.core.csr import offsets, owners
from chtool.network.geometry import PER_DEGREE
from chtool.osm import opl
from chtool.osm.relations import Relation
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array


class Area(NamedTuple):
    """A box in degrees, and perhaps a test within it. Across the antimeridian, west > east."""

    west: float
    south: float
    east: float
    north: float
    covers: Callable[[Array, Array], Array] | None = None  # takes longitudes and latitudes

    def contains(self, lat: Array, lon: Array) -> Array:
        """Flag the coordinates, in OSM's unit, that are inside or on the border."""
        west, south, east, north = (round(side * PER_DEGREE) for side in self[:4])
        is_between = np.logical_and if west <= east else np.logical_or
        inside = (lat >= south) & (lat <= north) & is_between(lon >= west, lon <= east)
        if self.covers and inside.any():
            inside[inside] = self.covers(lon[inside] / PER_DEGREE, lat[inside] / PER_DEGREE)
        return inside


class Clip:
    """An area, and the ids of all nodes in it."""

    def __init__(self, area: Area, node_blocks: Iterable[opl.Objects]) -> None:
        self._area = area
        self._corners: list[Array] = []  # of boxes round the input's nodes, as (lon, lat) rows
        ids = [np.empty(0, np.int64)]
        for nodes in node_blocks:
            ids.append(nodes.id[area.contains(nodes.lat, nodes.lon)])
            if (has_location := nodes.lat != opl.NO_COORDINATE).any():
                lon, lat = nodes.lon[has_location], nodes.lat[has_location]
                self._corners.append(np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]]))
        self._inside = np.concatenate(ids)
        self._inside.sort()

    def touches(self, objects: opl.Objects) -> Array:
        """Flag the objects that are ways with a node inside, or with a location of their own."""
        is_inside = self._area.contains(objects.ref_lat, objects.ref_lon)
        if len(self._inside):
            nearest = np.searchsorted(self._inside[:-1], objects.refs)
            is_inside |= self._inside[nearest] == objects.refs
        touches = np.zeros(len(objects.id), np.bool_)
        touches[owners(offsets(objects.ref_count))[is_inside]] = True
        return touches

    def no_roads(self, names: str, profile: str) -> Error:
        """Return the error for an area in which the files have no road."""
        message = f"{names} has no roads for the {profile} profile in the area to clip."
        if self._corners:
            corners = np.concatenate(self._corners) / PER_DEGREE
            box = ",".join(f"{side:.4f}" for side in (*corners.min(axis=0), *corners.max(axis=0)))
            message += f" Its nodes lie in the box {box}, which is west,south,east,north."
        return Error(message)


def ways_to_complete(restrictions: Iterable[Relation], kept: Array) -> Array:
    """Return the other ways that `only` restrictions lead to, from the kept ones and from those.

    Such a restriction forbids turns among kept ways, even if its own turn leads out of the area.
    """
    onward: defaultdict[int, list[int]] = defaultdict(list)
    for restriction in restrictions:
        for way in _member_ways(restriction, "from"):
            onward[way] += _member_ways(restriction, "via", "to")
    waiting = np.intersect1d(kept, list(onward), assume_unique=True).tolist()
    needed: set[int] = set()
    while waiting:
        ways = onward.pop(waiting.pop(), [])
        needed.update(ways)
        waiting += ways
    return np.setdiff1d(np.array(sorted(needed), np.int64), kept, assume_unique=True)


def relations_within(relations: list[Relation], kept: Array) -> list[Relation]:
    """Return the relations without the restrictions that lack a kept way to start or end on."""
    members = {way for relation in relations for way in _member_ways(relation, "from", "to")}
    kept_members = set(np.intersect1d(kept, list(members), assume_unique=True).tolist())
    return [
        relation
        for relation in relations
        if relation.kind != "restriction"
        or not any(kept_members.isdisjoint(_member_ways(relation, role)) for role in ("from", "to"))
    ]


def _member_ways(relation: Relation, *roles: str) -> list[int]:
    return [id_ for kind, id_, role in relation.members if kind == "w" and role in roles]
