"""A map as one HTML file that needs no network: the template beside this file, and its data.

All that varies is one JSON value, which the script shows only as text, never as markup. Geometry is
in Web Mercator, rounded to about half a metre, as base64 of variable-length differences.
"""

import base64
import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from chtool.maps import colours
from chtool.runtime.jit import Array

_UNITS_PER_RADIAN = 2**23
_MAX_LATITUDE = 89.9
_DOT = (0, 1e-5)  # degrees: a line so short that it shows as a dot


class Layer(NamedTuple):
    """Straight lines in one colour. Those that follow on from each other are joined."""

    start: Array  # float64[k, 2], (lat, lon)
    end: Array
    colour: str
    width: float = 1.0  # in pixels; the page widens lines as it zooms in
    filled: bool = False  # the lines form rings, which are filled by the even-odd rule
    dashed: bool = False
    opaque: bool = False  # a fill hides what is below it
    max_pixel_m: float | None = None  # it is left out of views whose pixels are wider than this

    @classmethod
    def of_dots(cls, degrees: Array, colour: str, width: float) -> "Layer":
        return cls(degrees, degrees + _DOT, colour, width)


class Marker(NamedTuple):
    lat: float
    lon: float
    label: str
    colour: str


class LegendEntry(NamedTuple):
    colour: str  # empty for a row of text alone
    label: str
    is_heading: bool = False


def map_page(
    title: str,
    *,
    layers: Sequence[Layer],
    markers: Sequence[Marker],
    legend: Sequence[LegendEntry],
    focus: Array,
    credit: str,
    paper: str = colours.PAPER,
    script: str = "",
) -> str:
    """Return the HTML of a map, which opens on the (lat, lon) rows of `focus`.

    Layers are listed from the bottom up. A `script` runs after the map's own, and may send requests
    to the server that the page came from.
    """
    meridian = float(focus[0, 1])
    focus_points = _project(focus, meridian)
    marker_degrees = np.reshape([(marker.lat, marker.lon) for marker in markers], (-1, 2))
    marker_points = _project(marker_degrees, meridian).tolist()
    data = {
        "title": title,
        "credit": credit,
        "paper": paper,
        "meridian": meridian,
        "unitsPerRadian": _UNITS_PER_RADIAN,
        "focus": [*focus_points.min(axis=0).tolist(), *focus_points.max(axis=0).tolist()],
        "legend": [entry._asdict() for entry in legend],
        "layers": layers_data(layers, meridian),
        "markers": [
            {"x": x, "y": y, "label": marker.label, "colour": marker.colour}
            for (x, y), marker in zip(marker_points, markers, strict=True)
        ],
    }
    folder = files(__package__)
    page = (folder / "map.html").read_text("utf-8")
    page = page.replace("/* map.js */", (folder / "map.js").read_text("utf-8") + script)
    if script:
        page = page.replace("default-src 'none';", "default-src 'none'; connect-src 'self';", 1)
    # Without "<", no text can end the script element that holds it.
    return page.replace("/* data */", json.dumps(data).replace("<", "\\u003c"))


def layers_data(layers: Sequence[Layer], meridian: float) -> list[dict[str, Any]]:
    """Return the layers that are not empty, as the script reads them."""
    return [_layer_data(layer, meridian) for layer in layers if len(layer.start)]


def _project(degrees: Array, meridian: float) -> Array:
    """Project (lat, lon) rows to integer (x, y) rows in Web Mercator.

    x runs east from `meridian`, the short way round, and y runs south from the equator.
    """
    lat = degrees[:, 0].clip(-_MAX_LATITUDE, _MAX_LATITUDE)
    lon = degrees[:, 1]
    x = np.radians((lon - meridian + 180) % 360 - 180)
    y = -np.arcsinh(np.tan(np.radians(lat)))
    return np.rint(np.stack([x, y], axis=1) * _UNITS_PER_RADIAN).astype(np.int64)


def _layer_data(layer: Layer, meridian: float) -> dict[str, Any]:
    """Return a layer as the script reads it, with its lines joined into polylines.

    `sizes` has the number of points in each polyline, and `steps` each point's difference from the
    one before.
    """
    start, end = _project(layer.start, meridian), _project(layer.end, meridian)
    has_gap = (start[1:] != end[:-1]).any(axis=1)
    first = np.flatnonzero(np.append(True, has_gap))  # the first line of each polyline
    points = np.insert(end, first, start[first], axis=0)
    return {
        "colour": layer.colour,
        "width": layer.width,
        "filled": layer.filled,
        "dashed": layer.dashed,
        "opaque": layer.opaque,
        "maxPixelMetres": layer.max_pixel_m,
        "sizes": _varints(np.diff(first, append=len(start)) + 1),
        "steps": _varints(np.diff(points, axis=0, prepend=0).ravel()),
    }


def _varints(integers: Array) -> str:
    """Encode integers as zigzag varints, as Protocol Buffers does, and those as base64."""
    zigzag = ((integers << 1) ^ (integers >> 63)).astype(np.uint32)
    # A column for each of up to five bytes. A byte holds 7 bits, and a flag that more follow.
    remaining = zigzag[:, None] >> np.arange(0, 35, 7, dtype=np.uint32)
    encoded = (remaining & 0x7F).astype(np.uint8)
    encoded[remaining > 0x7F] |= 0x80
    needed = remaining > 0
    needed[:, 0] = True
    return base64.b64encode(encoded[needed].tobytes()).decode()
