"""A whole trip as one run of spans, so that directions can see across its stops."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from chtool.guidance.intersections import Intersection, SpanBearings, intersections_of
from chtool.guidance.roads import Road
from chtool.network.geometry import PER_DEGREE, bearing
from chtool.roads.network import Roads
from chtool.roads.spans import Spans
from chtool.roads.stops import states_after_stop
from chtool.runtime.jit import Array


class Trip(NamedTuple):
    """The spans on which a trip moves. Intersection `i` lies at the start of span `i + 1`."""

    spans: Spans
    roads: list[Road]  # of each span
    bearings: SpanBearings
    intersections: list[Intersection]
    at_stop: list[bool]  # for each intersection
    metres: list[float]  # from the start of the trip to the end of each span

    @classmethod
    def of(cls, roads: Roads, spans: Spans, leg: Array, metres: Array) -> "Trip":
        """Make it from one or more spans, the leg that each belongs to, and each one's length."""
        at_stop = leg[:-1] != leg[1:]
        states = spans.state[:-1]
        turning = np.where(at_stop, states_after_stop(roads.turns, roads.local, states), states)
        bearings = SpanBearings.of(roads, spans)
        travelled, intersections = intersections_of(roads, spans, bearings, turning)
        metres_so_far = np.cumsum(metres).tolist()
        return cls(spans, travelled, bearings, intersections, at_stop.tolist(), metres_so_far)

    def bearing_between(self, roads: Roads, start_m: float, end_m: float) -> float:
        """Return the bearing of the straight line between two points, given by their `metres`."""
        positions = np.array([self._position_at(roads, each) for each in (start_m, end_m)])
        lat, lon = (roads.geography.degrees(positions) * PER_DEGREE).T
        return float(bearing(lat[:1], lon[:1], lat[1:], lon[1:])[0])

    def _position_at(self, roads: Roads, metres: float) -> float:
        """Return the position so far into the trip, or that of its nearer end."""
        span = min(bisect_left(self.metres, metres), len(self.metres) - 1)
        start, end = self.spans.start[span], self.spans.end[span]
        points = np.arange(int(min(start, end)), int(np.ceil(max(start, end))) + 1)
        along = np.append(0, np.cumsum(roads.segments.length[points[:-1]])) / roads.ticks
        before_end = max(self.metres[span] - metres, 0) * np.sign(end - start)
        position = np.interp(np.interp(end, points, along) - before_end, along, points)
        return float(np.clip(position, min(start, end), max(start, end)))
