"""The road network, as the kernels of map matching take it."""

from typing import NamedTuple

import numpy as np

from chtool.network.rtree import Pieces, RTree
from chtool.roads.metric import CLOSED, Metric
from chtool.roads.network import Roads
from chtool.roads.segments import Segments, Turns
from chtool.roads.stops import is_local
from chtool.runtime.jit import Array, inline

_SPEED_SAMPLE = 4096  # pieces, whose median speed is taken as the typical one


class MatchingGraph(NamedTuple):
    """A turn graph with its metric, its geometry and its spatial index."""

    segments: Segments
    turns: Turns
    metric: Metric
    pieces: Pieces
    rtree: RTree
    local: Array  # as `LocalRoads.bits`, or empty if no road is for local traffic only
    ticks: int  # in a metre, and in a second
    typical_speed: float  # m/s, on an ordinary street


def matching_graph(roads: Roads) -> MatchingGraph:
    return MatchingGraph(
        segments=roads.segments,
        turns=roads.turns,
        metric=roads.metric,
        pieces=roads.geography.pieces,
        rtree=roads.rtree,
        local=roads.local.bits if roads.local else np.empty(0, np.uint8),
        ticks=roads.ticks,
        typical_speed=_typical_speed(roads),
    )


def _typical_speed(roads: Roads) -> float:
    """Return the median speed in m/s of a sample of the pieces, without live weights."""
    count = len(roads.points.lat)
    sample = np.arange(0, count, count // _SPEED_SAMPLE + 1)
    duration = roads.base.duration[2 * sample]
    length = roads.segments.length[sample]
    has_speed = (duration != CLOSED) & (duration > 0) & (length > 0)
    if not has_speed.any():
        return 1.0
    return float(np.median(length[has_speed] / duration[has_speed]))


@inline
def is_local_road(graph: MatchingGraph, directed: int) -> bool:
    """Return whether a directed segment is for local traffic only."""
    return len(graph.local) > 0 and is_local(graph.local, directed)
