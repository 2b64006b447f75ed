"""Thematic maps: places by a value, streets by cell or by load, many routes, and GPS traces."""

from itertools import pairwise

import numpy as np

from chtool.maps import background, colours
from chtool.maps.drawings import pieces_of, street_page
from chtool.maps.page import Layer, LegendEntry
from chtool.network.interface import Network
from chtool.network.route import Route
from chtool.runtime.errors import Error
from chtool.runtime.jit import Array

_MAX_LARGE_DOTS = 5000


def values_page(network: Network, title: str, degrees: Array, values: Array) -> str:
    """Return a page with a dot at each (lat, lon) row, coloured by its value."""
    if not len(values):
        raise Error("a map needs at least one source that is on the network.")
    value_class, legend = _value_classes(values, quantile=0.99)
    width = 8 if len(values) <= _MAX_LARGE_DOTS else 3
    layers = []
    for number, entry in enumerate(legend):
        layers.append(Layer.of_dots(degrees[value_class == number], entry.colour, width))
    streets = background.around(network, degrees, (degrees, degrees))
    return street_page(
        network, title, streets, layers=layers, legend=legend, markers=[], focus=degrees
    )


def partition_page(
    network: Network, start: Array, end: Array, cells: Array, cut_edges: Array, cell_count: int
) -> str:
    """Return a page of straight lines coloured by cell, with those between two cells in bold.

    `cells` has a row for each line: the cells at both ends of its street. `cut_edges` has such a
    row for each edge of the cut.
    """
    cell_colour = colours.greedy_colouring(cell_count, np.unique(cut_edges, axis=0))
    from_cell, to_cell = cells.T
    line_colour = cell_colour[from_cell]
    is_cut = from_cell != to_cell
    layers = []
    for number, colour in enumerate(colours.DISTINCT):
        chosen = ~is_cut & (line_colour == number)
        layers.append(Layer(start[chosen], end[chosen], colour, width=0.9))
    layers.append(Layer(start[is_cut], end[is_cut], colours.SOURCE, width=2.5))
    return street_page(
        network,
        f"{cell_count:,} cells",
        background.closed_streets(network),
        layers=layers,
        legend=[LegendEntry(colours.SOURCE, f"Between cells: {len(cut_edges):,}")],
        markers=[],
        focus=start,
    )


def routes_page(network: Network, start: Array, end: Array, found: int, asked: int) -> str:
    """Return a page of the straight lines of many routes, which were `found` for `asked` trips."""
    focus = _focus(network, start)
    return street_page(
        network,
        "Routes",
        background.around(network, focus, (start, end)),
        layers=[Layer(start, end, colours.ROUTE, width=2)],
        legend=[LegendEntry(colours.ROUTE, f"{found:,} of {asked:,} trips")],
        markers=[],
        focus=focus,
    )


def match_page(
    network: Network, routes: list[Route], lines: Array, fixes: Array, dropped: Array
) -> str:
    """Return a page of GPS traces over the routes that they were matched to.

    `fixes` holds (lat, lon) rows, and `dropped` says which of them were not matched. `lines` is
    float64[k, 2, 2], from each fix to the next of its trace.
    """
    start, end = pieces_of([np.asarray(route.geometry) for route in routes])
    matched, unmatched = fixes[~dropped], fixes[dropped]
    layers = [
        Layer(start, end, colours.ROUTE, width=3),
        Layer(lines[:, 0], lines[:, 1], colours.TRACE, width=0.6),
        Layer.of_dots(matched, colours.TRACE, width=4),
        Layer.of_dots(unmatched, colours.END, width=4),
    ]
    legend = [
        LegendEntry(colours.ROUTE, f"Matched routes: {len(routes):,}"),
        LegendEntry(colours.TRACE, f"Points: {len(matched):,}"),
        LegendEntry(colours.END, f"Dropped: {len(unmatched):,}"),
    ]
    focus = _focus(network, start, matched)
    streets = background.around(network, focus, (start, end))
    return street_page(
        network, "Map matching", streets, layers=layers, legend=legend, markers=[], focus=focus
    )


def loads_page(network: Network, start: Array, end: Array, load: Array) -> str:
    """Return a page of straight lines that are darker and wider the greater their load is.

    Of a street's two directions, the busier is drawn on top.
    """
    layers = []
    legend: list[LegendEntry] = []
    if len(load):
        load_class, legend = _value_classes(load, quantile=1)
        for number, entry in enumerate(legend):
            chosen = load_class == number
            width = 0.6 + 7 * number / len(legend)
            layers.append(Layer(start[chosen], end[chosen], entry.colour, width))
    focus = _focus(network, start)
    streets = background.around(network, focus, (start, end))
    return street_page(
        network,
        "Load in one direction",
        streets,
        layers=layers,
        legend=legend,
        markers=[],
        focus=focus,
    )


def _focus(network: Network, *choices: Array) -> Array:
    """Return the first of these sets of (lat, lon) rows that has any, or else the network's."""
    for degrees in choices:
        if len(degrees):
            return degrees
    return background.network_focus(network)


def _value_classes(values: Array, quantile: float) -> tuple[Array, list[LegendEntry]]:
    """Return each value's row in the legend, and the legend.

    The classes span the values up to `quantile`, and the last also takes all beyond that.
    """
    least = min(float(values.min()), 0)
    bounds = least + colours.class_bounds(float(np.quantile(values, quantile)) - least)
    names = [f"{bound:,.10g}" for bound in bounds]
    labels = [f"{low} to under {high}" for low, high in pairwise(names)]
    labels.append(f"{names[-1]} or more")
    legend = list(map(LegendEntry, colours.ramp(len(bounds)), labels))
    return np.searchsorted(bounds, values, "right") - 1, legend
