"""Whole traces: the best chain of leads through each, cut into parts where it breaks."""

from typing import NamedTuple

import numpy as np

from chtool.matching.lattice import (
    ENTERED,
    LINKS,
    STEP_LINKS,
    TURNED,
    Aim,
    Ground,
    Lattice,
    add_link,
    begin,
    go_on,
)
from chtool.matching.sightings import Fixes, Sightings, apart, estimate_noise, gather, spot_seen
from chtool.roads.segments import start_of
from chtool.roads.trace import Strides, new_strides
from chtool.runtime.jit import Array, callee, inline, kernel, signed

#: A trace is cut where it moves on after so long a silence, or so far.
GAP_S, GAP_M = 300.0, 5000.0
_MOST_PASSED = 2  # sightings in a row; more cut the trace
_TOP_SPEED = 70.0  # m/s
_SCALE_M, _SCALE_PER_STEP = 15.0, 0.1  # the metres that add 1 to a score
_OUTLIER = 10.0
_DETOUR, _DETOUR_PER_M = 16.0, 2.0
_HINDSIGHT = 24  # sightings that are done again when the lattice is full


class Drives(NamedTuple):
    """The routes of the parts, one after another."""

    strides: Strides
    first: Array  # int64[parts + 1]
    size: Array  # int64[3]: the sightings, the strides even if they do not all fit, and the parts


def new_drives(fixes: int, room: int) -> Drives:
    return Drives(new_strides(room), np.zeros(fixes + 1, np.int64), np.zeros(3, np.int64))


@kernel
def decode(ground: Ground, fixes: Fixes, lattice: Lattice, seen: Sightings, out: Drives) -> None:
    for trace in range(len(fixes.first) - 1):
        low, high, start = fixes.first[trace], fixes.first[trace + 1], out.size[0]
        noise = estimate_noise(ground.pieces, ground.boxes, fixes.degrees[low:high], lattice.stack)
        stop = out.size[0] = gather(fixes, low, high, noise, seen, start)
        logs = 0.0
        for i in range(start + 1, stop):
            logs += np.log(1 + _metres(seen, i - 1, i))
        usual_step = np.exp(logs / max(stop - start - 1, 1))  # wild jumps hardly move this mean
        while start < stop:
            start = _decode_part(ground, fixes, seen, start, stop, usual_step, lattice, out)


@callee
def _decode_part(
    ground: Ground,
    fixes: Fixes,
    seen: Sightings,
    start: int,
    stop: int,
    usual_step: float,
    lattice: Lattice,
    out: Drives,
) -> int:
    """From `start` until the trace breaks. Returns where the next part may begin."""
    per_metre = 1 / (_SCALE_M + _SCALE_PER_STEP * usual_step)
    if not begin(ground, Aim(start, spot_seen(seen, start), seen.noise[start], per_metre), lattice):
        return start + 1
    last, best, i, is_new = start, _best_lead(lattice, start), start + 1, True
    while i < stop and i - last <= _MOST_PASSED + 1:
        metres = _metres(seen, last, i)
        seconds = fixes.times[seen.first[i]] - fixes.times[seen.first[last + 1] - 1]
        if seconds > GAP_S:
            break
        possible = metres < GAP_M and not metres > _TOP_SPEED * (seconds + 1) + 8 * seen.noise[i]
        detour = (_DETOUR + _DETOUR_PER_M * max(metres, usual_step) * per_metre) * possible
        passing = _OUTLIER + min(metres, 2 * usual_step) * per_metre
        aim = Aim(i, spot_seen(seen, i), seen.noise[i], per_metre)
        if go_on(ground, aim, detour, passing, i - _MOST_PASSED - 1, lattice):
            last, best = i, _best_lead(lattice, i)
        if lattice.size[0] > LINKS - 2 * STEP_LINKS:  # settle the past, and go on from there alone
            while not 0 <= lattice.kind[best] <= last - _HINDSIGHT and lattice.parent[best] >= 0:
                best = lattice.parent[best]
            _write(ground, lattice, best, is_new, seen, out)
            i = last = lattice.kind[best]
            lattice.size[0], lattice.size[1], is_new = 0, 1, False
            best = lattice.leads[0, 0] = add_link(
                lattice, -1, i, lattice.state[best], lattice.position[best], 0.0
            )
        i += 1
    if last > start or seen.first[start + 1] - seen.first[start] > 1:  # a lone fix is no drive
        _write(ground, lattice, best, is_new, seen, out)
        out.size[2] += 1
        out.first[out.size[2]] = out.size[1]
    return last + 1


@inline
def _metres(seen: Sightings, one: int, other: int) -> float:
    return apart(spot_seen(seen, one), seen.spot[other, 0], seen.spot[other, 1])


@callee
def _best_lead(lattice: Lattice, sighting: int) -> int:
    best = lattice.leads[0, 0]
    for link in lattice.leads[0, : lattice.size[1]]:
        if lattice.kind[link] == sighting and lattice.score[link] < lattice.score[best]:
            best = link
    return best


@callee
def _write(
    ground: Ground, lattice: Lattice, link: int, is_new: bool, seen: Sightings, out: Drives
) -> None:
    """The chain that ends at a link. It turns the chain's parents into children."""
    child, strides = -1, out.strides
    while link >= 0:
        lattice.parent[link], child, link = child, link, lattice.parent[link]
    link = child
    while link >= 0:
        kind, position = lattice.kind[link], lattice.position[link]
        at = min(out.size[1], len(strides.state)) - 1
        if kind == ENTERED:
            strides.end[at] = start_of(
                ground.segments, signed(ground.turns.directed[strides.state[at]]) ^ 1
            )
        if kind in (ENTERED, TURNED) or (is_new and link == child):
            at = min(at + 1, len(strides.state) - 1)
            strides.state[at], strides.start[at] = lattice.state[link], position
            out.size[1] += 1
        strides.end[at] = position
        if kind >= 0:
            seen.stride[kind], seen.position[kind] = at, position
        link = lattice.parent[link]
