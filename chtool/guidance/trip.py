"""A whole trip as one run of spans, so that directions can see across its stops."""

from typing import NamedTuple

import numpy as np

from chtool.guidance.intersections import Intersection, intersections_of
from chtool.guidance.roads import Road, describe_roads
from chtool.roads.network import Roads
from chtool.roads.spans import Spans
from chtool.roads.stops import states_after_stop
from chtool.runtime.jit import Array


class Trip(NamedTuple):
    """The spans on which a trip moves. Intersection `i` lies at the start of span `i + 1`."""

    spans: Spans
    roads: list[Road]  # of each span
    intersections: list[Intersection]
    at_stop: list[bool]  # for each intersection
    metres: list[float]  # from the start of the trip to each intersection

    @classmethod
    def of(cls, roads: Roads, spans: Spans, leg: Array, metres: Array) -> "Trip":
        """Make it from one or more spans, the leg that each belongs to, and each one's length."""
        at_stop = leg[:-1] != leg[1:]
        states = spans.state[:-1]
        turning = np.where(at_stop, states_after_stop(roads.turns, roads.local, states), states)
        intersections = intersections_of(roads, spans, turning)
        (first,) = describe_roads(roads, roads.turns.directed[spans.state[:1]])
        travelled = [first, *(each.taken.road for each in intersections)]
        return cls(spans, travelled, intersections, at_stop.tolist(), np.cumsum(metres).tolist())
