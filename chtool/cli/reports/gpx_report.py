"""Tours, routes and batches of trips as GPX, for a device."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from chtool.cli.reports.directions import measures_text, route_text, step_text
from chtool.files.output import open_output
from chtool.formats.gpx_writer import Metadata, Point, PointRoute, Track, write_gpx
from chtool.network.interface import Network
from chtool.network.places import OK
from chtool.network.route import Route
from chtool.runtime.progress import warn

if TYPE_CHECKING:
    from chtool.cli.reports.itinerary import Itinerary
    from chtool.engine.jobs import Columns
    from chtool.tables.readers import Table


def write_tour(output: str | None, itinerary: "Itinerary") -> None:
    """Write a tour. Each visit is a waypoint, with its number, its stop's name and its times."""
    network, route, schedule = itinerary.network, itinerary.route, itinerary.schedule
    stops = []
    for visit, location in enumerate(_stop_locations(route)):
        time = None
        if schedule and schedule.start:
            time = schedule.start.after(schedule.arrival_s[visit]).utc()
        name = f"{visit}. {itinerary.names[visit]}"
        stops.append(Point(location, name, itinerary.times(visit), time))
    metadata = _metadata(network, "Tour", " ".join(itinerary.totals()))
    _write_routes(output, network, metadata, {"Tour": route}, stops, itinerary.with_steps)


def write_route(
    output: str | None, network: Network, routes: Sequence[Route], status: str, with_steps: bool
) -> None:
    """Write a route and its alternatives or, if there is none, only the status."""
    if not routes:
        with open_output(output) as out:
            write_gpx(out, _metadata(network, "No route", f"status: {status}"))
        return
    best, *others = routes
    stop_names = ["From", *(f"Via {number}" for number in range(1, len(best.legs))), "To"]
    stops = list(map(Point, _stop_locations(best), stop_names))
    named = {"Route": best} | {f"Alternative {n}": other for n, other in enumerate(others, 1)}
    metadata = _metadata(network, "Route", route_text(network, best))
    _write_routes(output, network, metadata, named, stops, with_steps)


def write_trips(
    output: str | None,
    network: Network,
    table: "Table",
    measures: Sequence[str],
    results: Iterable[tuple[slice, "Columns"]],
) -> None:
    """Write a track for each row of `table` that has a route, and warn of the others.

    `results` are the blocks that `RouteLines` gives for those rows.
    """
    import shapely

    from chtool.tables.headers import ID

    ids = table.cells(ID) if table.has(ID) else None
    routed = 0

    def tracks() -> Iterator[Track]:
        nonlocal routed
        for block, found in results:
            block_ids = None if ids is None else ids.take(block).tolist()
            for row in np.flatnonzero(found["status"] == OK).tolist():
                name = (block_ids and block_ids[row]) or f"Trip {block.start + row + 1}"
                description = measures_text({measure: found[measure][row] for measure in measures})
                lon_lat = shapely.get_coordinates(found["geometry"][row])
                routed += 1
                yield Track(name, description, lon_lat[:, ::-1])

    with open_output(output) as out:
        write_gpx(out, _metadata(network, "Trips", ""), tracks=tracks())
    if left_out := len(table) - routed:
        warn(f"there is no route, and so no track, for {left_out:,} of {len(table):,} trips.")


def _write_routes(
    output: str | None,
    network: Network,
    metadata: Metadata,
    routes: dict[str, Route],
    stops: list[Point],
    with_steps: bool,
) -> None:
    """Write routes through the same stops, by name.

    A `rte` is named apart from its `trk`, since some programs list the two side by side.
    """
    if with_steps:
        point_routes = [
            PointRoute(f"{name} (directions)", _maneuvers(route, stops))
            for name, route in routes.items()
        ]
    else:
        point_routes = [PointRoute(f"{metadata.name} (stops)", stops)]
    tracks = [
        Track(name, route_text(network, route), np.asarray(route.geometry))
        for name, route in routes.items()
    ]
    with open_output(output) as out:
        write_gpx(out, metadata, waypoints=stops, routes=point_routes, tracks=tracks)


def _maneuvers(route: Route, stops: list[Point]) -> list[Point]:
    """Return a point for each step, named by its instruction. An arrival tells of its stop."""
    points = []
    for leg, stop in zip(route.legs, stops[1:], strict=True):
        for step in leg.steps:
            description = step_text(step)
            if step["type"] == "arrive":
                description = f"{stop.name}: {stop.description or description}"
            points.append(Point(step["location"], step["instruction"], description))
    return points


def _stop_locations(route: Route) -> list[list[float]]:
    """Return the (lat, lon) at which each stop joined the network."""
    lines = [np.asarray(leg.geometry) for leg in route.legs]
    return [lines[0][0].tolist(), *(line[-1].tolist() for line in lines)]


def _metadata(network: Network, name: str, description: str) -> Metadata:
    return Metadata(name, description, network.about.get("credit") or "")
