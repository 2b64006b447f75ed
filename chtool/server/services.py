"""OSRM's services on one index. Each takes a `Request`, and returns its reply without `code`."""

import math
from itertools import pairwise

import numpy as np
import orjson

from chtool.engine.inputs.arguments import checked_limits
from chtool.engine.queries.alternatives import MOST_ROUTES, alternatives
from chtool.engine.queries.isochrone import isochrones
from chtool.engine.queries.match import match_trace
from chtool.engine.queries.matrix import matrix
from chtool.engine.queries.route import route as best_route
from chtool.engine.queries.tour import tour
from chtool.engine.router import Router
from chtool.engine.span_routes import legs_between, without_stops
from chtool.matching.observations import Fixes
from chtool.network.geometry import PER_DEGREE, metres
from chtool.network.places import Coordinates, Places
from chtool.network.route import Route
from chtool.roads.candidates import candidates
from chtool.roads.network import Roads
from chtool.roads.small_components import as_one_trip
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.server.errors import RequestError, require_at_most
from chtool.server.replies import OSRM_MEASURES, Json, ReplyBuilder, json_matrix
from chtool.server.requests import MAX_COORDINATES, Request
from chtool.server.snapping import SNAPPING_OPTIONS, bearings_of, radiuses_of, snap
from chtool.tables.times import to_seconds

_MAX_TABLE_CELLS = 2500**2
_MAX_NEAREST_RESULTS = 100
_MAX_ISOCHRONE_LIMITS = 10


class Services:
    """Has a method for each service, named as it is in a URL."""

    def __init__(self, router: Router, roads: Roads, threads: int) -> None:
        self.router = router
        self.roads = roads
        self._threads = threads
        self._replies = ReplyBuilder(roads)

    def answer(self, request: Request) -> bytes:
        """Run the request's service, and return its reply as JSON."""
        service = getattr(self, request.service)
        reply = {"code": "Ok", **service(request)}
        if request.options.get("skip_waypoints"):
            for name in ("waypoints", "tracepoints", "sources", "destinations"):
                reply.pop(name, None)
        return orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)

    def route(self, request: Request) -> Json:
        """Find the best route through the coordinates in order, and alternatives between two."""
        options, coordinates = request.options, request.coordinates
        alternative_count = options.get("alternatives", 0)
        if len(coordinates) == 2 and not alternative_count and SNAPPING_OPTIONS.isdisjoint(options):
            # The fast path: one kernel snaps and searches, and no `Places` are made.
            route = best_route(self.router, Coordinates(coordinates, math.inf), needs_ids=False)
            if route and (waypoints := self._replies.end_waypoints(route, coordinates)):
                route_object = self._replies.route(route, [route], options)
                return {"routes": [route_object], "waypoints": waypoints}

        places = as_one_trip(self.roads, snap(self.roads, request, self._threads))
        require_at_most(alternative_count, MOST_ROUTES - 1, "alternatives")
        waypoint_indices = options.get("waypoints")
        if alternative_count and len(places) == 2:
            routes = alternatives(self.router, places, alternative_count)
        else:
            straight = "true" if waypoint_indices else options.get("continue_straight", "default")
            may_turn = None if straight == "default" else straight == "false"
            route = best_route(self.router, places, turn_at_stops=may_turn)
            routes = [route] if route else []
        if not routes:
            raise RequestError("NoRoute", "Impossible route between points")

        route_objects = [
            self._replies.route(route, self._legs(route, waypoint_indices), options)
            for route in routes
        ]
        if waypoint_indices:
            places = places[waypoint_indices]
        return {"routes": route_objects, "waypoints": self._replies.waypoints(places)}

    def _legs(self, route: Route, waypoint_indices: list[int] | None) -> list[Route]:
        """Return a leg from each waypoint to the next. By default every coordinate is one."""
        legs = route.legs
        if not waypoint_indices:
            return legs
        return [
            without_stops(self.roads, legs[start:stop])
            for start, stop in pairwise(waypoint_indices)
        ]

    def table(self, request: Request) -> Json:
        """Find the durations or distances from each source to each destination."""
        options = request.options
        all_indices = range(len(request.coordinates))
        sources = np.array(options.get("sources") or all_indices)
        destinations = np.array(options.get("destinations") or all_indices)
        require_at_most(len(sources) * len(destinations), _MAX_TABLE_CELLS, "cells")
        require_at_most(max(len(sources), len(destinations)), MAX_COORDINATES["table"], "entries")

        places = snap(self.roads, request, self._threads)
        annotations = options.get("annotations", ["duration"])
        measures = tuple(name for name in self.roads.reported if OSRM_MEASURES[name] in annotations)
        found = matrix(self.router, places[sources], places[destinations], measures, self._threads)
        tables = {name: found[name] for name in measures}  # `found` may have the other measure too

        reply: Json = {}
        if speed := options.get("fallback_speed"):
            if options.get("fallback_coordinate") == "snapped":
                degrees = self.roads.geography.degrees(places.position)
            else:
                degrees = request.degrees
            cells = _fill_unreachable(tables, degrees[sources], degrees[destinations], speed)
            reply["fallback_speed_cells"] = json_matrix(cells)
        if "scale_factor" in options and "duration_s" in tables:
            tables["duration_s"] = (tables["duration_s"] * options["scale_factor"]).round(2)
        for name, table in tables.items():
            reply[f"{OSRM_MEASURES[name]}s"] = json_matrix(table)
        waypoints = self._replies.waypoints(places)
        reply["sources"] = [waypoints[i] for i in sources]
        reply["destinations"] = [waypoints[i] for i in destinations]
        return reply

    def nearest(self, request: Request) -> Json:
        """Snap one coordinate to each of the `number` nearest segments."""
        count = request.options.get("number", 1)
        require_at_most(count, _MAX_NEAREST_RESULTS, "results")
        radiuses, bearings = radiuses_of(request), bearings_of(request)
        places = candidates(self.roads, request.degrees, count, radiuses, bearings)
        places = places[places.found]
        if not len(places):
            raise RequestError("NoSegment", "Could not find a matching segment for coordinate")

        points_around = np.stack([np.floor(places.position), np.ceil(places.position)], axis=1)
        node_pairs = self.roads.points.node[points_around.astype(np.int64)].tolist()
        waypoints = self._replies.waypoints(places)
        for waypoint, nodes in zip(waypoints, node_pairs, strict=True):
            waypoint["nodes"] = nodes
        return {"waypoints": waypoints}

    def trip(self, request: Request) -> Json:
        """Find a good order in which to visit the coordinates, and the route in that order."""
        options = request.options
        places = snap(self.roads, request, self._threads)
        starts_at_first = options.get("source") == "first"
        ends_at_last = options.get("destination") == "last"
        try:
            order, route = tour(
                self.router,
                places,
                lambda index: f"coordinate {index}",
                self._threads,
                roundtrip=options.get("roundtrip", True),
                fixed=(starts_at_first, ends_at_last),
            )
        except Error as error:
            raise RequestError("NoTrips", str(error)) from None

        waypoints = self._replies.waypoints(as_one_trip(self.roads, places))
        for waypoint, index_in_trip in zip(waypoints, np.argsort(order).tolist(), strict=True):
            waypoint["trips_index"] = 0
            waypoint["waypoint_index"] = index_in_trip
        return {"trips": [self._replies.route(route, route.legs, options)], "waypoints": waypoints}

    def match(self, request: Request) -> Json:
        """Match a GPS trace to roads. A coordinate that is left out has a null tracepoint.

        If `waypoints` chooses some coordinates, they must all be matched, on a single matching.
        """
        options = request.options
        count = len(request.coordinates)
        if not np.isnan(options.get("bearings", np.nan)).all():
            raise RequestError("InvalidValue", "bearings is not supported for match.")
        times = to_seconds(np.full(count, options.get("timestamps", np.nan), np.float64))
        if (np.diff(times) < 0).any():
            raise RequestError("InvalidValue", "Timestamps need to be monotonically increasing.")
        if options.get("gaps") == "ignore":
            times[:] = np.nan
        # Here a radius is the GPS noise. The matcher estimates it where it is NaN.
        noise = np.full(count, options.get("radiuses", np.nan), np.float64)
        noise = np.where(np.isinf(noise), np.nan, noise)
        fixes = Fixes(request.degrees, times, noise, np.array([0, count]))
        matched, routes, confidences, _ = match_trace(self.router, fixes)
        chosen = options.get("waypoints")
        if not routes or (chosen and (len(routes) > 1 or (matched.part[chosen] < 0).any())):
            detail = " with the given waypoints" if routes else ""
            raise RequestError("NoMatch", f"Could not match the trace{detail}.")

        places = Places.at(matched.position)
        places.snap_m = matched.snap_m
        tracepoints: list[Json | None] = [None] * count
        matchings = []
        for number, route_confidence in enumerate(confidences.tolist()):
            own = np.flatnonzero(matched.part == number)
            stops = np.array(chosen) if chosen else own
            waypoint_index = {fix: i for i, fix in enumerate(stops.tolist())}
            waypoints = self._replies.waypoints(places[own])
            for fix, waypoint in zip(own.tolist(), waypoints, strict=True):
                tracepoints[fix] = waypoint | {
                    "matchings_index": number,
                    "waypoint_index": waypoint_index.get(fix),
                    "alternatives_count": 0,
                }
            legs = legs_between(
                self.roads, matched.spans, matched.span[stops], matched.position[stops]
            )
            matching = self._replies.route(without_stops(self.roads, legs), legs, options)
            matching["confidence"] = route_confidence
            matchings.append(matching)
        return {"matchings": matchings, "tracepoints": tracepoints}

    def isochrone(self, request: Request) -> Json:
        """Find the area within each limit, as a FeatureCollection. OSRM has no such service."""
        options = request.options
        has_minutes, has_limits = "minutes" in options, "limits" in options
        cost_is_time = self.roads.measures[0] == "duration_s"
        if has_minutes == has_limits or (has_minutes and not cost_is_time):
            message = "Give either limits or, on an index for time, minutes."
            raise RequestError("InvalidOptions", message)
        if has_limits:
            limits = options["limits"]
        else:
            limits = [round(60 * minutes, 9) for minutes in options["minutes"]]
        require_at_most(len(limits), _MAX_ISOCHRONE_LIMITS, "limits")

        places = snap(self.roads, request, self._threads)
        reverse = options.get("reverse", False)
        areas = isochrones(self.router, places, checked_limits(limits), reverse=reverse, threads=1)
        return areas | {"waypoints": self._replies.waypoints(places)}


def _fill_unreachable(
    tables: dict[str, Array], sources: Array, destinations: Array, speed: float
) -> Array:
    """Fill the cells that have no route, as if by a straight line at `speed`, in metres a second.

    `sources` and `destinations` are (lat, lon) rows. Returns (row, column) for each cell filled.
    """
    any_table = next(iter(tables.values()))
    rows, columns = np.nonzero(np.isinf(any_table))
    lat, lon = (sources[rows] * PER_DEGREE).T
    to_lat, to_lon = (destinations[columns] * PER_DEGREE).T
    distances = metres(lat, lon, to_lat, to_lon)
    for measure, table in tables.items():
        estimates = distances / speed if measure == "duration_s" else distances
        table[rows, columns] = estimates.round(2)
    return np.stack([rows, columns], axis=1)
