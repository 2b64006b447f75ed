"""Routes and places in the shapes of OSRM's replies. Coordinates there are (lon, lat)."""

from itertools import pairwise
from typing import Any

import numpy as np

from chtool.engine.span_routes import spans_of
from chtool.formats import polyline
from chtool.guidance.english import sentence
from chtool.guidance.steps import Step, steps_of
from chtool.network.geometry import PER_DEGREE, metres_between
from chtool.network.places import Places
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.roads.path_geometry import geometries_of_spans
from chtool.roads.segments import ends_of_pieces, segments_at
from chtool.roads.spans import pieces_of
from chtool.runtime.jit import Array, kernel

Json = dict[str, Any]

_MODES = {"bike": "cycling", "foot": "walking"}


class Replies:
    """For one network."""

    def __init__(self, roads: Roads) -> None:
        self._roads, naming = roads, roads.naming
        self._mode = _MODES.get(roads.about.get("profile", ""), "driving")
        self._weight_name = roads.measures[0].partition("_")[0]
        self._names = naming.texts(np.arange(0, len(naming.first_byte) - 1, 2)) if naming else [""]
        self._name = (
            np.asarray(naming.name) if naming else np.zeros(len(roads.segments.way), np.uint8)
        )
        self._segment = np.asarray(roads.turns.directed) >> 1

    def waypoints(self, places: Places) -> list[Json]:
        degrees = self._roads.geography.degrees(places.position)[:, ::-1].tolist()
        names = self._name[segments_at(self._roads.segments, places.position)].tolist()
        return [
            {"hint": "", "location": location, "name": self._names[name], "distance": metres}
            for location, name, metres in zip(
                degrees, names, places.snap_m.round(2).tolist(), strict=True
            )
        ]

    def ends(self, route: Route, given: list[tuple[float, float]]) -> list[Json] | None:
        """The waypoints of a route that has no stops, if it moves at all. This is far quicker."""
        state, line, found = spans_of(route).state, route.geometry, []
        if not len(state) or line is None:
            return None
        for end in (0, -1):
            lat, lon = line[end].tolist()
            name = self._names[self._name[self._segment[state[end]]]]
            metres = round(
                _metres(
                    lat * PER_DEGREE,
                    lon * PER_DEGREE,
                    given[end][0] * PER_DEGREE,
                    given[end][1] * PER_DEGREE,
                ),
                2,
            )
            found.append({"hint": "", "location": (lon, lat), "name": name, "distance": metres})
        return found

    def route(self, whole: Route, legs: list[Route], options: Json) -> Json:
        reply = {
            "legs": [self._leg(leg, options) for leg in legs],
            "weight_name": self._weight_name,
        }
        if (overview := options.get("overview")) != "false":
            line = np.asarray(whole.geometry)
            reply["geometry"] = _geometry(
                line if overview == "full" else polyline.simplify(line), options
            )
        return reply | _measures(whole)

    def _leg(self, leg: Route, options: Json) -> Json:
        reply: Json = {"steps": [], "summary": "", **_measures(leg)}
        if options.get("steps"):
            steps = steps_of(self._roads, spans_of(leg))
            lines = self._lines(leg, steps)
            reply["steps"] = [
                self._step(step, _geometry(line, options))
                for step, line in zip(steps, lines, strict=True)
            ]
            reply["summary"] = _summary(steps)
        if wanted := options.get("annotations"):
            known = self._annotation(leg)
            reply["annotation"] = {name: known[name] for name in wanted}
            if "datasources" in wanted:
                reply["annotation"]["metadata"] = {"datasource_names": ["chtool"]}
        return reply

    def _lines(self, leg: Route, steps: list[Step]) -> list[Array]:
        roads, end = self._roads, np.array([steps[-1].location])
        spans = spans_of(leg).expanded(roads.segments, roads.turns)
        if not len(spans.state):
            return [end, end]
        starts = np.array([step.span for step in steps])
        found = geometries_of_spans(roads.graph, roads.points, spans, starts)
        degrees = found.geometry.degrees
        return [*(degrees[start:stop] for start, stop in pairwise(found.first_point)), end]

    def _step(self, step: Step, geometry: Any) -> Json:
        location, road = step.location[::-1], step.road
        before = round(step.heading) % 360
        after = 0 if step.type == "arrive" else round(road.bearing) % 360
        maneuver = {
            "type": step.type,
            "location": location,
            "bearing_before": before,
            "bearing_after": after,
        }
        maneuver["instruction"] = sentence(step.type, step.modifier, road, step.exit)
        maneuver |= {"modifier": step.modifier} if step.modifier else {}
        maneuver |= {"exit": step.exit} if step.exit else {}

        # Each road at the junction: its bearing, whether it may be entered, and its part in the
        # step.
        arms = [(after, True, "out")] * (step.type != "arrive")
        arms += [((before + 180) % 360, step.type == "arrive", "in")] * (step.type != "depart")
        arms += [
            (round(way.road.bearing) % 360, way.is_open, "")
            for way in (step.junction.others if step.junction else ())
        ]
        bearings, entry, parts = zip(*sorted(arms), strict=True)
        crossing = {"location": location, "bearings": bearings, "entry": entry}
        return {
            "maneuver": maneuver,
            "intersections": [crossing | {part: i for i, part in enumerate(parts) if part}],
            "geometry": geometry,
            "name": road.name,
            "mode": road.mode or self._mode,
            "driving_side": self._roads.about.get("driving_side", "right"),
            "duration": step.duration_s,
            "distance": step.distance_m,
            "weight": self._roads.metric.cost(step.duration_s, step.distance_m),
        } | ({"ref": road.ref} if road.ref else {})

    def _annotation(self, leg: Route) -> Json:
        roads = self._roads
        piece, share = pieces_of(spans_of(leg).expanded(roads.segments, roads.turns))
        duration, distance = (
            share * whole / roads.ticks
            for whole in (roads.metric.duration[piece], roads.segments.length[piece >> 1])
        )
        start, end = ends_of_pieces(piece)
        return {
            "nodes": roads.points.node[np.append(start[:1], end)],
            "duration": duration.round(2),
            "distance": distance.round(2),
            "weight": roads.metric.cost(duration, distance).round(2),
            "speed": np.divide(distance, duration, np.zeros(len(piece)), where=duration > 0).round(
                1
            ),
            "datasources": np.zeros(len(piece), np.int64),
        }


@kernel
def _metres(lat: float, lon: float, to_lat: float, to_lon: float) -> float:
    return metres_between(lat, lon, to_lat, to_lon)


def _measures(route: Route) -> Json:
    return {"weight": route.cost, "duration": route.duration_s, "distance": route.distance_m}


def _geometry(line: Array, options: Json) -> Any:
    line, kind = line if len(line) > 1 else line.repeat(2, axis=0), options.get("geometries")
    if kind == "geojson":
        return {"type": "LineString", "coordinates": line[:, ::-1].copy()}
    return polyline.encode(line, 6 if kind == "polyline6" else 5)


def _summary(steps: list[Step]) -> str:
    """The two streets that take longest, in the order of travel."""
    spent: dict[str, float] = {}
    for step in steps:
        if step.road.title:
            spent[step.road.title] = spent.get(step.road.title, 0) + step.duration_s
    longest = sorted(spent, key=spent.__getitem__)[-2:]
    return ", ".join(name for name in spent if name in longest)
