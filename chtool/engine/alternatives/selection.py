"""Choosing a trip's alternatives, in one call of a kernel.

The hierarchy gives candidates first, quickly and however far the trip. But it drops a road that no
best path takes from end to end. So where it gives too few, and the trip's region is narrow enough
to explore, the choice is made again from all via paths.
"""

from chtool.core.weights import EXTRA_BITS, INFINITY
from chtool.engine.alternatives.attempts import (
    TOO_SMALL,
    Question,
    Scratch,
    Searches,
    accept_only_best,
    search_vertices,
    try_via_arcs,
    try_via_vertices,
)
from chtool.engine.alternatives.drawing import draw_paths
from chtool.engine.alternatives.region import TOO_WIDE, Region, explore
from chtool.engine.alternatives.trip_graph import (
    PlainTrip,
    RoadTrip,
    TripGraph,
    fill_seeds,
    fill_segments,
    join_vertices,
)
from chtool.roads.direct import direct_path
from chtool.roads.path_geometry import Geometries
from chtool.roads.segments import Points
from chtool.roads.turn_graph import End, TurnGraph, directions_at
from chtool.runtime.jit import inline, kernel
from chtool.search.point_to_point.alternatives import SOURCE_SEEDS, TARGET_SEEDS
from chtool.search.point_to_point.via_vertices import list_via_vertices

# How many vertices the search of a region may have in its queue. Its time grows with the square of
# that. The first passes towns of about 12 by 12 blocks, and the second villages of 4 by 4.
_WIDTH_FOR_FIRST = 192
_WIDTH_FOR_MORE = 48
# With more candidates than this half way, the region is a city's, and seldom narrow enough.
_FEW_IN_MIDDLE = 4


@kernel
def select_on_roads(
    graph: TurnGraph,
    points: Points,
    source: End,
    target: End,
    wanted: int,
    drawn: Geometries,
    searches: Searches,
    scratch: Scratch,
    region: Region,
) -> int:
    """Fill `scratch.found` with up to `wanted` paths, cheapest first, and `drawn` with their lines.

    Returns their number, or else TOO_SMALL or REGION_TOO_SMALL.
    """
    roads = RoadTrip(graph, source, target, directions_at(graph.segments, target))
    direct, _ = direct_path(graph, source, target)
    if direct == 0:  # the trip stays where it is, and has no spans
        scratch.found.weight[0] = scratch.found.first[1] = 0
        count = 1
    else:
        trip, length_is_extra = TripGraph(roads, None), not graph.metric.by_distance
        count = _select(trip, direct, wanted, length_is_extra, searches, scratch, region)
    if count > 0 and not draw_paths(roads, points, scratch.found, count, drawn):
        return TOO_SMALL
    return count


@kernel
def select_on_plain_graph(
    plain: PlainTrip, wanted: int, searches: Searches, scratch: Scratch, region: Region
) -> int:
    """As `select_on_roads`, without the lines."""
    return _select(TripGraph(None, plain), INFINITY, wanted, False, searches, scratch, region)


@inline
def _select(
    trip: TripGraph,
    direct: int,
    wanted: int,
    length_is_extra: bool,
    searches: Searches,
    scratch: Scratch,
    region: Region,
) -> int:
    hierarchy, forward, backward, _ = searches
    seeds, best = scratch.seeds, scratch.best
    if 2 * fill_seeds(trip, seeds) + 4 > len(seeds.vertex):  # a T-test may copy them, and add four
        return TOO_SMALL
    weight, count = search_vertices(SOURCE_SEEDS, TARGET_SEEDS, direct, searches, seeds, best, 1)
    if weight >= INFINITY:
        return 0
    if count == TOO_SMALL or not join_vertices(trip, best, 0, count, scratch.arcs):
        return TOO_SMALL
    fill_segments(trip, best, count)
    question = Question(wanted, weight, count, length_is_extra)
    accept_only_best(question, scratch)
    if weight >> EXTRA_BITS == 0:
        return 1

    queued, in_middle = list_via_vertices(
        hierarchy, seeds, best, count, length_is_extra, forward, backward, scratch.candidates
    )
    if queued > len(scratch.candidates.key):
        return TOO_SMALL
    found = try_via_vertices(trip, question, queued, searches, scratch)
    if found in (TOO_SMALL, wanted) or (found > 1 and in_middle > _FEW_IN_MIDDLE):
        return found

    is_first = found == 1 and in_middle <= _FEW_IN_MIDDLE
    width = _WIDTH_FOR_FIRST if is_first else _WIDTH_FOR_MORE
    arc_count = explore(trip, hierarchy, seeds, best, count, width, forward, backward, region)
    if arc_count < 0:
        return found if arc_count == TOO_WIDE else arc_count
    accept_only_best(question, scratch)
    return try_via_arcs(trip, question, region, arc_count, searches, scratch)
