"""One route, for people or for programs."""

import json
from typing import Any, NamedTuple

import click
import numpy as np

from chtool.cli import options
from chtool.cli.place_options import parse_place
from chtool.engine.inputs import locating
from chtool.engine.queries.route import route as best_route
from chtool.engine.router import Router
from chtool.files.output import open_output, write_text
from chtool.formats.geojson import line_feature
from chtool.network.interface import Network
from chtool.network.places import STATUSES, UNREACHABLE, Places
from chtool.network.route import Route
from chtool.runtime.errors import Error


class Wishes(NamedTuple):
    turn_at_stops: bool
    steps: bool
    alternatives: int


def report_route(
    router: Router,
    stops: list[str],
    wishes: Wishes,
    output: str | None,
    format: str,
    max_snap: float,
) -> bool:
    """Returns whether there is a route. Without one, there is no map to write."""
    network = router.network
    if wishes.steps and network.nodes_are_vertices:
        raise Error("directions need roads, and this is a plain graph.")
    flags = ["--from", *["--via"] * (len(stops) - 2), "--to"]
    given = [parse_place(network, text, flag) for text, flag in zip(stops, flags, strict=True)]
    places = locating.stops_of_trip(network, given, max_snap)
    found = _routes(router, places, wishes)

    status = STATUSES[max(places.status.max(), UNREACHABLE * (not found))]
    for row in np.flatnonzero(~places.found):
        click.echo(
            f"No route: {locating.why_not_found(network, given[row][0], max_snap)}", err=True
        )
    if status == "unreachable":
        would_help = len(stops) > 2 and bool(_routes(router, places, Wishes(True, False, 0)))
        hint = " through these stops" + ". It needs --turn-at-stops" * would_help
        click.echo(
            f"No route: {stops[-1]} is unreachable from {stops[0]}{hint * (len(stops) > 2)}.",
            err=True,
        )

    ends = [_end(network, places[[row]]) for row in range(len(stops))]
    where: dict[str, Any] = {"from": ends[0], "to": ends[-1]} | (
        {"via": ends[1:-1]} if len(stops) > 2 else {}
    )
    answers = [
        {"status": status} | _described(network, route, wishes.steps) | where
        for route in list[Route | None](found) or [None]
    ]

    if format == "json":
        write_text(
            output,
            json.dumps(answers[0] | ({"alternatives": answers[1:]} if wishes.alternatives else {})),
        )
    elif format == "csv":
        _write_csv(network, answers, output, steps=wishes.steps)
    elif format == "text":
        write_text(output, "\n\n".join(map(_in_words, found, answers)) or f"status:   {status}")
    elif format in options.GEO:
        from chtool.cli.reports.formatting import write_collection

        features = [{"type": "Feature", "geometry": None, "properties": answers[0]}]
        if found:
            network.require_geography("GeoJSON", ", or choose CSV")
            features = [
                line_feature(np.asarray(route.geometry), answer)
                for route, answer in zip(found, answers, strict=True)
            ]
        write_collection(output, format, {"type": "FeatureCollection", "features": features})
    elif found:
        from chtool.maps.drawings import route_page

        write_text(output, route_page(network, found, stops[0], stops[-1], _directions(answers[0])))
    return bool(found)


def _routes(router: Router, places: Places, wishes: Wishes) -> list[Route]:
    if wishes.alternatives:
        from chtool.engine.queries.alternatives import alternatives

        return alternatives(router, places, wishes.alternatives)
    found = best_route(router, places, turn_at_stops=wishes.turn_at_stops)
    return [found] if found else []


def _described(network: Network, route: Route | None, steps: bool) -> dict[str, Any]:
    answer: dict[str, Any] = {name: getattr(route, name, None) for name in network.reported}
    answer |= {"nodes": route.nodes if route else [], "ways": route.ways if route else []}
    if route and len(route.legs) > 1:
        answer["legs"] = [
            {name: getattr(leg, name) for name in network.reported} for leg in route.legs
        ]
    return answer | ({"steps": route.steps if route else []} if steps else {})


def _write_csv(
    network: Network, answers: list[dict[str, Any]], output: str | None, *, steps: bool
) -> None:
    """A row for each route, or for each of their steps."""
    if not steps:
        rows = [
            [
                *("" if each[name] is None else _number(each[name]) for name in network.reported),
                each["status"],
            ]
            for each in answers
        ]
        write_text(output, "\n".join(map(",".join, [[*network.reported, "status"], *rows])))
        return
    from chtool.tables.columns import Text, cell_text
    from chtool.tables.writers import table_writer

    keys = ["type", "modifier", "name", "instruction", *network.reported]
    header = ["route", *keys, "lat", "lon"]
    rows = [
        list(map(cell_text, (number, *map(step.get, keys), *step["location"])))
        for number, answer in enumerate(answers)
        for step in answer["steps"]
    ]
    with open_output(output) as out, table_writer(out, "csv", header) as write:
        write([Text.of([row[column] for row in rows]) for column in range(len(header))])


def _directions(answer: dict[str, Any]) -> list[str]:
    """Street names are not to steer a terminal."""
    return [
        "".join(c if c.isprintable() else " " for c in step["instruction"])
        + (f" ({step['distance_m']:,.0f} m)" if step["type"] != "arrive" else "")
        for step in answer.get("steps", ())
    ]


def _end(network: Network, place: Places) -> dict[str, float | None]:
    if not (place.found[0] and network.geography):
        return {"lat": None, "lon": None, "snap_m": None}
    lat, lon = network.geography.degrees(place.position)[0].tolist()
    return {"lat": lat, "lon": lon, "snap_m": round(float(place.snap_m[0]), 2)}


def _in_words(route: Route, answer: dict[str, Any]) -> str:
    if route.duration_s is None or route.distance_m is None:
        lines = [f"cost:     {_number(route.cost)}", f"path:     {_some(route.nodes)}"]
    else:
        minutes, seconds = divmod(round(route.duration_s), 60)
        clock = f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
        lines = [
            f"duration: {clock} {seconds} s ({_number(route.duration_s)} s)",
            f"distance: {route.distance_m / 1000:.2f} km ({_number(route.distance_m)} m)",
            f"ways:     {_some(route.ways)}",
        ]
    between = [("via", stop) for stop in answer.get("via", ())]
    for key, end in (("from", answer["from"]), *between, ("to", answer["to"])):
        if end["lat"] is not None:
            moved = f" ({end['snap_m']:,.0f} m from the place given)" if end["snap_m"] >= 1 else ""
            lines.append(f"{key + ':':9} {end['lat']},{end['lon']}{moved}")
    lines += [f"{number:4}. {text}" for number, text in enumerate(_directions(answer), 1)]
    return "\n".join(lines)


def _number(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _some(ids: list[Any]) -> str:
    if len(ids) <= 8:
        return " ".join(map(str, ids)) or "none"
    return f"{_some(ids[:3])} ... {_some(ids[-3:])} ({len(ids):,} in all)"
