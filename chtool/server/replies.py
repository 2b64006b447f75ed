"""The objects in OSRM's replies: Waypoint, Route, RouteLeg, RouteStep and their parts.

A reply has its coordinates as (lon, lat), whereas the rest of chtool has them as (lat, lon).
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson

from chtool.engine.span_routes import spans_of
from chtool.formats import polyline
from chtool.guidance.english import instruction
from chtool.guidance.step import Step
from chtool.guidance.steps import signposted, steps_of, warn_if_from_older_file
from chtool.network.geometry import PER_DEGREE, metres_between
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.path_geometry import geometries_of_spans
from chtool.roads.segments import ends_of_pieces
from chtool.roads.spans import pieces_of
from chtool.runtime.jit import Array, kernel
from chtool.runtime.parallel import blocks
from chtool.server.options import Options
from chtool.server.road_names import RoadNames

Json = dict[str, Any]

#: OSRM's name for each of chtool's measures.
OSRM_MEASURES = {"duration_s": "duration", "distance_m": "distance"}
_CELLS_PER_BLOCK = 2**15  # written as JSON before another thread may run


class ReplyBuilder:
    """Makes the objects of replies for one road network."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._has_given_steps = False
        self._weight_name = OSRM_MEASURES[roads.measures[0]]
        self._names = RoadNames(roads)

    def waypoints(self, places: Places) -> list[Json]:
        """Return a Waypoint object for each snapped place."""
        locations = self._roads.geography.degrees(places.position)[:, ::-1].tolist()
        names = self._names.at(places.position)
        distances = places.snap_m.round(2).tolist()
        return [
            {"hint": "", "location": location, "name": name, "distance": distance}
            for location, name, distance in zip(locations, names, distances, strict=True)
        ]

    def end_waypoints(
        self, route: Route, coordinates: list[tuple[float, float]]
    ) -> list[Json] | None:
        """Return the two Waypoint objects of a route with one leg, or None if it does not move.

        `coordinates` are the request's. Reading the waypoints off the route is far quicker than
        snapping the coordinates again.
        """
        states = spans_of(route).state
        line = route.geometry
        if not len(states) or line is None:
            return None
        waypoints = []
        for end in (0, -1):
            lat, lon = line.item(end, 0), line.item(end, 1)
            given_lat, given_lon = coordinates[end]
            name = self._names.of_state(states.item(end))
            metres = _metres_between(
                lat * PER_DEGREE, lon * PER_DEGREE, given_lat * PER_DEGREE, given_lon * PER_DEGREE
            )
            distance = round(metres, 2)
            waypoint = {"hint": "", "location": (lon, lat), "name": name, "distance": distance}
            waypoints.append(waypoint)
        return waypoints

    def route(self, route: Route, legs: list[Route], options: Options) -> Json:
        """Return the Route object for a route that is cut into these legs."""
        steps = self._steps(legs) if options.get("steps") else [[]] * len(legs)
        reply: Json = {
            "legs": [self._leg(leg, own, options) for leg, own in zip(legs, steps, strict=True)],
            "weight_name": self._weight_name,
        }
        overview = options.get("overview")
        if overview != "false":
            line = np.asarray(route.geometry)
            if overview != "full":
                line = polyline.simplify(line)
            reply["geometry"] = _geometry(line, options)
        return reply | _measures(route)

    def _steps(self, legs: list[Route]) -> list[list[Step]]:
        if not self._has_given_steps:
            self._has_given_steps = True
            warn_if_from_older_file(self._roads)
        return steps_of(self._roads, list(map(spans_of, legs)))

    def _leg(self, leg: Route, steps: list[Step], options: Options) -> Json:
        """Return a RouteLeg object, with its steps, and any annotation that was asked for."""
        reply: Json = {"steps": [], "summary": "", **_measures(leg)}
        if steps:
            lines = self._step_lines(leg, steps)
            reply["steps"] = [
                self._step(step, _geometry(line, options))
                for step, line in zip(steps, lines, strict=True)
            ]
            reply["summary"] = _summary(steps)
        if wanted := options.get("annotations"):
            reply["annotation"] = self._annotation(leg, wanted)
        return reply

    def _step_lines(self, leg: Route, steps: list[Step]) -> list[Array]:
        """Return the (lat, lon) rows along each step. "arrive" has a single row."""
        roads = self._roads
        arrival = np.array([steps[-1].location])
        spans = spans_of(leg).expanded(roads.segments, roads.turns)
        if not len(spans.state):
            return [arrival, arrival]
        first_spans = np.array([step.first_span for step in steps])
        geometries = geometries_of_spans(roads.graph, roads.points, spans, first_spans)
        degrees = geometries.geometry.degrees
        lines = [degrees[start:stop] for start, stop in pairwise(geometries.first_point)]
        return [*lines, arrival]

    def _step(self, step: Step, geometry: str | Json) -> Json:
        """Return a RouteStep object."""
        reply = {
            "maneuver": _maneuver(step),
            "intersections": [_intersection(step)],
            "geometry": geometry,
            "name": step.road.name,
            "mode": step.road.mode or self._roads.mode,
            "driving_side": self._roads.driving_side,
            "duration": step.duration_s,
            "distance": step.distance_m,
            "weight": self._roads.metric.cost(step.duration_s, step.distance_m),
        }
        if step.road.ref:
            reply["ref"] = step.road.ref
        return reply | signposted(step)

    def _annotation(self, leg: Route, wanted: tuple[str, ...]) -> Json:
        """Return an Annotation object: a leg's nodes, and values for the pieces between them."""
        roads = self._roads
        pieces, shares = pieces_of(spans_of(leg).expanded(roads.segments, roads.turns))
        duration = shares * roads.metric.duration[pieces] / roads.ticks
        distance = shares * roads.segments.length[pieces >> 1] / roads.ticks
        speed = np.divide(distance, duration, out=np.zeros(len(pieces)), where=duration > 0)
        starts, ends = ends_of_pieces(pieces)
        available = {
            "nodes": roads.points.node[np.append(starts[:1], ends)],
            "duration": duration.round(2),
            "distance": distance.round(2),
            "weight": roads.metric.cost(duration, distance).round(2),
            "speed": speed.round(1),
            "datasources": np.zeros(len(pieces), np.int64),
        }
        annotation: Json = {name: available[name] for name in wanted}
        if "datasources" in wanted:
            annotation["metadata"] = {"datasource_names": ["chtool"]}
        return annotation


def _bearings_of(step: Step) -> tuple[int, int]:
    """Return the direction of travel before a step's maneuver and after it, in whole degrees."""
    before = round(step.bearing_before) % 360
    after = 0 if step.type == "arrive" else round(step.road.bearing) % 360
    return before, after


def _maneuver(step: Step) -> Json:
    """Return a StepManeuver object."""
    bearing_before, bearing_after = _bearings_of(step)
    maneuver: Json = {
        "type": step.type,
        "location": step.location[::-1],
        "bearing_before": bearing_before,
        "bearing_after": bearing_after,
        "instruction": instruction(step),
    }
    if step.modifier:
        maneuver["modifier"] = step.modifier
    if step.exit:
        maneuver["exit"] = step.exit.number
    return maneuver


class _IntersectionRoad(NamedTuple):
    bearing: int  # away from the intersection
    entry: bool  # whether the route may enter it
    role: str  # "in" or "out" for the route's own roads, and otherwise ""


def _intersection(step: Step) -> Json:
    """Return the Intersection object at a step's maneuver, with its roads in order of bearing."""
    bearing_before, bearing_after = _bearings_of(step)
    is_arrival = step.type == "arrive"
    roads = []
    if not is_arrival:
        roads.append(_IntersectionRoad(bearing_after, entry=True, role="out"))
    if step.type != "depart":
        roads.append(_IntersectionRoad((bearing_before + 180) % 360, entry=is_arrival, role="in"))
    if step.intersection:
        for other in step.intersection.others:
            bearing = round(other.road.bearing) % 360
            roads.append(_IntersectionRoad(bearing, entry=other.entry_allowed, role=""))
    roads.sort()

    intersection: Json = {
        "location": step.location[::-1],
        "bearings": [road.bearing for road in roads],
        "entry": [road.entry for road in roads],
    }
    for index, road in enumerate(roads):
        if road.role:
            intersection[road.role] = index
    return intersection


@kernel
def _metres_between(lat: float, lon: float, to_lat: float, to_lon: float) -> float:
    """Call `metres_between` from Python. For one pair, that is quicker than NumPy."""
    return metres_between(lat, lon, to_lat, to_lon)


def _measures(route: Route) -> Json:
    return {"weight": route.cost, "duration": route.duration_s, "distance": route.distance_m}


def _geometry(line: Array, options: Options) -> str | Json:
    """Encode (lat, lon) rows as the option `geometries` asks. A single point is given twice."""
    if len(line) < 2:
        line = line.repeat(2, axis=0)
    encoding = options.get("geometries")
    if encoding == "geojson":
        return {"type": "LineString", "coordinates": line[:, ::-1].copy()}
    return polyline.encode(line, 6 if encoding == "polyline6" else 5)


def _summary(steps: list[Step]) -> str:
    """Return the names of the two roads on which a leg spends longest, in the order of travel."""
    seconds_on: dict[str, float] = {}
    for step in steps:
        if name := step.road.display_name:
            seconds_on[name] = seconds_on.get(name, 0) + step.duration_s
    longest = sorted(seconds_on, key=seconds_on.__getitem__)[-2:]
    return ", ".join(name for name in seconds_on if name in longest)


def json_matrix(cells: Array) -> orjson.Fragment:
    """Write a 2D array as a JSON list of rows, with null for infinity.

    It is written in blocks, since orjson holds the GIL and a large table would stall the server.
    """
    rows_per_block = _CELLS_PER_BLOCK // cells.shape[1] + 1
    texts = []
    for rows in blocks(len(cells), rows_per_block):
        text = orjson.dumps(np.ascontiguousarray(cells[rows]), option=orjson.OPT_SERIALIZE_NUMPY)
        texts.append(text[1:-1])  # without the outer brackets
    return orjson.Fragment(b"[" + b",".join(texts) + b"]")
