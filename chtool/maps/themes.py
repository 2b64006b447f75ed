"""Thematic maps: places by a value, and streets by their district or their traffic."""

from itertools import pairwise

import numpy as np

from chtool.maps import colours
from chtool.maps.drawings import ROAD_WIDTH, geography_of, street_page
from chtool.maps.page import Key, Layer
from chtool.network.interface import Network
from chtool.network.route import Route
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_HAIR = (0, 1e-5)  # degrees: a line so short that it shows as a dot


def values_page(network: Network, title: str, degrees: Array, values: Array) -> str:
    if not len(values):
        raise Error("a map needs at least one source that is on the network.")
    shade, legend = _classes(values, 0.99)
    layers = [Layer(*geography_of(network).lines(), colours.ROAD, ROAD_WIDTH)]
    for number, key in enumerate(legend):
        dots = degrees[shade == number]
        layers.append(Layer(dots, dots + _HAIR, key.colour, width=3 if len(values) > 5000 else 8))
    return street_page(network, title, layers=layers, legend=legend, markers=[], focus=degrees)


def districts_page(
    network: Network, start: Array, end: Array, cells: Array, borders: Array, count: int
) -> str:
    """Each straight line has the two cells at the ends of its street."""
    colour = colours.spread(count, np.unique(borders, axis=0))[cells[:, 0]]
    cut = cells[:, 0] != cells[:, 1]
    layers = [
        Layer(start[~cut & (colour == number)], end[~cut & (colour == number)], shade, 0.9)
        for number, shade in enumerate(colours.DISTINCT)
    ]
    return street_page(
        network,
        f"{count:,} cells",
        layers=[*layers, Layer(start[cut], end[cut], colours.SOURCE, 2.5)],
        legend=[Key(colours.SOURCE, f"Between cells: {len(borders):,}")],
        markers=[],
        focus=start,
    )


def routes_page(network: Network, start: Array, end: Array, found: int, asked: int) -> str:
    streets = Layer(*geography_of(network).lines(), colours.ROAD, ROAD_WIDTH)
    return street_page(
        network,
        "Routes",
        layers=[streets, Layer(start, end, colours.ROUTE, 2)],
        legend=[Key(colours.ROUTE, f"{found:,} of {asked:,} trips")],
        markers=[],
        focus=start if len(start) else streets.start,
    )


def matches_page(
    network: Network, routes: list[Route], lines: Array, fixes: Array, dropped: Array
) -> str:
    """Traces over their routes. `lines` is [k, 2, 2], from each fix to the next."""
    streets = Layer(*geography_of(network).lines(), colours.ROAD, ROAD_WIDTH)
    drawn = [np.empty((0, 2)), *(np.asarray(route.geometry) for route in routes)]
    start, end = (
        np.concatenate([line[part] for line in drawn]) for part in (slice(-1), slice(1, None))
    )
    layers = [
        streets,
        Layer(start, end, colours.ROUTE, 3),
        Layer(lines[:, 0], lines[:, 1], colours.TRACE, 0.6),
    ]
    legend = [Key(colours.ROUTE, f"Matched routes: {len(routes):,}")]
    for which, colour, label in (
        (~dropped, colours.TRACE, "Points"),
        (dropped, colours.END, "Dropped"),
    ):
        layers.append(Layer(fixes[which], fixes[which] + _HAIR, colour, 4))
        legend.append(Key(colour, f"{label}: {np.count_nonzero(which):,}"))
    focus = next(points for points in (start, fixes[~dropped], streets.start) if len(points))
    return street_page(
        network, "Map matching", layers=layers, legend=legend, markers=[], focus=focus
    )


def loads_page(network: Network, start: Array, end: Array, load: Array) -> str:
    """Of a street's two directions, the busier shows."""
    streets = Layer(*geography_of(network).lines(), colours.ROAD, ROAD_WIDTH)
    shade, legend = _classes(load, 1) if len(load) else (load, [])
    layers = [
        Layer(
            start[shade == number], end[shade == number], key.colour, 0.6 + 7 * number / len(legend)
        )
        for number, key in enumerate(legend)
    ]
    focus = start if len(start) else streets.start
    return street_page(
        network,
        "Load in one direction",
        layers=[streets, *layers],
        legend=legend,
        markers=[],
        focus=focus,
    )


def _classes(values: Array, quantile: float) -> tuple[Array, list[Key]]:
    """Each value's row in the legend, and the legend. The last takes all beyond a quantile."""
    low = min(float(values.min()), 0)
    bounds = low + colours.class_bounds(float(np.quantile(values, quantile)) - low)
    names = [f"{bound:,.10g}" for bound in bounds]
    labels = [*(f"{a} to under {b}" for a, b in pairwise(names)), f"{names[-1]} or more"]
    return np.searchsorted(bounds, values, "right") - 1, list(
        map(Key, colours.ramp(len(bounds)), labels)
    )
