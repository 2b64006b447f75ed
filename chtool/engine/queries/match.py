"""Map matching, with the traces spread over the cores."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from chtool.engine.inputs.arguments import non_negative
from chtool.engine.inputs.locating import find, fits_swapped
from chtool.engine.router import Router
from chtool.engine.span_routes import routes_of_spans
from chtool.matching.clock import with_finer_times
from chtool.matching.lattice import Lattice, lattice_bytes, new_lattice
from chtool.matching.matched import Matched, confidence, ground_of, match_fixes
from chtool.matching.observations import Fixes
from chtool.matching.speeds import Observed
from chtool.matching.traces import Traces
from chtool.network.match import Match
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import map_blocks
from chtool.runtime.pool import Pool, workers_using
from chtool.runtime.progress import progress, warn

_BLOCK = 2**12  # fixes
ACCURACY_M = 1.0, 200.0  # the range that the model can use


def roads_to_match(router: Router) -> Roads:
    if not isinstance(router.network, Roads):
        raise Error("matching needs roads, and this is a plain graph.")
    return router.network


def match(
    router: Router, traces: Traces, accuracy: Any, threads: int, observed: Observed | None = None
) -> Match:
    """An `accuracy` overrides the traces' own. Their speeds are added to `observed`."""
    roads = roads_to_match(router)
    (rows, first), noise = traces.in_order(), _noise(traces, accuracy)
    if untimed := np.count_nonzero(~np.isnan(traces.degrees[:, 0])) - len(rows):
        warn(f"points with no time are left out of traces that have times: {untimed:,}.")
    cuts = np.unique([0, *np.searchsorted(first, np.arange(0, len(rows), _BLOCK)), len(first) - 1])

    def solve(block: tuple[int, int]) -> tuple[Array, Fixes, Matched, list[Route]]:
        starts = first[block[0] : block[1] + 1]
        own = rows[starts[0] : starts[-1]]
        fixes = Fixes(traces.degrees[own], traces.times[own], noise[own], starts - starts[0])
        fixes = with_finer_times(fixes)
        matched = matched_of(router, fixes)
        return own, fixes, matched, routes_of_spans(roads, matched.spans, matched.first)

    routes, sure = list[Route](), [np.empty(0)]
    (position, snap_m), part = np.full((2, len(noise)), np.nan), np.full(len(noise), -1)
    with (
        workers_using([_lattices(router)], threads, "matching on this index") as workers,
        progress("matching", len(rows), "points") as advance,
    ):
        for own, fixes, matched, found in map_blocks(solve, pairwise(cuts), workers):
            position[own], snap_m[own] = matched.position, matched.snap_m
            part[own] = np.where(matched.part < 0, -1, matched.part + len(routes))
            sure.append(confidence(matched, np.array([route.distance_m for route in found])))
            routes += found
            if observed:
                observed.add(roads, matched, fixes.times)
            advance(len(own))

    if len(rows) > 1 and not routes and _seem_swapped(roads, traces.degrees[rows[len(rows) // 2]]):
        warn("no point was matched. Are latitude and longitude swapped?")

    lat, lon = roads.geography.degrees(position).T.copy()
    way, label = roads.geography.ways_at(position), np.empty(len(routes), object)
    label[part[part >= 0]] = traces.trace[part >= 0]
    points = {"lat": lat, "lon": lon, "way": way, "snap_m": snap_m.round(2), "route": part}
    return Match(routes, {"trace": label, "confidence": np.concatenate(sure)}, points)


def matched_of(router: Router, fixes: Fixes) -> Matched:
    ground = router.metric_cache.get("matching", lambda: ground_of(roads_to_match(router)))
    with _lattices(router).borrow() as lattice:
        return match_fixes(ground, fixes, lattice)


def _lattices(router: Router) -> Pool[Lattice]:
    """Return the pool of each thread's scratch, which all metrics share."""
    roads = roads_to_match(router)
    make = partial(new_lattice, len(roads.turns.directed), roads.rtree)
    size = lattice_bytes(len(roads.turns.directed))
    return router.topology_cache.get("lattices", lambda: Pool(make, size, keep=1))


def _seem_swapped(roads: Roads, fix: Array) -> bool:
    reach = ACCURACY_M[1]
    return not find(roads, fix[None], reach).found[0] and fits_swapped(roads, fix, reach)


def _noise(traces: Traces, accuracy: Any) -> Array:
    if accuracy is None:
        return traces.accuracy.clip(*ACCURACY_M)
    if np.ndim(accuracy) == 0:
        return np.full(len(traces.times), np.clip(non_negative(accuracy, "accuracy"), *ACCURACY_M))
    metres = np.asarray(accuracy)
    if metres.shape != traces.times.shape or metres.dtype.kind not in "iuf":
        raise Error("accuracy must be a number of metres, or one for each point.")
    return np.where(metres > 0, metres, np.nan).clip(*ACCURACY_M)
