"""Single routes and small matrices on roads, each in one call of one kernel.

Such a search takes less time than a few calls from Python would. So these kernels string together
the steps that batches take one by one: snapping, seeds, the search and the trace.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from chtool.core.hierarchy import Hierarchy
from chtool.core.seeds import Seeds
from chtool.core.weights import INFINITY, halves
from chtool.engine.guides import Guide
from chtool.engine.router import Router
from chtool.network.places import EITHER, Places
from chtool.network.route import Route, guided
from chtool.network.rtree import Pieces, RTree, Stack, new_stack, spot_of
from chtool.network.snapping import metres_to, snap_one
from chtool.roads.connectivity import SmallComponents, scrap_at
from chtool.roads.direct import direct_path
from chtool.roads.ends import add_seeds
from chtool.roads.network import Roads
from chtool.roads.segments import Points, Segments, Turns, segment_at
from chtool.roads.trace import Line, Spans, add_strides, draw, new_line, new_spans
from chtool.roads.trails import Trail
from chtool.runtime.jit import Array, callee, entry_of, kernel
from chtool.runtime.pool import Pool
from chtool.search.point_to_point.many_to_many import many_to_many
from chtool.search.point_to_point.path import best_path
from chtool.search.point_to_point.unpacking import UnpackingCache
from chtool.search.upward import Search

#: The most sources, and targets, of a small matrix. Beyond, sweeps are the quicker.
FEW = 64
_TOO_SMALL = -1


class _RoadArrays(NamedTuple):
    segments: Segments
    points: Points
    turns: Turns
    boxes: RTree
    scraps: SmallComponents


class _Desk(NamedTuple):
    """One thread's scratch."""

    stack: Stack
    seeds: Seeds
    strides: Spans
    line: Line
    spaces: Seeds


def express_of(router: Router) -> "Express | None":
    """None on a plain graph."""
    roads = router.network
    return (
        router.own.get("express", lambda: Express(router, roads))
        if isinstance(roads, Roads)
        else None
    )


class Express:
    def __init__(self, router: Router, roads: Roads) -> None:
        self._roads = roads
        self._streets = _RoadArrays(
            roads.segments, roads.points, roads.turns, roads.boxes, roads.scraps
        )
        self._desks: Pool[list[_Desk]] = router.shared.get(
            "desks", lambda: Pool(lambda: [_new_desk(roads.boxes, 2**13)], 0)
        )
        self._entries: dict[Any, Callable[..., Any]] = router.shared.get(
            ("entries", *map(type, (roads.segments.duration, roads.turns.duration))), dict
        )

    def route(
        self,
        router: Router,
        source: tuple[float, float],
        target: tuple[float, float],
        max_snap: float,
        with_ids: bool = True,
    ) -> Route | None:
        """Between coordinates. Listing its nodes and ways takes a tenth of the time."""
        return self._route(router, (*source, *target), EITHER, EITHER, max_snap, with_ids)

    def route_located(self, router: Router, source: Places, target: Places) -> Route | None:
        ends = float(source.position[0]), np.nan, float(target.position[0]), np.nan
        return self._route(router, ends, int(source.course[0]), int(target.course[0]), np.nan)

    def matrix(
        self, router: Router, degrees: Array, sources: int, max_snap: float
    ) -> tuple[Array, float]:
        """The weights from the first so many (lat, lon) rows to the others.

        Also the furthest that any of them moved: inf if one is off the network.
        """
        best = np.empty((sources, len(degrees) - sources), np.int64)
        places = np.empty((4, len(degrees)))
        router.expect_pairs(len(degrees) // 2, threads=1)
        with self._desks.borrow() as desk:
            (moved,) = self._call(_matrix, router, desk, degrees, max_snap, places, best)
        return best, moved

    def _route(
        self,
        router: Router,
        ends: tuple[float, ...],
        leaving: int,
        arriving: int,
        max_snap: float,
        with_ids: bool = True,
    ) -> Route | None:
        router.expect_pairs(1, threads=1)
        with self._desks.borrow() as desk:
            weight, (points, nodes, ways), count, start, end = self._call(
                _route, router, desk, ends, leaving, arriving, max_snap
            )
            if weight >= INFINITY:
                return None
            sizes = points, nodes * with_ids, ways * with_ids
            route = self._roads.described(halves(weight), desk[0].line, *sizes)
            trail = Trail(desk[0].strides.state[:count].copy(), start, end)
        return guided(route, Guide(self._roads, trail))

    def _call(self, function: Any, router: Router, desk: list[_Desk], *rest: Any) -> Any:
        """Again on a larger desk, for as long as the first of its results asks for that."""
        hierarchy = router.hierarchy
        key = function, type(hierarchy.up.head)
        with router.searches.borrow() as searches, router.memos.borrow() as memo:
            while True:
                arguments = self._streets, hierarchy, *searches, memo, desk[0], *rest
                if key not in self._entries:
                    self._entries[key] = entry_of(function, *arguments)
                if (results := self._entries[key](*arguments))[0] != _TOO_SMALL:
                    return results
                desk[0] = _new_desk(self._roads.boxes, 4 * len(desk[0].line.nodes))


def _new_desk(boxes: RTree, size: int) -> _Desk:
    def seeds(count: int) -> Seeds:
        return Seeds(
            np.zeros(2 * FEW + 1, np.uint32), np.empty(count, np.uint32), np.empty(count, np.int64)
        )

    return _Desk(new_stack(boxes), seeds(size), new_spans(size), new_line(size), seeds(4 * size))


@kernel
def _route(
    streets: _RoadArrays,
    hierarchy: Hierarchy,
    forward: Search,
    backward: Search,
    memo: UnpackingCache,
    desk: _Desk,
    ends: tuple[float, float, float, float],
    leaving: int,
    arriving: int,
    max_snap: float,
) -> tuple[int, tuple[int, int, int], int, float, float]:
    """Returns the weight, the sizes of the line, and how many strides lead from where to where.

    `ends` are two coordinates or, if `max_snap` is NaN, two positions, each followed by a NaN.
    """
    segments, points, turns, boxes, scraps = streets
    source, target = ends[0], ends[2]
    if not np.isnan(max_snap):
        pieces = Pieces(points.lat, points.lon, points.grade, 1)
        source, source_aside = snap_one(
            pieces, boxes, spot_of(ends[0], ends[1]), max_snap, desk.stack
        )
        target, target_aside = snap_one(
            pieces, boxes, spot_of(ends[2], ends[3]), max_snap, desk.stack
        )
        own = (
            source if np.isnan(source_aside) else source_aside,
            target if np.isnan(target_aside) else target_aside,
        )
        if (
            own[0] >= 0
            and own[1] >= 0
            and 0 < scrap_at(segments, scraps, own[0]) == scrap_at(segments, scraps, own[1])
        ):
            source, target = own

    weight, length = _path(
        streets, hierarchy, forward, backward, memo, desk.seeds, source, leaving, target, arriving
    )
    weight = weight if length < len(desk.strides.state) else _TOO_SMALL
    if not 0 <= weight < INFINITY:
        return weight, (0, 0, 0), 0, source, target

    strides, path = desk.strides, backward.settled[:length]
    count = add_strides(segments, turns, source, leaving, target, arriving, path, strides, 0)
    sizes = draw(segments, points, turns, source, strides, 0, count, desk.line)
    weight = weight if sizes[0] <= len(desk.line.nodes) else _TOO_SMALL
    if not count:
        return weight, sizes, 0, source, source
    return weight, sizes, count, strides.start[0], strides.end[count - 1]


@kernel
def _matrix(
    streets: _RoadArrays,
    hierarchy: Hierarchy,
    forward: Search,
    backward: Search,
    memo: UnpackingCache,
    desk: _Desk,
    degrees: Array,
    max_snap: float,
    places: Array,
    best: Array,
) -> tuple[float]:
    segments, points, turns, boxes, scraps = streets
    pieces = Pieces(points.lat, points.lon, points.grade, 1)
    seeds = desk.seeds
    either = EITHER
    count, moved, sources = 0, 0.0, len(best)
    main, own, scrap, segment = places[0], places[1], places[2], places[3]
    for i in range(len(degrees)):
        here = spot_of(degrees[i, 0], degrees[i, 1])
        main[i], aside = snap_one(pieces, boxes, here, max_snap, desk.stack)
        own[i] = main[i] if np.isnan(aside) else aside
        segment[i] = segment_at(segments, main[i])
        scrap[i] = 0
        if np.isnan(main[i]):
            moved = np.inf
        else:
            moved = max(moved, metres_to(pieces, main[i], here))
            scrap[i] = scrap_at(segments, scraps, own[i])
        count = seeds.first[i + 1] = add_seeds(
            segments, turns, main[i], either, i >= sources, seeds, count
        )
    for i in range(sources):
        for j in range(sources, len(degrees)):
            best[i, j - sources] = INFINITY
            if segment[i] == segment[j] or main[j] == int(main[j]):  # a junction, perhaps
                best[i, j - sources] = direct_path(
                    segments, turns, main[i], either, main[j], either
                )[0]
    arriving = Seeds(seeds.first[sources:], seeds.vertex, seeds.weight)
    if count > len(seeds.vertex) or not many_to_many(
        hierarchy, seeds, arriving, forward, backward, desk.spaces, best
    ):
        return (float(_TOO_SMALL),)
    for i in range(sources):
        for j in range(sources, len(degrees)):
            if 0 < scrap[i] == scrap[j]:
                weight, _ = _path(
                    streets,
                    hierarchy,
                    forward,
                    backward,
                    memo,
                    seeds,
                    own[i],
                    either,
                    own[j],
                    either,
                )
                best[i, j - sources], moved = weight, _TOO_SMALL if weight == _TOO_SMALL else moved
    return (moved,)


@callee
def _path(
    streets: _RoadArrays,
    hierarchy: Hierarchy,
    forward: Search,
    backward: Search,
    memo: UnpackingCache,
    seeds: Seeds,
    source: float,
    leaving: int,
    target: float,
    arriving: int,
) -> tuple[int, int]:
    """As `best_path`, between positions."""
    segments, turns = streets.segments, streets.turns
    count = 0
    for i, (position, course) in enumerate(((source, leaving), (target, arriving))):
        count = seeds.first[i + 1] = add_seeds(
            segments, turns, position, course, i == 1, seeds, count
        )
    if count > len(seeds.vertex):
        return _TOO_SMALL, 0
    weight = direct_path(segments, turns, source, leaving, target, arriving)[0]
    return best_path(hierarchy, seeds, 0, seeds, 1, weight, forward, backward, memo)
