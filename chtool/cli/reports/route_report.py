"""One route, for people or for programs."""

import json
from typing import Any

import click

from chtool.cli import options
from chtool.cli.place_options import parse_place
from chtool.engine import locating, routes
from chtool.engine.router import Router
from chtool.engine.scraps import paired
from chtool.engine.trips import Trips
from chtool.files.output import write_text
from chtool.formats.geojson import line_feature
from chtool.network.interface import Network
from chtool.network.places import STATUSES, Places
from chtool.network.route import Route


def report_route(
    router: Router, source: str, target: str, output: str | None, format: str, max_snap: float
) -> bool:
    """Returns whether there is a route. Without one, there is no map to write."""
    network = router.network
    given = [parse_place(network, source, "--from"), parse_place(network, target, "--to")]
    ends = paired(network, *(locating.locate(network, place, max_snap) for place in given))
    route = routes.route(router, *ends)

    status = STATUSES[Trips(*ends).status(route is None)[0]]
    for place, end in zip(given, ends, strict=True):
        if not end.found[0]:
            click.echo(f"No route: {locating.why_not_found(network, place[0], max_snap)}", err=True)
    if status == "unreachable":
        click.echo(f"No route: {target} is unreachable from {source}.", err=True)

    measures = {name: getattr(route, name, None) for name in network.reported}
    answer: dict[str, Any] = {"status": status, **measures}
    answer |= {"nodes": route.nodes if route else [], "ways": route.ways if route else []}
    answer |= {"from": _end(network, ends[0]), "to": _end(network, ends[1])}

    if format == "json":
        write_text(output, json.dumps(answer))
    elif format == "csv":
        cells = ("" if value is None else _number(value) for value in measures.values())
        write_text(output, f"{','.join(measures)},status\n{','.join(cells)},{status}")
    elif format == "text":
        write_text(output, _in_words(route, answer) if route else f"status:   {status}")
    elif format in options.GEO:
        from chtool.cli.reports.formatting import write_collection

        feature = {"type": "Feature", "geometry": None, "properties": answer}
        if route:
            network.require_geography("GeoJSON", ", or choose CSV")
            assert route.geometry is not None
            feature = line_feature(route.geometry, answer)
        write_collection(output, format, {"type": "FeatureCollection", "features": [feature]})
    elif route:
        from chtool.maps.drawings import route_page

        write_text(output, route_page(network, [route], source, target))
    return route is not None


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
    for key in ("from", "to"):
        if (end := answer[key])["lat"] is not None:
            moved = f" ({end['snap_m']:,.0f} m from the place given)" if end["snap_m"] >= 1 else ""
            lines.append(f"{key + ':':9} {end['lat']},{end['lon']}{moved}")
    return "\n".join(lines)


def _number(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _some(ids: list[Any]) -> str:
    if len(ids) <= 8:
        return " ".join(map(str, ids)) or "none"
    return f"{_some(ids[:3])} ... {_some(ids[-3:])} ({len(ids):,} in all)"
