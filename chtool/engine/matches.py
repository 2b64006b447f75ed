"""Map matching, with the traces spread over the cores."""

from itertools import pairwise
from typing import Any

import numpy as np

from chtool.core.limits import MAX_COST
from chtool.core.weights import EXTRA_BITS, EXTRA_MASK
from chtool.engine.arguments import non_negative
from chtool.engine.router import Router
from chtool.engine.routes import route_traced
from chtool.matching.lattice import new_lattice
from chtool.matching.matched import Matched, confidence, ground_of, match_fixes
from chtool.matching.sightings import Fixes
from chtool.matching.speeds import Observed
from chtool.matching.traces import Traces
from chtool.network.match import Match
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.trails import draw_all, stride_weights
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import map_blocks
from chtool.runtime.pool import Pool
from chtool.runtime.progress import progress

_BLOCK = 2**12  # fixes
_ACCURACY_M = 1.0, 200.0  # the range that the model can use


def roads_to_match(router: Router) -> Roads:
    if not isinstance(router.network, Roads):
        raise Error("matching needs roads, and this is a plain graph.")
    return router.network


def match(
    router: Router, traces: Traces, accuracy: Any, threads: int, observed: Observed | None = None
) -> Match:
    """An `accuracy` overrides the traces' own. Their speeds are added to `observed`."""
    roads = roads_to_match(router)
    ground = router.own.get("ground", lambda: ground_of(roads))
    lattices = router.shared.get("lattices", lambda: Pool(lambda: new_lattice(ground), 0))
    (rows, first), noise = traces.in_order(), _noise(traces, accuracy)
    cuts = np.unique([0, *np.searchsorted(first, np.arange(0, len(rows), _BLOCK)), len(first) - 1])

    def solve(block: tuple[int, int]) -> tuple[Array, Matched, list[Route]]:
        starts = first[block[0] : block[1] + 1]
        own = rows[starts[0] : starts[-1]]
        fixes = Fixes(traces.degrees[own], traces.times[own], noise[own], starts - starts[0])
        with lattices.borrow() as lattice:
            matched = match_fixes(ground, fixes, lattice)
        return own, matched, _routes(roads, matched)

    routes, sure = list[Route](), [np.empty(0)]
    (position, snap_m), part = np.full((2, len(noise)), np.nan), np.full(len(noise), -1)
    with progress("matching", len(rows), "points") as advance:
        for own, matched, found in map_blocks(solve, pairwise(cuts), threads):
            position[own], snap_m[own] = matched.position, matched.snap_m
            part[own] = np.where(matched.part < 0, -1, matched.part + len(routes))
            sure.append(confidence(matched, np.array([route.distance_m for route in found])))
            routes += found
            if observed:
                observed.add(roads, matched, traces.times[own])
            advance(len(own))

    lat, lon = roads.geography.degrees(position).T.copy()
    way, label = roads.geography.ways_at(position), np.empty(len(routes), object)
    label[part[part >= 0]] = traces.trace[part >= 0]
    points = {"lat": lat, "lon": lon, "way": way, "snap_m": snap_m.round(2), "route": part}
    return Match(routes, {"trace": label, "confidence": np.concatenate(sure)}, points)


def _noise(traces: Traces, accuracy: Any) -> Array:
    if accuracy is None:
        return traces.accuracy.clip(*_ACCURACY_M)
    if np.ndim(accuracy) == 0:
        return np.full(len(traces.times), np.clip(non_negative(accuracy, "accuracy"), *_ACCURACY_M))
    metres = np.asarray(accuracy)
    if metres.shape != traces.times.shape or metres.dtype.kind not in "iuf":
        raise Error("accuracy must be a number of metres, or one for each point.")
    return np.where(metres > 0, metres, np.nan).clip(*_ACCURACY_M)


def _routes(roads: Roads, matched: Matched) -> list[Route]:
    strides, first = matched.strides, matched.first
    traced = draw_all(roads.segments, roads.points, roads.turns, strides, first)
    each = stride_weights(roads.segments, roads.turns, strides, first)
    costs = [np.add.reduceat(part, first[:-1]) for part in (each >> EXTRA_BITS, each & EXTRA_MASK)]
    if len(first) > 1 and np.max(costs) > MAX_COST:
        raise Error("a trace is longer than any route can be. Cut it into several.")
    weights = (costs[0] << EXTRA_BITS | costs[1]).tolist()
    return [route_traced(roads, weight, traced, i, np.nan) for i, weight in enumerate(weights)]
