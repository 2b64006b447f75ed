"""The streets under a result: all of them near it, and the main roads further off.

A page holds a bounded number, however large the network is. Where it leaves streets out, it shades
the ground and its legend says so, so that an empty place is never taken for one without streets.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chtool.core.weights import INFINITY
from chtool.maps import colours, regions
from chtool.maps.main_roads import main_pieces
from chtool.maps.page import Layer, LegendEntry
from chtool.network.geometry import PER_DEGREE
from chtool.network.interface import Geography, Lines, Network
from chtool.network.plain import Plain
from chtool.network.rtree import ranges_in
from chtool.roads.metric import CLOSED
from chtool.roads.network import Roads
from chtool.roads.segments import both_directions
from chtool.runtime.jit import Array

ROAD_WIDTH = 0.7

# Sizes count points of the spatial index, each of which takes about 4 bytes of a page.
_SMALL_NETWORK = 100_000  # is drawn whole
_MAX_NEAR = 400_000  # a large city's
_MAX_MAIN_PIECES = 120_000
_SAMPLE_DOTS = 20_000

# The sides of the squares with all streets and with main roads: as a multiple of the result's
# extent, and at least. The first fills a window of any usual shape as the page opens.
_NEAR_SIDE, _LEAST_NEAR_SIDE_M = 2.4, 4_000
_FAR_SIDE, _LEAST_FAR_SIDE_M = 6, 30_000

_CLOSE_UP_PIXEL_M = 20  # at which single streets can be told apart
_FINEST_GRID = 4096  # cells along a box, to which main roads are rounded if they are too many
_PIECES_PER_BLOCK = 2**16


class Background(NamedTuple):
    layers: list[Layer]  # go below the result
    closed: list[Layer]  # go above it
    legend: list[LegendEntry]
    paper: str = colours.PAPER  # the ground where no layer is


class Streets(NamedTuple):
    """The streets of one region, in one degree of detail."""

    layer: Layer
    closed: Layer
    left_out: str  # in the legend's words, or empty if these are all


def geography_of(network: Network) -> Geography:
    return network.require_geography("a map", ", or choose CSV")


def whole_network(network: Network, colour: str = colours.ROAD) -> Background:
    """Return every street, for a page that is about all of them."""
    streets = Layer(*geography_of(network).lines(), colour, ROAD_WIDTH)
    return closed_streets(network)._replace(layers=[streets])


def closed_streets(network: Network) -> Background:
    """Return only the closed streets, for a page whose result is every street."""
    closed = [_closed_layer(network.closed_lines())]
    return Background([], closed, closed_legend(closed))


def around(
    network: Network, focus: Array, result: Lines, *, under_areas: bool = False
) -> Background:
    """Return the streets for a page that opens on the (lat, lon) rows of `focus`.

    It has all streets of that view if they are few enough, and else those nearest to `result`.
    Under areas, such a patch of streets would look like one more area, so it shows only close up.
    """
    colour = colours.ROAD_UNDER_AREAS if under_areas else colours.ROAD
    geography = geography_of(network)
    if geography.size <= _SMALL_NETWORK:
        return whole_network(network, colour)
    view, meridian = regions.box_around(focus), focus[0, 1]
    most = max(_MAX_NEAR, 4 * len(result[0]))  # a result that fills a city gets the city
    fitting = (
        boxes
        for boxes in _near_regions(view, result, meridian)
        if geography.holds_at_most(boxes, most)
    )
    near = next(fitting, np.empty((0, 4)))
    if regions.covers(near, geography.bounds):
        return whole_network(network, colour)

    far_side = max(_FAR_SIDE * regions.extent_m(view), _LEAST_FAR_SIDE_M)
    far = regions.square_around(view, far_side, meridian)
    main = _fewer_streets(network, far, colours.MAIN_ROAD)
    every = _all_streets(network, near, colour)
    patch = [_ground(near, colours.PAPER), every.layer]
    if under_areas and not regions.covers(near, view):
        patch = [layer._replace(max_pixel_m=_CLOSE_UP_PIXEL_M) for layer in patch]
    layers = [main.layer, *patch]
    closed = [main.closed, every.closed]
    legend = [*closed_legend(closed), LegendEntry(colours.FEWER_STREETS, main.left_out)]
    if regions.covers(far[None], geography.bounds):
        return Background(layers, closed, legend, colours.FEWER_STREETS)
    layers.insert(0, _ground(far[None], colours.FEWER_STREETS))
    legend.append(LegendEntry(colours.NO_STREETS, "No streets drawn"))
    return Background(layers, closed, legend, colours.NO_STREETS)


def in_view(network: Network, box: Array, colour: str) -> Streets:
    """Return the streets in a box: all of them, if they are few enough."""
    if geography_of(network).holds_at_most(box[None], _MAX_NEAR):
        return _all_streets(network, box[None], colour)
    return _fewer_streets(network, box, colour)


def closed_legend(closed: list[Layer]) -> list[LegendEntry]:
    has_any = any(len(layer.start) for layer in closed)
    return [LegendEntry(colours.CLOSED, "Closed")] if has_any else []


def network_focus(network: Network) -> Array:
    """Return (lat, lon) rows that span the network, for a page with nothing else to open on."""
    geography = geography_of(network)
    _, west, _, east = bounds = geography.bounds
    if east - west < 180:
        return bounds.reshape(2, 2)
    return _sample(geography, bounds)  # it may lie across ±180°, which its bounds do not tell


def _near_regions(view: Array, result: Lines, meridian: float) -> Iterator[Array]:
    """Yield the regions in which a page may have all streets, from the best to the least."""
    extent = regions.extent_m(view)
    yield regions.square_around(view, max(_NEAR_SIDE * extent, _LEAST_NEAR_SIDE_M), meridian)[None]
    yield regions.widened(view, extent / 10, meridian)[None]
    yield from regions.corridors(result, view, meridian)


def _all_streets(network: Network, boxes: Array, colour: str) -> Streets:
    geography = geography_of(network)
    parts = geography.parts_in(boxes)
    closed = geography.lines_at(parts[_are_closed(network, parts)])
    return Streets(Layer(*geography.lines_at(parts), colour, ROAD_WIDTH), _closed_layer(closed), "")


def _fewer_streets(network: Network, box: Array, colour: str) -> Streets:
    """Return the main roads in a box, or where there are none, a sample of its points as dots."""
    geography = geography_of(network)
    pieces = np.empty(0, np.int64)
    if isinstance(network, Roads):
        pieces = main_pieces(network, box, _MAX_MAIN_PIECES)
    closed = _closed_layer(_simplified(geography, pieces[_are_closed(network, pieces)], box))
    if len(pieces):
        main = Layer(*_simplified(geography, pieces, box), colour, ROAD_WIDTH)
        return Streets(main, closed, "Main roads only")
    dots = Layer.of_dots(_sample(geography, box), colour, width=1.5)
    return Streets(dots, closed, "Streets only as dots")


def _simplified(geography: Geography, pieces: Array, box: Array) -> Lines:
    """Return the pieces that meet a box. If they are too many, their ends are rounded to a grid."""
    cell_size = (box[2:] - box[:2]).max() / _FINEST_GRID
    blocks = []
    for block in np.array_split(pieces, len(pieces) // _PIECES_PER_BLOCK + 1):
        start, end = geography.lines_at(block)
        meets = regions.meeting((start, end), box)
        lines = np.stack([start[meets], end[meets]])
        blocks.append(_rounded(lines, cell_size) if len(pieces) > _MAX_MAIN_PIECES else lines)
    lines = np.concatenate(blocks, axis=1)
    while lines.shape[1] > _MAX_MAIN_PIECES:
        cell_size *= 2
        lines = _rounded(lines, cell_size)
    return lines[0], lines[1]


def _rounded(lines: Array, cell_size: float) -> Array:
    """Round lines, as float64[2, k, 2], and drop those of no length. Lines that met still do."""
    lines = np.rint(lines / cell_size) * cell_size
    return lines[:, (lines[0] != lines[1]).any(axis=1)]


def _sample(geography: Geography, box: Array) -> Array:
    """Return the (lat, lon) rows of evenly chosen points in a box."""
    pieces, rtree = geography.spatial_index
    start, stop = ranges_in(rtree, len(pieces.lat), box[None], _SAMPLE_DOTS // 8)
    shares = np.linspace(0, 1, _SAMPLE_DOTS // max(len(start), 1), endpoint=False)
    point = np.unique(start[:, None] + ((stop - start)[:, None] * shares).astype(np.int64))
    degrees = np.stack([pieces.lat[point], pieces.lon[point]], axis=1) / PER_DEGREE
    return degrees[regions.meeting((degrees, degrees), box)]


def _are_closed(network: Network, parts: Array) -> Array:
    """Flag those of `Geography.parts_in` that `Network.closed_lines` has."""
    if isinstance(network, Plain):
        return network.metric.weight[parts] >= INFINITY
    directed = both_directions(parts)
    closed = network.metric.duration[directed] == CLOSED
    closed[closed] = network.base.duration[directed[closed]] != CLOSED
    return closed[::2] | closed[1::2]


def _closed_layer(lines: Lines) -> Layer:
    return Layer(*lines, colours.CLOSED, width=1.5, dashed=True)


def _ground(boxes: Array, colour: str) -> Layer:
    return Layer(*regions.outlines(boxes), colour, filled=True, opaque=True)
