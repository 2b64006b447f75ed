"""Matched traces, written batch by batch: routes, and perhaps points and speeds."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from chtool.cli.reports.formatting import costs
from chtool.engine.inputs.traces import TraceColumns, traces_in
from chtool.engine.queries.match import match, roads_to_match
from chtool.engine.router import Router
from chtool.files.output import open_output
from chtool.formats.geojson import line_shapes
from chtool.matching.speeds import Observed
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
    routes: str | None
    format: str
    points: str | None
    point_format: str
    speeds: str | None


def report_matches(
    router: Router,
    files: Sequence[str],
    chosen: TraceColumns,
    accuracy: float | None,
    outputs: Outputs,
    threads: int,
) -> None:
    roads = roads_to_match(router)
    observed, shown = Observed.on(roads) if outputs.speeds else None, []
    routes = points = matched = 0
    with ExitStack() as stack:

        def writer(path: str | None, format: str, header: Sequence[str]) -> Write:
            return stack.enter_context(
                table_writer(stack.enter_context(open_output(path)), format, header)
            )

        write = (
            None
            if outputs.format == "html"
            else writer(outputs.routes, outputs.format, _ROUTE_HEADER)
        )
        write_points = (
            writer(outputs.points, outputs.point_format, _POINT_HEADER) if outputs.points else None
        )
        for traces in (batch for file in files for batch in traces_in(file, chosen)):
            found = match(router, traces, accuracy, threads, observed)
            if write:
                write(_route_columns(roads, found, routes, outputs.format))
            else:
                shown.append((traces, found))
            if write_points:
                write_points(_point_columns(traces, found, points, routes))
            routes, points = routes + len(found.routes), points + len(traces.times)
            matched += int(np.count_nonzero(found.points["route"] >= 0))
        if observed:
            start, end, kmh = observed.rows(roads)
            writer(outputs.speeds, "csv", ["from", "to", "speed"])([start, end, Decimals(kmh, 1)])
            if not len(kmh):
                warn("no speed was observed. That takes matched points with times.")
        if not write:
            from chtool.engine.queries.map import matches_page

            stack.enter_context(open_output(outputs.routes)).write(
                matches_page(roads, shown).encode()
            )
    notice(f"Points: {matched:,} of {points:,} matched. Routes: {routes:,}.")


def _route_columns(roads: Roads, found: Match, before: int, format: str) -> list[Column]:
    routes, part = found.routes, found.points["route"]
    lines = [np.empty((0, 2)), *(np.asarray(route.geometry) for route in routes)]
    return [
        before + np.arange(len(routes)),
        Text.of(map(cell_text, found.parts["trace"])),
        Decimals(found.parts["confidence"], 3),
        np.bincount(part[part >= 0], minlength=len(routes)),
        *(
            costs(roads, np.array([getattr(route, name) for route in routes], float))
            for name in roads.reported
        ),
        (JsonText if format == "geojson" else Text).of(str(route.ways) for route in routes),
        Shapes(line_shapes(np.concatenate(lines), np.cumsum([*map(len, lines)]))),
    ]


def _point_columns(
    traces: Traces, found: Match, points_before: int, routes_before: int
) -> list[Column]:
    lat, lon, way, snap_m, route = found.points.values()
    return [
        Text.of(map(cell_text, traces.trace)),
        points_before + np.arange(len(route)),
        Decimals(lat, 7),
        Decimals(lon, 7),
        way,
        Decimals(snap_m, 2),
        np.where(route < 0, -1, route + routes_before),
    ]
