"""Whole traces: the best chain of leads through each, cut into parts where it breaks."""

import numpy as np

from chtool.matching.drives import SIGHTINGS, Drives, end_part, write_chain
from chtool.matching.lattice import (
    LINKS,
    STEP_LINKS,
    Aim,
    Ground,
    Lattice,
    add_link,
    begin,
    go_on,
)
from chtool.matching.observations import (
    Fixes,
    Observations,
    between,
    estimate_noise,
    gather,
    silence,
    spot_seen,
)
from chtool.runtime.jit import callee, kernel

#: A trace is cut where it moves on after so long a silence, or so far.
GAP_S, GAP_M = 300.0, 5000.0
_MOST_PASSED = 2  # sightings in a row; more cut the trace
_TOP_SPEED = 70.0  # m/s
_SCALE_M, _SCALE_PER_STEP = 15.0, 0.1  # the metres that add 1 to a score
_OUTLIER = 10.0
_DETOUR, _DETOUR_PER_M = 16.0, 2.0
_HINDSIGHT = 24  # sightings that are done again when the lattice is full


@kernel
def decode(ground: Ground, fixes: Fixes, lattice: Lattice, seen: Observations, out: Drives) -> None:
    for trace in range(len(fixes.first) - 1):
        low, high, start = fixes.first[trace], fixes.first[trace + 1], out.size[SIGHTINGS]
        noise = estimate_noise(ground.pieces, ground.rtree, fixes.degrees[low:high], lattice.stack)
        stop = out.size[SIGHTINGS] = gather(fixes, low, high, noise, seen, start)
        logs = noises = 0.0
        for i in range(start + 1, stop):
            logs += np.log(1 + between(seen, i - 1, i))
            noises += seen.noise[i]
        usual_step = np.exp(logs / max(stop - start - 1, 1))  # wild jumps hardly move this mean
        # With less than the noise, it would pay to stay put rather than follow the fixes.
        scale = max(_SCALE_M + _SCALE_PER_STEP * usual_step, noises / max(stop - start - 1, 1))
        while start < stop:
            start = _decode_part(
                ground, fixes, seen, start, stop, usual_step, 1 / scale, lattice, out
            )


@callee
def _decode_part(
    ground: Ground,
    fixes: Fixes,
    seen: Observations,
    start: int,
    stop: int,
    usual_step: float,
    per_metre: float,
    lattice: Lattice,
    out: Drives,
) -> int:
    """From `start` until the trace breaks. Returns where the next part may begin."""
    if not begin(ground, Aim(start, spot_seen(seen, start), seen.noise[start], per_metre), lattice):
        return start + 1
    last, best, i, is_new = start, _best_lead(lattice, start), start + 1, True
    while i < stop and i - last <= _MOST_PASSED + 1:
        metres = between(seen, last, i)
        seconds = silence(fixes, seen, last, i)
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
            write_chain(ground, fixes, lattice, best, is_new, seen, out)
            i = last = lattice.kind[best]
            lattice.size[0], lattice.size[1], is_new = 0, 1, False
            best = lattice.leads[0, 0] = add_link(
                lattice, -1, i, lattice.state[best], lattice.position[best], 0.0
            )
        i += 1
    write_chain(ground, fixes, lattice, best, is_new, seen, out)
    end_part(seen, lattice.kind[best], out)
    return last + 1


@callee
def _best_lead(lattice: Lattice, sighting: int) -> int:
    best = lattice.leads[0, 0]
    for link in lattice.leads[0, : lattice.size[1]]:
        if lattice.kind[link] == sighting and lattice.score[link] < lattice.score[best]:
            best = link
    return best
