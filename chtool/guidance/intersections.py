"""A route as a driver sees it: at each junction, the roads that leave and their angles."""

from typing import NamedTuple

import numpy as np

from chtool.core.csr import entries
from chtool.network.geometry import bearing
from chtool.roads.naming import Kind
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, start_points, vertices_of
from chtool.runtime.jit import Array, kernel

_LOOK_AHEAD_M = 20  # nearer than that, a road's line often only shows the shape of the junction


class Road(NamedTuple):
    """A directed segment."""

    name: str
    ref: str
    highway: str
    mode: str  # "ferry", "pushing bike", or "" for the profile's own
    roundabout: bool
    bearing: float  # in which it sets off

    @property
    def title(self) -> str:
        return self.name or self.ref


class Branch(NamedTuple):
    road: Road
    angle: float  # from straight on, in degrees; positive to the right
    is_open: bool  # to this route


class Junction(NamedTuple):
    before: Road
    heading: float  # on arriving
    taken: Branch
    others: list[Branch]  # but for the way back
    turns_back: bool


def roads_of(roads: Roads, directed: Array) -> list[Road]:
    bearings, blank = bearings_of(roads, directed).tolist(), [""] * len(directed)
    names, refs, kinds = blank, blank, [Kind("", False, False, False, False)] * len(directed)
    if naming := roads.naming:
        names, refs = (naming.texts(2 * naming.name[directed >> 1] + part) for part in (0, 1))
        kinds = [Kind(*naming.kinds[kind]) for kind in naming.kind[directed >> 1].tolist()]
    found = []
    for name, ref, kind, backward, towards in zip(
        names, refs, kinds, (directed & 1).tolist(), bearings, strict=True
    ):
        is_pushed = kind.pushed_backward if backward else kind.pushed_forward
        mode = "ferry" if kind.ferry else "pushing bike" if is_pushed else ""
        found.append(Road(name, ref, kind.highway, mode, kind.roundabout, towards))
    return found


def junctions_of(roads: Roads, states: Array) -> list[Junction]:
    """Between each state and the next."""
    segments, turns = roads.segments, roads.turns
    travelled = turns.directed[states].astype(np.int64)
    before, after = travelled[:-1], travelled[1:]
    slot, at = entries(segments.first_leaving, segments.junction[after])
    leaving = segments.leaving[slot].astype(np.int64)

    arc, arc_at = entries(turns.first, states[:-1])
    state, whose = entries(turns.first_state, leaving)
    wanted = at[whose].astype(np.int64) << 32 | vertices_of(turns, state)
    legal = np.isin(wanted, arc_at.astype(np.int64) << 32 | turns.head[arc])
    is_open = np.bincount(whose[legal], minlength=len(leaving)) > 0

    heading = (bearings_of(roads, before ^ 1) + 180) % 360
    seen = roads_of(roads, leaving)
    angle = (np.array([road.bearing for road in seen]) - heading[at] + 180) % 360 - 180
    branches = list(map(Branch, seen, angle.tolist(), is_open.tolist()))
    others: list[list[Branch]] = [[] for _ in before]
    for k in np.flatnonzero((leaving != after[at]) & (leaving != before[at] ^ 1)).tolist():
        others[at[k]].append(branches[k])
    taken = [branches[k] for k in np.flatnonzero(leaving == after[at]).tolist()]
    turned = (after == before ^ 1).tolist()
    return list(map(Junction, roads_of(roads, before), heading.tolist(), taken, others, turned))


def bearings_of(roads: Roads, directed: Array) -> Array:
    start, end = (
        start_points(roads.segments, way).astype(np.int64) for way in (directed, directed ^ 1)
    )
    _look_ahead(roads.segments, start, end, _LOOK_AHEAD_M * roads.ticks)
    lat, lon = roads.points.lat, roads.points.lon
    return bearing(lat[start], lon[start], lat[end], lon[end]) % 360


@kernel
def _look_ahead(segments: Segments, start: Array, end: Array, ticks: int) -> None:
    """Move each end back to the first point that is so far from its start."""
    for i in range(len(start)):
        point, step, gone = start[i], 1 if end[i] > start[i] else -1, 0
        while point != end[i] and gone < ticks:
            gone += segments.length[min(point, point + step)]
            point += step
        end[i] = point
