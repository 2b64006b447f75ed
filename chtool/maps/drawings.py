"""Results as map pages: a route, streets coloured by a tree, or isochrones."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import numpy as np

from chtool.maps import colours
from chtool.maps.page import Key, Layer, Marker, map_page
from chtool.network.geometry import PER_DEGREE
from chtool.network.interface import Geography, Network, Stretches
from chtool.network.route import Route
from chtool.runtime.jit import Array

_MAX_MARKERS = 5000
_MAX_LABEL = 60  # characters
ROAD_WIDTH = 0.7
_QUANTITY = {"duration_s": "Travel time", "distance_m": "Distance", "cost": "Cost"}


class Sources(NamedTuple):
    """Those that are on the network."""

    degrees: Array  # float64[n, 2]
    names: list[str]


def geography_of(network: Network) -> Geography:
    return network.require_geography("a map", ", or choose CSV")


def street_page(
    network: Network,
    title: str,
    *,
    layers: list[Layer],
    legend: list[Key],
    markers: Sequence[Marker],
    focus: Array,
    script: str = "",
) -> str:
    """With what is closed on top."""
    closed = Layer(*network.closed_lines(), colours.CLOSED, width=1.5, dashed=True)
    legend = legend + [Key(colours.CLOSED, "Closed")] * bool(len(closed.start))
    credit = network.about.get("credit", "")
    return map_page(
        title,
        layers=[*layers, closed],
        markers=markers,
        legend=legend,
        focus=focus,
        credit=credit,
        script=script,
    )


def network_page(network: Network, script: str = "") -> str:
    streets = Layer(*geography_of(network).lines(), "#8d929b", ROAD_WIDTH)
    return street_page(
        network,
        "The network",
        layers=[streets],
        legend=[],
        markers=[],
        focus=streets.start,
        script=script,
    )


def _summary(route: Route) -> str:
    if route.duration_s is None or route.distance_m is None:
        return f"Cost {route.cost:,.10g}"
    return f"{route.duration_s / 60:,.1f} min, {route.distance_m / 1000:,.2f} km"


def route_page(
    network: Network, routes: Sequence[Route], source: str, target: str, notes: Sequence[str] = ()
) -> str:
    """The first route lies on top, with its stops numbered. Notes go below the legend."""
    layers, lines = [Layer(*geography_of(network).lines(), colours.ROAD, ROAD_WIDTH)], []
    shown = list(zip(routes, cycle(colours.DISTINCT)))
    for route, colour in reversed(shown):
        line = route.geometry
        assert line is not None
        layers += [
            Layer(line[:-1], line[1:], "#ffffff", width=8),
            Layer(line[:-1], line[1:], colour, width=4),
        ]
        lines.append(line)
    line = lines[-1]
    stops = [leg.geometry[0] for leg in routes[0].legs[1:] if leg.geometry is not None]
    return street_page(
        network,
        "Route",
        layers=layers,
        markers=[
            *(Marker(lat, lon, str(i), colours.SOURCE) for i, (lat, lon) in enumerate(stops, 1)),
            *_ends(line),
        ],
        legend=[
            *(Key(colour, _summary(route)) for route, colour in shown[: len(colours.DISTINCT)]),
            Key(colours.START, f"From {source}"),
            Key(colours.END, f"To {target}"),
            *(Key("", note) for note in notes),
        ],
        focus=np.concatenate(lines),
    )


def _ends(line: Array) -> list[Marker]:
    start = Marker(line[0, 0], line[0, 1], "From", colours.START)
    if (line[0] == line[-1]).all():
        return [start._replace(label="From and to")]
    return [start, Marker(line[-1, 0], line[-1, 1], "To", colours.END)]


def isochrone_page(
    network: Network, sources: Sources, bands: dict[str, Any], *, reverse: bool
) -> str:
    features, measure = bands["features"], network.measures[0]
    per_unit, unit = _unit(network)
    layers, legend = [], []
    inner: list[Array] = []
    for feature, colour in zip(features, colours.ramp(len(features)), strict=True):
        polygons = feature["geometry"]["coordinates"]
        outer = [np.array(ring)[:, ::-1] for polygon in polygons for ring in polygon]
        start = np.concatenate([ring[:-1] for ring in outer + inner])
        end = np.concatenate([ring[1:] for ring in outer + inner])
        layers.append(Layer(start, end, colour, filled=True))
        legend.append(Key(colour, f"{feature['properties'][measure] / per_unit:,.7g}{unit}"))
        inner = outer
    return street_page(
        network,
        _title(network, sources, reverse),
        layers=[Layer(*geography_of(network).lines(), "#a9adb5", ROAD_WIDTH), *layers[::-1]],
        markers=_markers(sources, [colours.SOURCE]),
        legend=legend,
        focus=layers[-1].start,
    )


def tree_page(
    network: Network,
    sources: Sources,
    reached: Sequence[Stretches],
    team: Array | None,
    *,
    reverse: bool,
) -> str:
    """Streets coloured by their cost from the nearest source or else by its `team`.

    `reached` is what each team's sources are the nearest for.
    """
    start, end, cost, winner = _cheapest(network, reached)
    served = np.isfinite(cost)

    if team is not None:
        title = f"Nearest source by {_QUANTITY[network.measures[0]].lower()}"
        palette, shade = list(colours.DISTINCT), winner
        markers = _markers(sources, [palette[number] for number in team])
        legend = [Key(marker.colour, marker.label) for marker in markers]
        if len(team) > len(palette):
            legend = [Key("", f"{len(team):,} sources share {len(palette)} colours.")]
    else:
        title = _title(network, sources, reverse)
        shade, legend = _classes(network, cost)
        palette = [key.colour for key in legend]
        markers = _markers(sources, [colours.SOURCE])

    layers = [Layer(start[~served], end[~served], colours.ROAD, ROAD_WIDTH)]
    for number, colour in reversed(list(enumerate(palette))):
        chosen = served & (shade == number)
        layers.append(Layer(start[chosen], end[chosen], colour, width=0.9))
    return street_page(
        network,
        title,
        layers=layers,
        markers=markers,
        legend=legend + [Key(colours.ROAD, "Unreachable")] * (not served.all()),
        focus=np.concatenate([sources.degrees, start[served], end[served]]),
    )


def _cheapest(network: Network, reached: Sequence[Stretches]) -> tuple[Array, Array, Array, Array]:
    """Each street once: its ends, the least cost at its middle, and which of `reached` has it."""
    streets = geography_of(network).lines()
    never = np.full(len(streets[0]), np.inf)
    parts = [Stretches(*streets, never, never, np.zeros(len(never), np.bool_)), *reached]
    start, end, start_cost, end_cost, _ = map(np.concatenate, zip(*parts, strict=True))
    owner = np.arange(-1, len(reached)).repeat([len(part.start) for part in parts])
    cost = (start_cost + end_cost) / 2

    ends = [np.rint(at * PER_DEGREE).astype(np.int32, "C").view(np.int64) for at in (start, end)]
    low, high = np.minimum(*ends).ravel(), np.maximum(*ends).ravel()
    order = np.lexsort((cost, high, low))
    changes = (np.diff(low[order]) != 0) | (np.diff(high[order]) != 0)
    first = np.flatnonzero(np.append(True, changes)[: len(order)])
    # Keeping the network's own order and direction lets the page join pieces into lines.
    original = np.minimum.reduceat(order, first)
    best = order[first][np.argsort(original)]
    original.sort()
    return start[original], end[original], cost[best], owner[best]


def _classes(network: Network, cost: Array) -> tuple[Array, list[Key]]:
    """Each street's row in the legend, and the legend. The last class takes the outliers."""
    per_unit, unit = _unit(network)
    finite = cost[np.isfinite(cost)] / per_unit
    bounds = colours.class_bounds(float(np.quantile(finite, 0.99)) if len(finite) else 0)
    names = [f"{bound:,.10g}" for bound in bounds]
    labels = [f"{low} to {high}{unit}" for low, high in pairwise(names)]
    labels.append(f"{names[-1]}{unit} or more")
    legend = list(map(Key, colours.ramp(len(bounds)), labels))
    return np.searchsorted(bounds, cost / per_unit, "right") - 1, legend


def _markers(sources: Sources, palette: Sequence[str]) -> list[Marker]:
    """The palette is repeated as needed. So many that they would hide the map are left out."""
    if len(sources.names) > _MAX_MARKERS:
        return []
    return [
        Marker(lat, lon, name[:_MAX_LABEL], colour)
        for (lat, lon), name, colour in zip(sources.degrees.tolist(), sources.names, cycle(palette))
    ]


def _title(network: Network, sources: Sources, reverse: bool) -> str:
    count = len(sources.names)
    where = "the source" if count <= 1 else f"the nearest of {count:,} sources"
    return f"{_QUANTITY[network.measures[0]]} {'to' if reverse else 'from'} {where}"


def _unit(network: Network) -> tuple[int, str]:
    """How many of the metric's units make one of the legend's, and what follows a number there."""
    return {"duration_s": (60, " min"), "distance_m": (1000, " km")}.get(
        network.measures[0], (1, "")
    )
