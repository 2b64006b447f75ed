"""From the best chain of leads to routes, cut where it goes round what the trace went through.

A trace may take a street that the map lacks or closes. The model then finds a legal way round, for
which there is no evidence at all.
"""

from typing import NamedTuple

import numpy as np

from chtool.matching.lattice import ENTERED, TURNED, Ground, Lattice
from chtool.matching.observations import Fixes, Observations, apart, between, silence
from chtool.network.geometry import spot_at
from chtool.roads.segments import start_of
from chtool.roads.spans import Spans, new_spans
from chtool.runtime.jit import Array, callee, inline, signed

SIGHTINGS, STRIDES, PARTS, _FIXES = range(4)
# A way round is this times as long as the trace's own line, plus so many times the noise. It is cut
# out if it passes over sightings, or would take this times the usual pace. Chosen on Porto's taxis,
# by eye.
_WINDING, _SPARE, _RACING = 1.3, 8.0, 6.0


class Drives(NamedTuple):
    """The routes of the parts, one after another."""

    spans: Spans
    first: Array  # int64[parts + 1]
    size: (
        Array  # int64[4]: sightings, strides even if they do not fit, parts, fixes of the open one
    )


def new_drives(fixes: int, room: int) -> Drives:
    return Drives(new_spans(room), np.zeros(fixes + 1, np.int64), np.zeros(4, np.int64))


@callee
def write_chain(
    ground: Ground,
    fixes: Fixes,
    lattice: Lattice,
    link: int,
    is_new: bool,
    seen: Observations,
    out: Drives,
) -> None:
    """The chain that ends at a link. It turns the chain's parents into children."""
    child, spans = -1, out.spans
    while link >= 0:
        lattice.parent[link], child, link = child, link, lattice.parent[link]
    link = child
    while link >= 0:
        kind, position = lattice.kind[link], lattice.position[link]
        at = min(out.size[STRIDES], len(spans.state)) - 1
        if kind == ENTERED:
            before = signed(ground.turns.directed[spans.state[at]])
            spans.end[at] = start_of(ground.segments, before ^ 1)
        if kind in (ENTERED, TURNED) or is_new:
            at = min(at + 1, len(spans.state) - 1)
            spans.state[at], spans.start[at] = lattice.state[link], position
            out.size[STRIDES] += 1
        spans.end[at], onward = position, -1
        if kind >= 0:
            out.size[_FIXES] += (seen.first[kind + 1] - seen.first[kind]) * (seen.span[kind] < 0)
            seen.span[kind], seen.position[kind] = at, position
            onward = _beyond_a_way_round(ground, fixes, lattice, link, seen)
        is_new = onward >= 0
        if is_new:
            end_part(seen, kind, out)
        link = onward if is_new else lattice.parent[link]


@inline
def end_part(seen: Observations, last: int, out: Drives) -> None:
    """At this sighting. A lone fix is no drive."""
    if out.size[_FIXES] > 1:
        out.size[PARTS] += 1
        out.first[out.size[PARTS]] = out.size[STRIDES]
    else:
        seen.span[last], out.size[STRIDES] = -1, out.first[out.size[PARTS]]
    out.size[_FIXES] = 0


@callee
def _beyond_a_way_round(
    ground: Ground, fixes: Fixes, lattice: Lattice, link: int, seen: Observations
) -> int:
    """The link of the next sighting, if the chain gets there by a way round. Else -1."""
    pieces, sighting, driven = ground.pieces, lattice.kind[link], 0.0
    lat, lon = spot_at(pieces.lat, pieces.lon, lattice.position[link])
    while True:
        here, link = (lat, lon, seen.spot[sighting, 2]), lattice.parent[link]
        if link < 0:
            return -1
        lat, lon = spot_at(pieces.lat, pieces.lon, lattice.position[link])
        driven += apart(here, lat, lon)
        if lattice.kind[link] >= 0:
            break
    later, own = lattice.kind[link], 0.0
    for i in range(sighting, later):
        own += between(seen, i, i + 1)
    is_racing = driven > _RACING * ground.pace * (silence(fixes, seen, sighting, later) + 1)
    is_unlikely = later > sighting + 1 or is_racing
    return link if is_unlikely and driven > _WINDING * own + _SPARE * seen.noise[later] else -1
