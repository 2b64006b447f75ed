"""Routes made from strides: those that matching finds, and those cut from or joined of others."""

from itertools import accumulate, pairwise

import numpy as np

from chtool.core.weights import EXTRA_BITS, EXTRA_MASK
from chtool.engine.guides import trail_of
from chtool.engine.queries.routes import route_traced
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.trace import Spans
from chtool.roads.trails import draw_all, stride_weights
from chtool.runtime.jit import Array


def routes_of(roads: Roads, strides: Spans, first: Array) -> list[Route]:
    """Each starts at one of `first`, and has at least one stride."""
    traced = draw_all(roads.segments, roads.points, roads.turns, strides, first)
    each = stride_weights(roads.segments, roads.turns, strides, first)
    # Summed apart, since a long trace may outgrow a weight.
    cost, extra = (
        np.add.reduceat(part, first[:-1]).tolist()
        for part in (each >> EXTRA_BITS, each & EXTRA_MASK)
    )
    return [
        route_traced(roads, ticks, traced, i, np.nan)
        for i, ticks in enumerate(zip(cost, extra, strict=True))
    ]


def without_stops(roads: Roads, legs: list[Route]) -> Route:
    """Legs of one legal drive, as a single leg."""
    parts = [trail_of(leg).strides(roads.segments, roads.turns) for leg in legs]
    state, start, end = map(np.concatenate, zip(*parts, strict=True))
    if len(legs) == 1 or not len(state):
        return legs[0]
    directed = roads.turns.directed[state]
    begins = np.append(True, (directed[1:] != directed[:-1]) | (start[1:] != end[:-1]))
    strides = Spans(state[begins], start[begins], end[np.roll(begins, -1)])
    return routes_of(roads, strides, np.array([0, len(strides.state)]))[0]


def cut_at(roads: Roads, strides: Spans, stride: Array, position: Array) -> list[Route]:
    """The legs between places on these strides. One that lies behind the last gives no way back."""
    sign = 1.0 - 2 * (roads.turns.directed[strides.state[stride]] & 1)
    places = list(accumulate(zip(stride.tolist(), (sign * position).tolist(), strict=True), max))
    parts = []
    for (low, start), (high, end) in pairwise(places):
        parts.append(leg := Spans(*(column[low : high + 1].copy() for column in strides)))
        leg.start[0], leg.end[-1] = abs(start), abs(end)
    first = np.cumsum([0, *(len(leg.state) for leg in parts)])
    return routes_of(roads, Spans(*map(np.concatenate, zip(*parts, strict=True))), first)
