"""Results as map pages: a route, streets coloured by a tree, or isochrones."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import numpy as np

from chtool.maps import background, colours, regions
from chtool.maps.background import ROAD_WIDTH, Background, geography_of
from chtool.maps.page import Layer, LegendEntry, Marker, map_page
from chtool.network.geometry import PER_DEGREE
from chtool.network.interface import Lines, Network, Stretches
from chtool.network.route import Route
from chtool.runtime.jit import Array

_MAX_MARKERS = 5000  # more would hide the map
_MAX_LABEL = 60  # characters
_QUANTITY = {"duration_s": "Travel time", "distance_m": "Distance", "cost": "Cost"}


class Sources(NamedTuple):
    """The sources that a map marks, which are those on the network."""

    degrees: Array  # float64[n, 2]
    names: list[str]


def street_page(
    network: Network,
    title: str,
    streets: Background,
    *,
    layers: list[Layer],
    legend: list[LegendEntry],
    markers: Sequence[Marker],
    focus: Array,
    notes: Sequence[LegendEntry] = (),
) -> str:
    """Return a `map_page` of layers over streets, with the network's credit.

    `notes` follow the legend, and what that says of the streets.
    """
    return map_page(
        title,
        layers=[*streets.layers, *layers, *streets.closed],
        markers=markers,
        legend=[*legend, *streets.legend, *notes],
        focus=focus,
        credit=network.about.get("credit", ""),
        paper=streets.paper,
    )


def network_page(network: Network) -> str:
    """Return a page of all the streets alone."""
    streets = background.whole_network(network, colours.NETWORK)
    focus = streets.layers[0].start
    return street_page(
        network, "The network", streets, layers=[], legend=[], markers=[], focus=focus
    )


def _summary(route: Route) -> str:
    if route.duration_s is None or route.distance_m is None:
        return f"Cost {route.cost:,.10g}"
    return f"{route.duration_s / 60:,.1f} min, {route.distance_m / 1000:,.2f} km"


def route_page(
    network: Network,
    routes: Sequence[Route],
    source: str,
    target: str,
    notes: Sequence[str] = (),
    *,
    sections: Sequence[tuple[str, Sequence[str]]] = (),
) -> str:
    """Return a page of routes. The first lies on top, and its stops are numbered.

    `source` and `target` name the ends in the legend, and `notes` are listed below it. So are
    `sections`, each a heading with notes of its own.
    """
    geography_of(network)  # without coordinates, routes have no lines
    layers = []
    coloured = list(zip(routes, cycle(colours.DISTINCT)))
    lines = []
    for route, colour in reversed(coloured):
        line = route.geometry
        assert line is not None
        layers.append(Layer(line[:-1], line[1:], "#ffffff", width=8))
        layers.append(Layer(line[:-1], line[1:], colour, width=4))
        lines.append(line)

    stops = [leg.geometry[0] for leg in routes[0].legs[1:] if leg.geometry is not None]
    markers = [Marker(lat, lon, str(i), colours.SOURCE) for i, (lat, lon) in enumerate(stops, 1)]
    markers += _end_markers(lines[-1])  # of the first route, which was drawn last

    listed = coloured[: len(colours.DISTINCT)]
    legend = [LegendEntry(colour, _summary(route)) for route, colour in listed]
    legend.append(LegendEntry(colours.START, f"From {source}"))
    legend.append(LegendEntry(colours.END, f"To {target}"))
    text = [LegendEntry("", note) for note in notes]
    for heading, own_notes in sections:
        text.append(LegendEntry("", heading, is_heading=True))
        text += [LegendEntry("", note) for note in own_notes]
    focus = np.concatenate(lines)
    streets = background.around(network, focus, pieces_of(lines))
    return street_page(
        network,
        "Route",
        streets,
        layers=layers,
        markers=markers,
        legend=legend,
        focus=focus,
        notes=text,
    )


def pieces_of(polylines: Sequence[Array]) -> Lines:
    """Return the straight pieces of lines that are given as (lat, lon) rows."""
    polylines = [np.empty((0, 2)), *polylines]
    start = np.concatenate([points[:-1] for points in polylines])
    return start, np.concatenate([points[1:] for points in polylines])


def _end_markers(line: Array) -> list[Marker]:
    (from_lat, from_lon), (to_lat, to_lon) = line[0], line[-1]
    if (line[0] == line[-1]).all():
        return [Marker(from_lat, from_lon, "From and to", colours.START)]
    return [
        Marker(from_lat, from_lon, "From", colours.START),
        Marker(to_lat, to_lon, "To", colours.END),
    ]


def isochrone_page(
    network: Network, sources: Sources, bands: dict[str, Any], *, reverse: bool
) -> str:
    """Return a page of isochrones, from a FeatureCollection in ascending order of limit."""
    features = bands["features"]
    per_unit, unit = _legend_unit(network)
    layers, legend = [], []
    inner: list[Array] = []  # the rings of the limit before, which are holes in this one's band
    for feature, colour in zip(features, colours.ramp(len(features)), strict=True):
        polygons = feature["geometry"]["coordinates"]
        outer = [np.array(ring)[:, ::-1] for polygon in polygons for ring in polygon]
        layers.append(Layer(*pieces_of(outer + inner), colour, filled=True))
        limit = feature["properties"][network.measures[0]]
        legend.append(LegendEntry(colour, f"{limit / per_unit:,.7g}{unit}"))
        inner = outer
    focus = layers[-1].start
    centres = sources.degrees if len(sources.degrees) else _middle_of(layers[0].start)
    return street_page(
        network,
        _title(network, sources, reverse),
        background.around(network, focus, (centres, centres), under_areas=True),
        layers=layers[::-1],
        markers=_markers(sources, [colours.SOURCE]),
        legend=legend,
        focus=focus,
    )


def _middle_of(degrees: Array) -> Array:
    """Return the middle of the box round (lat, lon) rows, as one such row."""
    return regions.box_around(degrees).reshape(2, 2).mean(axis=0, keepdims=True)


def tree_page(
    network: Network,
    sources: Sources,
    reached: Sequence[Stretches],
    source_colour: Array | None,
    *,
    reverse: bool,
) -> str:
    """Return a page of streets, coloured by their cost from the nearest source.

    With `source_colour`, an index into `colours.DISTINCT` for each source, streets take the colour
    of their nearest source instead. `reached[i]` then holds the streets that are nearest to the
    sources of colour i.
    """
    start, end, cost, nearest_colour = _cheapest(network, reached)
    is_reached = np.isfinite(cost)

    if source_colour is not None:
        title = f"Nearest source by {_QUANTITY[network.measures[0]].lower()}"
        palette = list(colours.DISTINCT)
        street_colour = nearest_colour
        markers = _markers(sources, [palette[number] for number in source_colour])
        legend = [LegendEntry(marker.colour, marker.label) for marker in markers]
        if len(source_colour) > len(palette):
            note = f"{len(source_colour):,} sources share {len(palette)} colours."
            legend = [LegendEntry("", note)]
    else:
        title = _title(network, sources, reverse)
        street_colour, legend = _cost_classes(network, cost)
        palette = [entry.colour for entry in legend]
        markers = _markers(sources, [colours.SOURCE])
    if not is_reached.all():
        legend.append(LegendEntry(colours.ROAD, "Unreachable"))

    layers = [Layer(start[~is_reached], end[~is_reached], colours.ROAD, ROAD_WIDTH)]
    for number in reversed(range(len(palette))):
        chosen = is_reached & (street_colour == number)
        layers.append(Layer(start[chosen], end[chosen], palette[number], width=0.9))
    focus = np.concatenate([sources.degrees, start[is_reached], end[is_reached]])
    closed = background.closed_streets(network)
    return street_page(
        network, title, closed, layers=layers, markers=markers, legend=legend, focus=focus
    )


def _cheapest(network: Network, reached: Sequence[Stretches]) -> tuple[Array, Array, Array, Array]:
    """List each straight line of street once, whatever its direction.

    Returns its start, its end, the least cost at its middle, and the index of the entry of
    `reached` that has that cost. A line that is in none of them has inf and -1.
    """
    street_start, street_end = geography_of(network).lines()
    no_cost = np.full(len(street_start), np.inf)
    hidden = np.zeros(len(street_start), np.bool_)
    parts = [Stretches(street_start, street_end, no_cost, no_cost, hidden), *reached]
    lines = Stretches(*map(np.concatenate, zip(*parts, strict=True)))
    owner = np.arange(-1, len(reached)).repeat([len(part.start) for part in parts])
    cost = (lines.start_cost + lines.end_cost) / 2

    # Sort the lines into runs that have the same two ends, each with its cheapest first.
    start_key, end_key = _point_keys(lines.start), _point_keys(lines.end)
    low, high = np.minimum(start_key, end_key), np.maximum(start_key, end_key)
    order = np.lexsort((cost, high, low))
    starts_run = np.ones(len(order), np.bool_)
    starts_run[1:] = (np.diff(low[order]) != 0) | (np.diff(high[order]) != 0)
    first = np.flatnonzero(starts_run)

    # Keeping the network's own order and direction lets the page join pieces into lines.
    original = np.minimum.reduceat(order, first)
    best = order[first][np.argsort(original)]
    original.sort()
    return lines.start[original], lines.end[original], cost[best], owner[best]


def _point_keys(degrees: Array) -> Array:
    """Pack each (lat, lon) row into one int64, which is equal for equal points."""
    units = np.rint(degrees * PER_DEGREE).astype(np.int32, order="C")
    return units.view(np.int64).ravel()


def _cost_classes(network: Network, cost: Array) -> tuple[Array, list[LegendEntry]]:
    """Return each street's row in the legend, and the legend. The last class takes the outliers."""
    per_unit, unit = _legend_unit(network)
    finite = cost[np.isfinite(cost)] / per_unit
    bounds = colours.class_bounds(float(np.quantile(finite, 0.99)) if len(finite) else 0)
    names = [f"{bound:,.10g}" for bound in bounds]
    labels = [f"{low} to {high}{unit}" for low, high in pairwise(names)]
    labels.append(f"{names[-1]}{unit} or more")
    legend = list(map(LegendEntry, colours.ramp(len(bounds)), labels))
    return np.searchsorted(bounds, cost / per_unit, "right") - 1, legend


def _markers(sources: Sources, palette: Sequence[str]) -> list[Marker]:
    """Return a marker for each source, or none if they are too many. The palette is repeated."""
    if len(sources.names) > _MAX_MARKERS:
        return []
    return [
        Marker(lat, lon, name[:_MAX_LABEL], colour)
        for (lat, lon), name, colour in zip(sources.degrees.tolist(), sources.names, cycle(palette))
    ]


def _title(network: Network, sources: Sources, reverse: bool) -> str:
    count = len(sources.names)
    where = "the source" if count <= 1 else f"the nearest of {count:,} sources"
    direction = "to" if reverse else "from"
    return f"{_QUANTITY[network.measures[0]]} {direction} {where}"


def _legend_unit(network: Network) -> tuple[int, str]:
    """Return how many of the metric's units make one of the legend's, and that unit's suffix."""
    units = {"duration_s": (60, " min"), "distance_m": (1000, " km")}
    return units.get(network.measures[0], (1, ""))
