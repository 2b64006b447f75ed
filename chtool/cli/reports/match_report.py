"""The output of `chtool match`, written batch by batch: routes, and perhaps points and speeds."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from chtool.cli.reports.formatting import costs
from chtool.engine.inputs.trace_formats import TraceColumns
from chtool.engine.inputs.traces import read_traces
from chtool.engine.queries.match import match, roads_to_match
from chtool.engine.router import Router
from chtool.files.output import open_output
from chtool.formats.geojson import line_shapes
from chtool.matching.report import MatchReport
from chtool.matching.speeds import ObservedSpeeds
from chtool.matching.traces import Traces
from chtool.network.match import Match
from chtool.roads.network import Roads
from chtool.runtime.progress import notice, warn
from chtool.tables.columns import Column, Decimals, JsonText, Shapes, Text, cell_text
from chtool.tables.writers import Write, table_writer

_ROUTE_HEADER = (
    "route",
    "trace",
    "confidence",
    "points",
    "duration_s",
    "distance_m",
    "ways",
    "geometry",
)
_POINT_HEADER = "trace", "point", "lat", "lon", "way", "snap_m", "route"


class Outputs(NamedTuple):
    """The paths to write, and their formats."""

    routes: str | None  # None for standard output
    route_format: str
    points: str | None  # None if they are not wanted
    point_format: str
    speeds: str | None  # None if they are not wanted
    with_passes: bool  # whether the speeds say how often each piece was timed


def report_match(
    router: Router,
    files: Sequence[str],
    columns: TraceColumns,
    accuracy: float | None,
    outputs: Outputs,
    threads: int,
) -> None:
    """Match the traces in the files, write the outputs, and print a summary."""
    roads = roads_to_match(router)
    speeds = ObservedSpeeds.empty(roads) if outputs.speeds else None
    page_batches: list[tuple[Traces, Match]] = []  # a map page is written last, from all of them
    report = MatchReport()
    route_count = point_count = matched_count = 0
    with ExitStack() as stack:
        write_routes = write_points = None
        if outputs.route_format != "html":
            write_routes = _open_table(stack, outputs.routes, outputs.route_format, _ROUTE_HEADER)
        if outputs.points:
            write_points = _open_table(stack, outputs.points, outputs.point_format, _POINT_HEADER)

        for traces in read_traces(files, columns):
            result = match(router, traces, accuracy, threads, speeds, report)
            if write_routes:
                write_routes(_route_columns(roads, result, route_count, outputs.route_format))
            else:
                page_batches.append((traces, result))
            if write_points:
                write_points(_point_columns(traces, result, point_count, route_count))
            route_count += len(result.routes)
            point_count += len(traces.times)
            matched_count += int(np.count_nonzero(result.points["route"] >= 0))

        if speeds is not None:
            start, end, kmh, passes = speeds.table(roads)
            columns_of_speeds: dict[str, Column] = {
                "from": start,
                "to": end,
                "speed": Decimals(kmh, 1),
            }
            if outputs.with_passes:
                columns_of_speeds["passes"] = passes
            write_speeds = _open_table(stack, outputs.speeds, "csv", list(columns_of_speeds))
            write_speeds(list(columns_of_speeds.values()))
            if not len(kmh):
                warn("no speed was observed. That takes matched points with times.")
        if outputs.route_format == "html":
            from chtool.engine.queries.map import match_page

            page = stack.enter_context(open_output(outputs.routes))
            page.write(match_page(roads, page_batches).encode())
    report.warn()
    notice(f"Points: {matched_count:,} of {point_count:,} matched. Routes: {route_count:,}.")


def _open_table(stack: ExitStack, path: str | None, format: str, header: Sequence[str]) -> Write:
    """Return a function that writes columns to a table, which stays open as long as `stack`."""
    output = stack.enter_context(open_output(path, all_or_nothing=True))
    return stack.enter_context(table_writer(output, format, header))


def _route_columns(roads: Roads, result: Match, routes_before: int, format: str) -> list[Column]:
    """Return the columns of `_ROUTE_HEADER` for a batch, numbered on from the earlier batches."""
    routes = result.routes
    route_of_point = result.points["route"]
    measures = [
        costs(roads, np.array([getattr(route, name) for route in routes], float))
        for name in roads.reported
    ]
    ways_type = JsonText if format == "geojson" else Text
    lines = [np.asarray(route.geometry) for route in routes]
    line_points = np.concatenate([np.empty((0, 2)), *lines])
    first_point = np.cumsum([0, *map(len, lines)])
    return [
        routes_before + np.arange(len(routes)),
        Text.of(map(cell_text, result.parts["trace"])),
        Decimals(result.parts["confidence"], 3),
        np.bincount(route_of_point[route_of_point >= 0], minlength=len(routes)),
        *measures,
        ways_type.of(str(route.ways) for route in routes),
        Shapes(line_shapes(line_points, first_point)),
    ]


def _point_columns(
    traces: Traces, result: Match, points_before: int, routes_before: int
) -> list[Column]:
    """Return the columns of `_POINT_HEADER` for a batch, numbered on from the earlier batches."""
    points = result.points
    route = points["route"]
    return [
        Text.of(map(cell_text, traces.trace)),
        points_before + np.arange(len(route)),
        Decimals(points["lat"], 7),
        Decimals(points["lon"], 7),
        points["way"],
        Decimals(points["snap_m"], 2),
        np.where(route < 0, -1, route + routes_before),
    ]
