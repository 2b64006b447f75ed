"""Map matching. Traces are grouped into blocks, which are spread over the cores."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from chtool.engine.inputs.arguments import non_negative
from chtool.engine.inputs.locating import find, is_found_if_swapped
from chtool.engine.router import Router
from chtool.engine.span_routes import routes_of_spans
from chtool.matching.clock import MendedTimes, mend_times
from chtool.matching.confidence import confidence
from chtool.matching.graph import matching_graph
from chtool.matching.lattice import Lattice, lattice_bytes, new_lattice
from chtool.matching.matcher import RawMatch, match_fixes
from chtool.matching.observations import Fixes
from chtool.matching.report import MatchReport
from chtool.matching.speeds import ObservedSpeeds
from chtool.matching.traces import Traces
from chtool.network.match import Match
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import map_blocks
from chtool.runtime.pool import Pool, workers_using
from chtool.runtime.progress import progress, warn

_FIXES_PER_BLOCK = 2**12
#: The least and the greatest stated accuracy that the model can use.
_ACCURACY_M = 1.0, 200.0


class BlockMatch(NamedTuple):
    """The match of one block of traces."""

    raw: RawMatch
    routes: list[Route]  # one for each part
    confidence: Array  # float64[parts]
    mended: MendedTimes  # the fixes as the model took them


def roads_to_match(router: Router) -> Roads:
    """Return the router's roads, or raise an error if it has a plain graph."""
    if not isinstance(router.network, Roads):
        raise Error("matching needs roads, and this is a plain graph.")
    return router.network


def match(
    router: Router,
    traces: Traces,
    accuracy: Any,
    threads: int,
    speeds: ObservedSpeeds | None = None,
    report: MatchReport | None = None,
) -> Match:
    """Match traces to the roads, and add their travel to `speeds` if that is given.

    `accuracy` is in metres, for all fixes or for each. Unless it is None, it overrides the traces'.
    What is dropped or cut is counted in `report`, or without one is told in a warning.
    """
    counts = report or MatchReport()
    roads = roads_to_match(router)
    rows, first = traces.in_order()
    accuracy_m = _accuracy_of_fixes(traces, accuracy)
    if untimed := np.count_nonzero(traces.has_coordinates()) - len(rows):
        warn(f"points with no time are left out of traces that have times: {untimed:,}.")

    def solve(block: tuple[int, int]) -> tuple[Array, BlockMatch]:
        start_trace, stop_trace = block
        starts = first[start_trace : stop_trace + 1]
        own = rows[starts[0] : starts[-1]]
        fixes = Fixes(traces.degrees[own], traces.times[own], accuracy_m[own], starts - starts[0])
        return own, _match_block(router, fixes)

    routes: list[Route] = []
    confidences = [np.empty(0)]
    position = np.full(len(traces.times), np.nan)
    snap_m = np.full(len(traces.times), np.nan)
    part = np.full(len(traces.times), -1)
    with (
        workers_using([_lattices(router)], threads, "matching on this index") as workers,
        progress("matching", len(rows), "points") as advance,
    ):
        for own, block in map_blocks(solve, pairwise(_block_bounds(first)), workers):
            raw = block.raw
            position[own] = raw.position
            snap_m[own] = raw.snap_m
            part[own] = np.where(raw.part < 0, -1, raw.part + len(routes))
            routes += block.routes
            confidences.append(block.confidence)
            counts.add(raw, block.mended, traces.trace[own])
            if speeds is not None:
                speeds.add(roads, raw, block.mended.fixes.times)
            advance(len(own))

    if len(rows) > 1 and not routes:
        middle_fix = traces.degrees[rows[len(rows) // 2]]
        if _seems_swapped(roads, middle_fix):
            warn("no point was matched. Are latitude and longitude swapped?")

    if report is None:
        counts.warn()

    trace_of_part = np.empty(len(routes), object)
    trace_of_part[part[part >= 0]] = traces.trace[part >= 0]
    parts = {"trace": trace_of_part, "confidence": np.concatenate(confidences)}
    lat, lon = roads.geography.degrees(position).T.copy()
    way = roads.geography.ways_at(position)
    points = {"lat": lat, "lon": lon, "way": way, "snap_m": snap_m.round(2), "route": part}
    return Match(routes, parts, points)


def match_trace(router: Router, fixes: Fixes) -> BlockMatch:
    """Match the fixes of one request, on this thread."""
    with workers_using([_lattices(router)], 1, "matching on this index"):
        return _match_block(router, fixes)


def _match_block(router: Router, fixes: Fixes) -> BlockMatch:
    """Match fixes on this thread. Their accuracy is first held within `_ACCURACY_M`."""
    fixes = fixes._replace(accuracy=fixes.accuracy.clip(*_ACCURACY_M))
    mended = mend_times(fixes)
    raw = _raw_match(router, mended.fixes)
    routes = routes_of_spans(roads_to_match(router), raw.spans, raw.first)
    return BlockMatch(raw, routes, confidence(roads_to_match(router), mended.fixes, raw), mended)


def _raw_match(router: Router, fixes: Fixes) -> RawMatch:
    """Run the matcher on fixes as they are, with the router's graph and a borrowed lattice."""
    graph = router.metric_cache.get("matching", lambda: matching_graph(roads_to_match(router)))
    with _lattices(router).borrow() as lattice:
        return match_fixes(graph, fixes, lattice)


def _lattices(router: Router) -> Pool[Lattice]:
    """Return the pool of each thread's scratch, which all metrics share."""
    roads = roads_to_match(router)
    states = len(roads.turns.directed)
    make = partial(new_lattice, states, roads.rtree)
    return router.topology_cache.get("lattices", lambda: Pool(make, lattice_bytes(states), keep=1))


def _block_bounds(first: Array) -> Array:
    """Return the trace at which each block starts, and last the number of traces.

    `first` has each trace's first fix, and last the number of fixes. No trace is split.
    """
    starts = np.searchsorted(first, np.arange(0, first[-1], _FIXES_PER_BLOCK))
    return np.unique([0, *starts, len(first) - 1])


def _seems_swapped(roads: Roads, fix: Array) -> bool:
    """Return whether a fix is near a road only with its latitude and longitude swapped."""
    radius = max(_ACCURACY_M)
    return not find(roads, fix[None], radius).found[0] and is_found_if_swapped(roads, fix, radius)


def _accuracy_of_fixes(traces: Traces, accuracy: Any) -> Array:
    """Check the `accuracy` argument, and return metres for each fix, or NaN to estimate them."""
    if accuracy is None:
        return traces.accuracy
    wrong = Error("accuracy must be a number of metres, or one for each point.")
    try:
        metres = np.asarray(accuracy)
    except ValueError:
        raise wrong from None
    if metres.ndim == 0:
        return np.full(len(traces.times), non_negative(accuracy, "accuracy"))
    if metres.shape != traces.times.shape or metres.dtype.kind not in "iuf":
        raise wrong
    return np.where(metres > 0, metres, np.nan)
