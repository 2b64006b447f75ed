"""Roads as directions see them: their names, signs, classes and bearings.

Bearings are in degrees clockwise from north. `directed ^ 1` is the reverse of a directed segment.
"""

from typing import Any, NamedTuple

import numpy as np

from chtool.network.geometry import PER_DEGREE, bearing
from chtool.roads.guidance_data import Sign, rows_of
from chtool.roads.naming import Kind
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, start_points
from chtool.runtime.jit import Array, kernel

#: The class of each `highway` value. A more important road has a smaller number.
_CLASSES = {
    "motorway": 0,
    "trunk": 1,
    "primary": 2,
    "secondary": 3,
    "tertiary": 4,
    "unclassified": 5,
    "residential": 5,
    "road": 5,
    "busway": 5,
    "": 5,
    "living_street": 6,
}
MINOR_CLASS = 8  # all other values: service roads, tracks and paths
_LINK_OFFSET = 1.5  # added to the class of the road that a link belongs to

#: A road's bearing is taken to a point at least this far along it. Nearer than that, its line often
#: only shows the shape of the junction.
_LOOK_AHEAD_M = 20
_UNKNOWN_KIND = Kind(
    highway="", ferry=False, roundabout=False, pushed_forward=False, pushed_backward=False
)


class Road(NamedTuple):
    """What directions need to know of a directed segment."""

    highway: str
    road_class: float  # see `class_of`
    bearing: float  # at its start
    name: str = ""
    ref: str = ""
    sign: Sign = Sign()
    mode: str = ""  # "ferry", "pushing bike", or "" for the profile's own mode
    is_open: bool = True  # whether traffic goes in this direction
    is_oneway: bool = False  # whether none comes in the other
    clockwise: bool | None = None  # None unless it runs with the traffic of a roundabout

    @property
    def display_name(self) -> str:
        return self.name or self.ref

    @property
    def is_ring(self) -> bool:
        return self.clockwise is not None

    @property
    def is_link(self) -> bool:
        return self.highway.endswith("_link")

    @property
    def is_for_traffic(self) -> bool:
        """Whether it is built for motor traffic."""
        return self.road_class < MINOR_CLASS or self.highway == "service"


def class_of(highway: str) -> float:
    """Return a number that is smaller for a more important road."""
    road_class = _CLASSES.get(highway.removesuffix("_link"), MINOR_CLASS)
    return road_class + _LINK_OFFSET if highway.endswith("_link") else road_class


def same_name(one: Road, other: Road) -> bool:
    """Return whether two roads have the same name or, if either has none, share a ref."""
    if one.name and other.name:
        return one.name == other.name
    return same_ref(one, other)


def same_ref(one: Road, other: Road) -> bool:
    if not (one.ref and other.ref):
        return False
    return one.ref == other.ref or not _refs(one).isdisjoint(_refs(other))


def _refs(road: Road) -> set[str]:
    return {ref.replace(" ", "") for ref in road.ref.split(";")}


def describe_roads(roads: Roads, directed: Array) -> list[Road]:
    """Return a `Road` for each directed segment."""
    directed = directed.astype(np.int64)
    names = refs = [""] * len(directed)
    kinds, kind = [_UNKNOWN_KIND], np.zeros(len(directed), np.int64)
    if naming := roads.naming:
        used, name = np.unique(naming.name[directed >> 1], return_inverse=True)
        texts = np.array(naming.texts((2 * used[:, None] + (0, 1)).ravel()), object)
        names, refs = texts[2 * name].tolist(), texts[2 * name + 1].tolist()
        used, kind = np.unique(naming.kind[directed >> 1], return_inverse=True)
        kinds = [Kind(*naming.kinds[each]) for each in used.tolist()]
    signs = roads.guidance.signs.of(directed) if roads.guidance else [Sign()] * len(directed)

    def by_kind(values: list[Any]) -> Array:
        return np.array(values, object)[kind]

    # These have a column for the direction itself, and one for its reverse.
    both = directed[:, None] ^ (0, 1)
    pushed = np.array([(each.pushed_forward, each.pushed_backward) for each in kinds], np.bool_)
    is_pushed = pushed.reshape(-1, 2)[kind[:, None], both & 1]
    first_state = roads.turns.first_state
    has_states = first_state[both.ravel() + 1] > first_state[both.ravel()]
    is_open, is_open_back = (has_states.reshape(-1, 2) & ~is_pushed).T

    modes = by_kind(["ferry" if each.ferry else "" for each in kinds])
    modes[is_pushed[:, 0]] = "pushing bike"
    clockwise = np.full(len(directed), None)
    if roads.guidance:
        found, row = rows_of(roads.guidance.roundabouts.ring, directed)
        clockwise[found] = roads.guidance.roundabouts.ring_is_clockwise[row]
    else:  # an older file has only the tag, and its driving side
        is_tagged = by_kind([each.roundabout for each in kinds]).astype(np.bool_)
        runs_with_traffic = is_open & (~is_open_back | ((directed & 1) == 0))
        clockwise[is_tagged & runs_with_traffic] = roads.driving_side == "left"
    columns = (
        by_kind([each.highway for each in kinds]).tolist(),
        by_kind([class_of(each.highway) for each in kinds]).tolist(),
        _start_bearings(roads, directed).tolist(),
        names,
        refs,
        signs,
        modes.tolist(),
        is_open.tolist(),
        (~is_open_back).tolist(),
        clockwise.tolist(),
    )
    return list(map(Road._make, zip(*columns, strict=True)))


def bearings_at(roads: Roads, start: Array, end: Array) -> Array:
    """Return the road's bearing at each position `start`, facing `end` on the same segment."""
    near = np.where(end > start, np.floor(start), np.ceil(start))
    lat, lon = (roads.geography.degrees(near) * PER_DEGREE).T
    to_lat, to_lon = (roads.geography.degrees(near + np.sign(end - start)) * PER_DEGREE).T
    return bearing(lat, lon, to_lat, to_lon) % 360


def angle_between(before: Any, after: Any) -> Any:
    """Return the turn between bearings, or arrays of them: 0 is straight on, positive is right."""
    return (after - before + 180) % 360 - 180


def _start_bearings(roads: Roads, directed: Array) -> Array:
    """Return the bearing in which each directed segment sets off."""
    start = start_points(roads.segments, directed).astype(np.int64)
    end = start_points(roads.segments, directed ^ 1).astype(np.int64)
    _look_ahead(roads.segments, start, end, _LOOK_AHEAD_M * roads.ticks)
    lat, lon = roads.points.lat, roads.points.lon
    return bearing(lat[start], lon[start], lat[end], lon[end]) % 360


@kernel
def _look_ahead(segments: Segments, start: Array, end: Array, ticks: int) -> None:
    """Move each `end` back to the first point at least `ticks` from its `start`, if any is."""
    for i in range(len(start)):
        point = start[i]
        step = 1 if end[i] > start[i] else -1
        length = 0
        while point != end[i] and length < ticks:
            length += segments.length[min(point, point + step)]
            point += step
        end[i] = point
