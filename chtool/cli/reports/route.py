"""One route, for people or for programs."""

import json
from typing import Any

import click
import numpy as np

from chtool.cli.inputs import parse_place
from chtool.core.jit import Array
from chtool.engine import places
from chtool.engine.router import Router
from chtool.formats.geojson import line_feature
from chtool.formats.output import write_text
from chtool.roads.network import Network, Route


def report_route(
    router: Router, source: str, target: str, output: str | None, format: str, max_snap: float
) -> bool:
    """Returns whether there is a route. Without one, there is no map to write."""
    network = router.network
    given = [parse_place(network, source, "--from"), parse_place(network, target, "--to")]
    positions = [places.locate(network, place, max_snap) for place in given]
    route = router.route(positions[0][0], positions[1][0])

    lost = [place[0] for place, at in zip(given, positions, strict=True) if np.isnan(at[0])]
    status = "ok" if route else "off_network" if lost else "unreachable"
    for place in lost:
        click.echo(f"No route: {places.why_not_found(network, place, max_snap)}", err=True)
    if status == "unreachable":
        click.echo(f"No route: {target} is unreachable from {source}.", err=True)

    measures = {name: getattr(route, name, None) for name in network.reported}
    answer: dict[str, Any] = {"status": status, **measures}
    answer |= {"nodes": route.nodes if route else [], "ways": route.ways if route else []}
    for key, place, position in zip(("from", "to"), given, positions, strict=True):
        answer[key] = _end(network, place, position)

    if format == "json":
        write_text(output, json.dumps(answer))
    elif format == "csv":
        cells = ("" if value is None else _number(value) for value in measures.values())
        write_text(output, f"{','.join(measures)},status\n{','.join(cells)},{status}")
    elif format == "text":
        write_text(output, _in_words(route, answer) if route else f"status:   {status}")
    elif format == "geojson":
        feature = {"type": "Feature", "geometry": None, "properties": answer}
        if route:
            line = network.degrees(positions[0]) if route.geometry is None else route.geometry
            feature = line_feature(line, answer)
        write_text(output, json.dumps({"type": "FeatureCollection", "features": [feature]}))
    elif route:
        from chtool.cli.reports.maps import write_route_map

        write_route_map(network, route, source, target, output)
    return route is not None


def _end(network: Network, place: Array, position: Array) -> dict[str, float | None]:
    if np.isnan(position[0]) or not network.has_coordinates:
        return {"lat": None, "lon": None, "snap_m": None}
    lat, lon = network.degrees(position)[0].tolist()
    gap = float(places.snap_metres(network, place, position)[0]) if place.ndim == 2 else 0.0
    return {"lat": lat, "lon": lon, "snap_m": round(gap, 2)}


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
