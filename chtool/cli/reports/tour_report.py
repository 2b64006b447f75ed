"""A tour: the user's stops in visiting order, each with the leg that leads to it."""

import json
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chtool.cli.reports.directions import require_roads, step_columns
from chtool.cli.reports.formatting import costs, extended_header
from chtool.cli.reports.itinerary import Itinerary
from chtool.engine.inputs.places import Locator
from chtool.engine.queries.tour import tour
from chtool.engine.router import Router
from chtool.engine.span_routes import count_turns_round
from chtool.files.output import open_output, write_text
from chtool.files.text import quoted
from chtool.formats.geojson import line_shapes
from chtool.network.interface import Network
from chtool.network.route import Route
from chtool.roads.network import Roads
from chtool.runtime.jit import Array
from chtool.runtime.progress import notice
from chtool.tables.columns import Column, JsonText, Names, Shapes, Text
from chtool.tables.place_files import input_columns, row_names
from chtool.tables.writers import WITH_GEOMETRY, table_writer

if TYPE_CHECKING:
    from chtool.engine.inputs.clock import ClockTime
    from chtool.engine.schedule import Schedule
    from chtool.tables.readers import Table


class TourOptions(NamedTuple):
    """What the command's options ask for."""

    roundtrip: bool
    turn_at_stops: bool
    steps: bool
    stop_minutes: float | str | None  # one number for all stops, or the name of a column
    start: "ClockTime | None"

    @property
    def has_times(self) -> bool:
        return self.stop_minutes is not None or self.start is not None


def report_tour(
    router: Router, locator: Locator, path: str, asked: TourOptions, output: str | None, format: str
) -> None:
    """Order the stops in the file at `path`, write the tour, and print its totals."""
    network = router.network
    if asked.steps:
        require_roads(network, "directions")
    if asked.has_times:
        require_roads(network, "--start and --stop-minutes")
    if format == "gpx":
        network.require_geography("GPX", ", or choose CSV")
    ((stops, table),) = locator.tables_in(path)
    name_column = row_names(table, locator.id_column)
    names = name_column.tolist()
    stop_s = _seconds_at_stops(table, asked.stop_minutes)

    def name_of_stop(row: int) -> str:
        return f"{quoted(names[row])} ({table.where(row)})"

    order, route = tour(
        router,
        stops,
        name_of_stop,
        locator.threads,
        roundtrip=asked.roundtrip,
        turn_at_stops=asked.turn_at_stops,
    )
    visits = np.append(order, 0)[: len(route.legs) + 1]  # a round trip ends at the first stop
    times = None
    if asked.has_times:
        from chtool.engine.schedule import schedule

        times = schedule(route.legs, visits, stop_s, asked.start)
    returns = len(visits) > len(order)
    visited = [names[row] for row in visits]
    itinerary = Itinerary(network, route, visited, returns, times, asked.steps)
    totals = (f"{name} {getattr(route, name):,.10g}" for name in network.reported)
    summary = f"Stops: {len(order):,}. In all: {', '.join(totals)}.{_ending(times)}"
    if asked.turn_at_stops:
        summary += _turning_round(network, route)

    if format == "text":
        write_text(output, itinerary.sheet())
    elif format == "html":
        write_text(output, _page(itinerary))
    elif format == "gpx":
        from chtool.cli.reports.gpx_report import write_tour

        write_tour(output, itinerary)
    elif asked.steps and format not in WITH_GEOMETRY:
        _write_steps(itinerary, name_column.take(visits), output, format)
    else:
        _write_visits(itinerary, table, visits, output, format)
    notice(summary)


def _seconds_at_stops(table: "Table", minutes: float | str | None) -> Array:
    if minutes is None:
        return np.zeros(len(table))
    from chtool.engine.inputs.stop_minutes import seconds_at_stops

    return seconds_at_stops(table, minutes)


def _ending(times: "Schedule | None") -> str:
    """Return the sentence of the totals that says when the tour ends, if that was asked."""
    if times is None:
        return ""
    end_s = times.departure_s[-1]
    if times.start is None:
        return f" Ends after {round(end_s, 2):,.10g} s."
    return f" Ends at {times.start.after(end_s).text()}."


def _turning_round(network: Network, route: Route) -> str:
    """Return the sentence of the totals that says how often a driver turns round at a stop."""
    if not isinstance(network, Roads) or network.mode != "driving":
        return ""
    count = count_turns_round(network, route.legs)
    return f" Stops at which it turns round: {count:,} (see --no-turn-at-stops)." if count else ""


def _page(itinerary: Itinerary) -> str:
    """Return a map page, which lists the stops with any times and steps."""
    from chtool.maps.drawings import route_page

    first, *between, last = itinerary.names
    network, routes = itinerary.network, [itinerary.route]
    if itinerary.schedule or itinerary.with_steps:
        return route_page(network, routes, first, last, sections=itinerary.sections())
    notes = [f"{number}. {name}" for number, name in enumerate(between, 1)]
    return route_page(network, routes, first, last, notes)


def _write_visits(
    itinerary: Itinerary, table: "Table", visits: Array, output: str | None, format: str
) -> None:
    """Write the user's row for each visit, with the leg to it. The first has no leg."""
    network, legs = itinerary.network, itinerary.route.legs
    added: dict[str, Column] = {"visit": np.arange(len(visits))}
    for name in network.reported:
        added[name] = costs(network, np.array([0.0] + [getattr(leg, name) for leg in legs]))
    added |= _time_columns(itinerary, np.arange(len(visits)))
    if itinerary.with_steps:
        added["steps"] = JsonText.of(["[]", *(json.dumps(leg.steps) for leg in legs)])
    if format in WITH_GEOMETRY:
        added["geometry"] = _leg_lines(network, legs, format)
    user_columns = input_columns(table, text_ids=network.has_text_ids)
    in_order = [column.take(visits) for column in user_columns]
    with (
        open_output(output) as out,
        table_writer(out, format, extended_header(table, list(added))) as write,
    ):
        write([*in_order, *added.values()])


def _write_steps(itinerary: Itinerary, names: Names, output: str | None, format: str) -> None:
    """Write a row for each step, with the visit that it leads to. `names` has one for each."""
    legs = itinerary.route.legs
    visit = np.arange(1, len(legs) + 1).repeat([len(leg.steps) for leg in legs])
    columns: dict[str, Column] = {"visit": visit, "stop": names.take(visit)}
    columns |= step_columns(itinerary.route.steps)
    columns |= _time_columns(itinerary, visit)
    with open_output(output) as out, table_writer(out, format, list(columns)) as write:
        write(list(columns.values()))


def _time_columns(itinerary: Itinerary, visit: Array) -> dict[str, Column]:
    """Return the arrival and the departure of each visit that is listed, if there is a schedule."""
    if itinerary.schedule is None:
        return {}
    arrival_s, departure_s, start = itinerary.schedule
    columns: dict[str, Column] = {}
    for name, elapsed_s in (("arrival", arrival_s), ("departure", departure_s)):
        if start is None:
            columns[f"{name}_s"] = costs(itinerary.network, elapsed_s[visit])
        else:
            columns[name] = Text.of(start.after(each).text() for each in elapsed_s).take(visit)
    return columns


def _leg_lines(network: Network, legs: list[Route], format: str) -> Shapes:
    """Return the line of the leg to each visit."""
    network.require_geography(WITH_GEOMETRY[format], ", or choose CSV")
    lines = [np.asarray(leg.geometry) for leg in legs]
    point_counts = [0] + [len(line) for line in lines]
    first_point = np.cumsum([0, *point_counts])
    return Shapes(line_shapes(np.concatenate(lines), first_point))
