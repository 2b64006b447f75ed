"""Whole routes, alternatives, directions, tours and loads, against OSRM and VROOM."""

from contextlib import suppress
from typing import Any

import numpy as np

import chtool
from bench.harness import Results, Subject, duration, peer, race, timed, times

_SAME_JUNCTION_M = 25
_REAL_TURNS = ("turn", "end of road", "fork", "on ramp", "off ramp", "continue")


def against_osrm(subject: Subject) -> Results:
    if not (subject.is_osm and (osrm := peer("osrm"))):
        return
    engine, index = osrm.OSRM(str(subject.osrm.base)), chtool.load(subject.files[1])
    sources, targets = np.split(subject.places(4000), 2)
    trips = list(zip(sources.tolist(), targets.tolist(), strict=True))

    def theirs(trip: Any, **options: Any) -> list[Any]:
        with suppress(RuntimeError):  # no route
            points = [(lon, lat) for lat, lon in trip]
            return list(engine.Route(osrm.RouteParameters(coordinates=points, **options))["routes"])
        return []

    def their_routes() -> None:
        for trip in trips:
            with suppress(RuntimeError):
                points = [(lon, lat) for lat, lon in trip]
                engine.Route(osrm.RouteParameters(coordinates=points, overview="full"))

    column = {
        "a route with geometry, in bulk, 1 thread": race(
            lambda: index.routes(sources, targets, threads=1), their_routes, len(trips), 3
        )
    }
    single, _ = timed(lambda: [index.route(*trip) for trip in trips[:500]])
    seconds, found = timed(lambda: [index.alternatives(*trip) for trip in trips[:500]])
    ours = np.mean([len(routes) > 1 for routes in found])
    others = np.mean([len(theirs(trip, number_of_alternatives=2)) > 1 for trip in trips[:500]])
    column["trips with an alternative"] = f"{ours:.0%} / {others:.0%}"
    column["`alternatives`, in times of a `route`"] = times(seconds / single)

    turns = matched = own_steps = their_steps = 0
    for trip in trips[:200]:
        for other in theirs(trip, steps=True, overview="full", geometries="geojson")[:1]:
            steps = [step["maneuver"] for step in other["legs"][0]["steps"]]
            if (route := index.route(*trip)) is None:
                continue
            own_steps, their_steps = own_steps + len(route.steps), their_steps + len(steps)
            line = np.array([*map(list, other["geometry"]["coordinates"])])[:, ::-1]
            for step in steps:
                if step["type"] in _REAL_TURNS and (side := _side(step["modifier"])):
                    at = np.array(list(step["location"]))[::-1]
                    if _both_pass(at, line, route.geometry):
                        turns += 1
                        matched += any(
                            _side(own["modifier"]) == side
                            and _metres(at, np.array(own["location"])) <= _SAME_JUNCTION_M
                            for own in route.steps
                        )
    column["OSRM's turns that have a step"] = f"{matched / turns:.1%} of {turns:,}"
    column["steps, in times of OSRM's"] = f"{own_steps / their_steps:.2f}"
    yield "Paths: chtool / OSRM", column


def _side(modifier: str | None) -> str | None:
    return next((side for side in ("left", "right") if side in (modifier or "")), None)


def _metres(at: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.hypot(*((others - at) * (1, np.cos(np.radians(at[0])))).T) * 111_195


def _both_pass(at: np.ndarray, theirs: np.ndarray, ours: np.ndarray) -> bool:
    """Whether our route comes to the junction, and leaves it, by the same roads."""
    middle = int(_metres(at, theirs).argmin())
    return all(_metres(point, ours).min() < 1 for point in theirs[max(middle - 1, 0) : middle + 2])


def tours(subject: Subject) -> Results:
    if not (subject.is_osm and (vroom := peer("vroom"))):
        return
    index, column = chtool.load(subject.files[1]), {}
    index.tour(subject.places(14))
    for count in (80, 200):
        ratios, spent = [], []
        for stops in np.split(subject.places(3 * count), 3):
            seconds, (order, _) = timed(lambda stops=stops: index.tour(stops), 1)
            cost = np.rint(10 * index.matrix(stops)).astype(np.uint32)
            problem = vroom.Input()
            problem.set_durations_matrix("car", cost)
            problem.add_vehicle(vroom.Vehicle(1, start=0, end=0))
            problem.add_job([vroom.Job(stop, location=stop) for stop in range(1, count)])
            best = problem.solve(exploration_level=5, nb_threads=subject.threads).summary.cost
            ratios.append(cost[order, np.roll(order, -1)].sum() / best)
            spent.append(seconds)
        column[f"{count} stops"] = f"{max(ratios):.3f} in {duration(max(spent))}"
    yield "A tour's cost over VROOM's, the worst of 3", column


def loads(subject: Subject) -> Results:
    if subject.is_osm:
        index, trips = chtool.load(subject.files[1]), np.split(subject.places(2_000_000), 2)
        costs, _ = timed(lambda: index.query(*trips, threads=subject.threads), 2)
        flows, _ = timed(lambda: index.flows(*trips, threads=subject.threads), 2)
        column = {
            "`query`": duration(costs),
            "`flows`": f"{duration(flows)}, {times(flows / costs)}",
        }
        yield "A million trips", column
