"""One route, for people or for programs."""

import json
from typing import Any, NamedTuple

import click
import numpy as np

from chtool.cli import options
from chtool.cli.place_options import parse_place
from chtool.cli.reports.directions import numbered_steps, require_roads, step_columns, step_text
from chtool.engine.inputs import locating
from chtool.engine.queries.route import route
from chtool.engine.router import Router
from chtool.files.output import open_output, write_text
from chtool.formats.geojson import line_feature
from chtool.network.interface import Network
from chtool.network.places import OK, STATUSES, UNREACHABLE, Places
from chtool.network.route import Route

#: A route as its JSON object.
Answer = dict[str, Any]

_MAX_IDS_IN_FULL = 8


class RouteOptions(NamedTuple):
    """The command's options of the same names."""

    turn_at_stops: bool
    steps: bool
    alternatives: int


def report_route(
    router: Router,
    stops: list[str],
    asked: RouteOptions,
    output: str | None,
    format: str,
    max_snap: float,
) -> bool:
    """Find and write the route through the stops, and return whether there is one.

    If there is none, stderr gets the reason, and every format but the map gets the status.
    """
    network = router.network
    if asked.steps:
        require_roads(network, "directions")
    if format == "gpx":
        network.require_geography("GPX", ", or choose CSV")
    flags = ["--from"] + ["--via"] * (len(stops) - 2) + ["--to"]
    given = [parse_place(network, text, flag) for text, flag in zip(stops, flags, strict=True)]
    places = locating.stops_of_trip(network, given, max_snap)
    routes = _find_routes(router, places, asked)

    status = STATUSES[max(places.status.max(), OK if routes else UNREACHABLE)]
    for row in np.flatnonzero(~places.found):
        reason = locating.why_not_found(network, given[row][0], max_snap)
        click.echo(f"No route: {reason}", err=True)
    if status == "unreachable":
        click.echo(f"No route: {_why_unreachable(router, stops, places)}", err=True)

    stop_fields = _stop_fields(network, places)
    answers = [
        {"status": status} | _route_fields(network, found, asked.steps) | stop_fields
        for found in list[Route | None](routes) or [None]
    ]
    best = answers[0]

    if format == "json":
        others = {"alternatives": answers[1:]} if asked.alternatives else {}
        write_text(output, json.dumps(best | others))
    elif format == "csv" and asked.steps:
        _write_steps_csv(answers, output)
    elif format == "csv":
        _write_routes_csv(network, answers, output)
    elif format == "text":
        paragraphs = map(_as_text, routes, answers)
        write_text(output, "\n\n".join(paragraphs) if routes else f"status:   {status}")
    elif format in options.GEO:
        _write_features(network, routes, answers, output, format)
    elif format == "gpx":
        from chtool.cli.reports.gpx_report import write_route

        write_route(output, network, routes, status, asked.steps)
    elif routes:
        from chtool.maps.drawings import route_page

        notes = [step_text(step) for step in routes[0].steps] if asked.steps else []
        write_text(output, route_page(network, routes, stops[0], stops[-1], notes))
    return bool(routes)


def _find_routes(router: Router, places: Places, asked: RouteOptions) -> list[Route]:
    """Return the best route and then any alternatives, or an empty list."""
    if asked.alternatives:
        from chtool.engine.queries.alternatives import alternatives

        return alternatives(router, places, asked.alternatives)
    found = route(router, places, turn_at_stops=asked.turn_at_stops)
    return [found] if found else []


def _why_unreachable(router: Router, stops: list[str], places: Places) -> str:
    """Return the message for stops that no route joins. It advises turning only if that helps."""
    message = f"{stops[-1]} is unreachable from {stops[0]}"
    if len(stops) == 2:
        return f"{message}."
    if route(router, places, turn_at_stops=True):
        return f"{message} through these stops. It needs --turn-at-stops."
    return f"{message} through these stops."


def _route_fields(network: Network, found: Route | None, with_steps: bool) -> Answer:
    """Return the part of an answer that describes the route. For None its values are empty."""
    fields: Answer = {name: getattr(found, name, None) for name in network.reported}
    fields["nodes"] = found.nodes if found else []
    fields["ways"] = found.ways if found else []
    if found and len(found.legs) > 1:
        fields["legs"] = [
            {name: getattr(leg, name) for name in network.reported} for leg in found.legs
        ]
    if with_steps:
        fields["steps"] = found.steps if found else []
    return fields


def _stop_fields(network: Network, places: Places) -> Answer:
    """Return the part of an answer that says where the stops joined the network."""
    first, *between, last = (_snapped(network, places[[row]]) for row in range(len(places)))
    fields: Answer = {"from": first, "to": last}
    if between:
        fields["via"] = between
    return fields


def _snapped(network: Network, place: Places) -> dict[str, float | None]:
    if not (place.found[0] and network.geography):
        return {"lat": None, "lon": None, "snap_m": None}
    lat, lon = network.geography.degrees(place.position)[0].tolist()
    return {"lat": lat, "lon": lon, "snap_m": round(float(place.snap_m[0]), 2)}


def _write_routes_csv(network: Network, answers: list[Answer], output: str | None) -> None:
    """Write a row for each route."""
    lines = [",".join([*network.reported, "status"])]
    for answer in answers:
        values = [answer[name] for name in network.reported]
        cells = ["" if value is None else _number(value) for value in values]
        lines.append(",".join([*cells, answer["status"]]))
    write_text(output, "\n".join(lines))


def _write_steps_csv(answers: list[Answer], output: str | None) -> None:
    """Write a row for each step of each route."""
    from chtool.tables.writers import table_writer

    route_number = np.arange(len(answers)).repeat([len(answer["steps"]) for answer in answers])
    columns = step_columns([step for answer in answers for step in answer["steps"]])
    with open_output(output) as out, table_writer(out, "csv", ["route", *columns]) as write:
        write([route_number, *columns.values()])


def _write_features(
    network: Network, routes: list[Route], answers: list[Answer], output: str | None, format: str
) -> None:
    """Write a line feature for each route or, if there is none, one feature without geometry."""
    from chtool.cli.reports.formatting import write_collection

    if routes:
        network.require_geography("GeoJSON", ", or choose CSV")
        features = [
            line_feature(np.asarray(found.geometry), answer)
            for found, answer in zip(routes, answers, strict=True)
        ]
    else:
        features = [{"type": "Feature", "geometry": None, "properties": answers[0]}]
    write_collection(output, format, {"type": "FeatureCollection", "features": features})


def _as_text(found: Route, answer: Answer) -> str:
    """Describe a route for people: its measures, its stops, and any directions."""
    if found.duration_s is None or found.distance_m is None:
        lines = [f"cost:     {_number(found.cost)}", f"path:     {_abridged(found.nodes)}"]
    else:
        minutes, seconds = divmod(round(found.duration_s), 60)
        clock = f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
        lines = [
            f"duration: {clock} {seconds} s ({_number(found.duration_s)} s)",
            f"distance: {found.distance_m / 1000:.2f} km ({_number(found.distance_m)} m)",
            f"ways:     {_abridged(found.ways)}",
        ]
    between = [("via:", stop) for stop in answer.get("via", ())]
    for heading, stop in (("from:", answer["from"]), *between, ("to:", answer["to"])):
        if stop["lat"] is None:
            continue
        line = f"{heading:9} {stop['lat']},{stop['lon']}"
        if stop["snap_m"] >= 1:
            line += f" ({stop['snap_m']:,.0f} m from the place given)"
        lines.append(line)
    lines += numbered_steps(answer.get("steps", ()))
    return "\n".join(lines)


def _number(value: float) -> str:
    """Format a number with up to six decimals, and no trailing zeros."""
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _abridged(ids: list[Any]) -> str:
    """List a few ids in full. Of many, list the first and the last three, and the count."""
    if len(ids) <= _MAX_IDS_IN_FULL:
        return " ".join(map(str, ids)) or "none"
    return f"{_abridged(ids[:3])} ... {_abridged(ids[-3:])} ({len(ids):,} in all)"
