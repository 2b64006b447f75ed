"""The services, on one index: each takes a `Question`, and gives the members of its reply."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from chtool.engine.inputs.arguments import checked_limits
from chtool.engine.inputs.locating import find
from chtool.engine.queries.alternatives import MOST_ROUTES, alternatives
from chtool.engine.queries.isochrone import isochrones
from chtool.engine.queries.match import ACCURACY_M, matched_of
from chtool.engine.queries.matrix import matrix
from chtool.engine.queries.route import route as best_route
from chtool.engine.queries.tour import tour
from chtool.engine.router import Router
from chtool.engine.span_routes import legs_between, routes_of_spans, without_stops
from chtool.matching.clock import with_finer_times
from chtool.matching.matched import confidence
from chtool.matching.observations import Fixes
from chtool.network.geometry import PER_DEGREE, metres
from chtool.network.places import Coordinates, Places
from chtool.network.route import Route
from chtool.roads.candidates import candidates
from chtool.roads.network import Roads
from chtool.roads.small_components import as_one_trip
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array
from chtool.runtime.parallel import blocks
from chtool.server.replies import Json, Replies
from chtool.server.requests import PLACES, Question, Refusal, require_at_most

_MOST_CELLS, _MOST_NEAREST, _MOST_LIMITS = 2500**2, 100, 10
_CELLS_AT_ONCE = 2**15  # written as JSON before another thread may run
_NOT_PLAIN = frozenset(["radiuses", "bearings", "snapping"])


class Services:
    def __init__(self, router: Router, roads: Roads, threads: int) -> None:
        self.router, self.roads, self._threads = router, roads, threads
        self._replies = Replies(roads)

    def answer(self, question: Question) -> bytes:
        reply = {"code": "Ok", **getattr(self, question.service)(question)}
        if question.options.get("skip_waypoints"):
            for name in ("waypoints", "tracepoints", "sources", "destinations"):
                reply.pop(name, None)
        return orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)

    def route(self, question: Question) -> Json:
        options, given, replies = question.options, question.places, self._replies
        if len(given) == 2 and not options.get("alternatives") and _NOT_PLAIN.isdisjoint(options):
            route = best_route(self.router, Coordinates(given, math.inf))
            if route and (ends := replies.ends(route, given)):
                return {"routes": [replies.route(route, [route], options)], "waypoints": ends}

        places, chosen = as_one_trip(self.roads, self._located(question)), options.get("waypoints")
        require_at_most(count := options.get("alternatives", 0), MOST_ROUTES - 1, "alternatives")
        if count and len(places) == 2:
            routes = alternatives(self.router, places, count)
        else:
            straight = options.get("continue_straight") != "false" or bool(chosen)
            routes = [*filter(None, [best_route(self.router, places, turn_at_stops=not straight)])]
        if not routes:
            raise Refusal("NoRoute", "Impossible route between points")
        return {
            "routes": [
                replies.route(route, self._joined(route.legs, chosen), options) for route in routes
            ],
            "waypoints": replies.waypoints(places[chosen or slice(None)]),
        }

    def table(self, question: Question) -> Json:
        options, every = question.options, range(len(question.places))
        rows, columns = (
            np.array(options.get(side) or every) for side in ("sources", "destinations")
        )
        require_at_most(len(rows) * len(columns), _MOST_CELLS, "cells")
        require_at_most(max(len(rows), len(columns)), PLACES["table"][1], "entries")
        places, wanted = self._located(question), options.get("annotations", ["duration"])
        measures = tuple(name for name in self.roads.reported if name.partition("_")[0] in wanted)
        found = matrix(self.router, places[rows], places[columns], measures, self._threads)

        reply: Json = {}
        if speed := options.get("fallback_speed"):
            snapped = options.get("fallback_coordinate") == "snapped"
            at = (
                self.roads.geography.degrees(places.position) if snapped else question.degrees
            ) * PER_DEGREE
            cells = np.nonzero(np.isinf(found[measures[0]]))
            straight = metres(*at[rows[cells[0]]].T, *at[columns[cells[1]]].T)
            for name in measures:
                found[name][cells] = (straight / (speed if name == "duration_s" else 1)).round(2)
            reply["fallback_speed_cells"] = _in_json(np.stack(cells, axis=1))
        if "scale_factor" in options and "duration_s" in measures:
            found["duration_s"] = (found["duration_s"] * options["scale_factor"]).round(2)
        reply |= {f"{name.partition('_')[0]}s": _in_json(found[name]) for name in measures}
        waypoints = self._replies.waypoints(places)
        return reply | {
            "sources": [waypoints[i] for i in rows],
            "destinations": [waypoints[i] for i in columns],
        }

    def nearest(self, question: Question) -> Json:
        require_at_most(count := question.options.get("number", 1), _MOST_NEAREST, "results")
        places = candidates(self.roads, question.degrees, count, *_bounds(question))
        if not len(places := places[places.found]):
            raise Refusal("NoSegment", "Could not find a matching segment for coordinate")
        ends = np.stack([np.floor(places.position), np.ceil(places.position)], axis=1)
        nodes = self.roads.points.node[ends.astype(np.int64)].tolist()
        return {
            "waypoints": [
                each | {"nodes": pair}
                for each, pair in zip(self._replies.waypoints(places), nodes, strict=True)
            ]
        }

    def trip(self, question: Question) -> Json:
        options, places = question.options, as_one_trip(self.roads, self._located(question))
        fixed = options.get("source") == "first", options.get("destination") == "last"
        try:
            order, route = tour(
                self.router,
                places,
                "coordinate {}".format,
                self._threads,
                roundtrip=options.get("roundtrip", True),
                fixed=fixed,
            )
        except Error as error:
            raise Refusal("NoTrips", str(error)) from None
        waypoints = zip(self._replies.waypoints(places), np.argsort(order).tolist(), strict=True)
        return {
            "trips": [self._replies.route(route, route.legs, options)],
            "waypoints": [each | {"trips_index": 0, "waypoint_index": i} for each, i in waypoints],
        }

    def match(self, question: Question) -> Json:
        options, count = question.options, len(question.places)
        if not np.isnan(options.get("bearings", np.nan)).all():
            raise Refusal("InvalidValue", "bearings is not supported for match.")
        times, noise = (
            np.full(count, options.get(name, np.nan), np.float64)
            for name in ("timestamps", "radiuses")
        )
        if (np.diff(times) < 0).any():
            raise Refusal("InvalidValue", "Timestamps need to be monotonically increasing.")
        times *= np.nan if options.get("gaps") == "ignore" else 1
        noise = np.where(np.isinf(noise), np.nan, noise).clip(*ACCURACY_M)
        fixes = Fixes(question.degrees, times, noise, np.array([0, count]))
        matched = matched_of(self.router, with_finer_times(fixes))
        routes = routes_of_spans(self.roads, matched.spans, matched.first)
        chosen = options.get("waypoints")
        if not routes or (chosen and (len(routes) > 1 or (matched.part[chosen] < 0).any())):
            raise Refusal(
                "NoMatch",
                "Could not match the trace" + " with the given waypoints" * bool(routes) + ".",
            )

        places = Places.at(matched.position)
        places.snap_m = matched.snap_m
        tracepoints: list[Json | None] = [None] * count
        matchings = []
        for number, sure in enumerate(
            confidence(matched, np.array([route.distance_m for route in routes])).tolist()
        ):
            own = np.flatnonzero(matched.part == number)
            stops = np.array(chosen) if chosen else own
            index = {fix: i for i, fix in enumerate(stops.tolist())}
            for fix, each in zip(own.tolist(), self._replies.waypoints(places[own]), strict=True):
                tracepoints[fix] = each | {
                    "matchings_index": number,
                    "waypoint_index": index.get(fix),
                    "alternatives_count": 0,
                }
            legs = legs_between(
                self.roads, matched.spans, matched.span[stops], matched.position[stops]
            )
            whole = without_stops(self.roads, legs)
            matchings.append(self._replies.route(whole, legs, options) | {"confidence": sure})
        return {"matchings": matchings, "tracepoints": tracepoints}

    def isochrone(self, question: Question) -> Json:
        options, by_time = question.options, self.roads.measures[0] == "duration_s"
        if ("minutes" in options) == ("limits" in options) or (
            "minutes" in options and not by_time
        ):
            raise Refusal("InvalidOptions", "Give either limits or, on an index for time, minutes.")
        limits = options.get("limits") or [round(60 * each, 9) for each in options["minutes"]]
        require_at_most(len(limits), _MOST_LIMITS, "limits")
        places, reverse = self._located(question), options.get("reverse", False)
        bands = isochrones(self.router, places, checked_limits(limits), reverse=reverse, threads=1)
        return bands | {"waypoints": self._replies.waypoints(places)}

    def _located(self, question: Question) -> Places:
        degrees, (reach, bearings) = question.degrees, _bounds(question)
        places = find(self.roads, degrees, math.inf, self._threads)
        # Where the usual choice is too far or does not apply, the very nearest road that fits.
        others = (
            ~(places.snap_m <= reach)
            | ~np.isnan(bearings[:, 0])
            | (question.options.get("snapping") == "any")
        )
        if others.any():
            nearest = candidates(self.roads, degrees[others], 1, reach[others], bearings[others])
            places = Places.joined([places[~others], nearest])[
                np.argsort(np.argsort(others, kind="stable"))
            ]
        if not places.found.all():
            raise Refusal(
                "NoSegment",
                f"Could not find a matching segment for coordinate {places.found.argmin()}",
            )
        return places

    def _joined(self, legs: list[Route], chosen: Sequence[int] | None) -> list[Route]:
        return (
            [without_stops(self.roads, legs[a:b]) for a, b in pairwise(chosen)] if chosen else legs
        )


def _bounds(question: Question) -> tuple[Array, Array]:
    """For each place: how far it may move, and its bearing with the spread around that."""
    count, options = len(question.places), question.options
    reach = np.full(count, options.get("radiuses", np.inf), np.float64)
    return np.where(np.isnan(reach), np.inf, reach), np.full(
        (count, 2), options.get("bearings", np.nan), np.float64
    )


def _in_json(cells: Array) -> Any:
    """With null for inf."""
    parts = blocks(len(cells), _CELLS_AT_ONCE // cells.shape[1] + 1)
    rows = (
        orjson.dumps(np.ascontiguousarray(cells[part]), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        for part in parts
    )
    return orjson.Fragment(b"[" + b",".join(rows) + b"]")
