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

from chtool.runtime.jit import Array

_UNITS_PER_RADIAN = 2**23
_MAX_LATITUDE = 89.9


class Layer(NamedTuple):
    """Straight lines in one colour. Those that follow on from each other are joined."""

    start: Array  # float64[k, 2], (lat, lon)
    end: Array
    colour: str
    width: float = 1.0  # in pixels; the page widens lines as it zooms in
    filled: bool = False  # the lines form rings, which are filled by the even-odd rule
    dashed: bool = False


class Marker(NamedTuple):
    lat: float
    lon: float
    label: str
    colour: str


class Key(NamedTuple):
    """A row of the legend."""

    colour: str
    label: str


def map_page(
    title: str,
    *,
    layers: Sequence[Layer],
    markers: Sequence[Marker],
    legend: Sequence[Key],
    focus: Array,
    credit: str,
    script: str = "",
) -> str:
    """Layers go from the bottom up. The page opens on the (lat, lon) rows of `focus`.

    A `script` runs after the map's own, and may ask the server that the page came from.
    """
    meridian = float(focus[0, 1])
    shown = _project(focus, meridian)
    spots = _project(np.reshape([marker[:2] for marker in markers], (-1, 2)), meridian).tolist()
    data = {
        "title": title,
        "credit": credit,
        "meridian": meridian,
        "unitsPerRadian": _UNITS_PER_RADIAN,
        "focus": [*shown.min(axis=0).tolist(), *shown.max(axis=0).tolist()],
        "legend": [key._asdict() for key in legend],
        "layers": [_layer(layer, meridian) for layer in layers if len(layer.start)],
        "markers": [
            {"x": x, "y": y, "label": marker.label, "colour": marker.colour}
            for (x, y), marker in zip(spots, markers, strict=True)
        ],
    }
    folder = files(__package__)
    page = (folder / "map.html").read_text("utf-8")
    page = page.replace("/* map.js */", (folder / "map.js").read_text("utf-8") + script)
    if script:
        page = page.replace("default-src 'none';", "default-src 'none'; connect-src 'self';", 1)
    # Without "<", no text can end the script element that holds it.
    return page.replace("/* data */", json.dumps(data).replace("<", "\\u003c"))


def _project(degrees: Array, meridian: float) -> Array:
    """Integer (x, y) rows: east of the meridian the short way round, and south of the equator."""
    x = np.radians((degrees[:, 1] - meridian + 180) % 360 - 180)
    y = -np.arcsinh(np.tan(np.radians(degrees[:, 0].clip(-_MAX_LATITUDE, _MAX_LATITUDE))))
    return np.rint(np.stack([x, y], axis=1) * _UNITS_PER_RADIAN).astype(np.int64)


def _layer(layer: Layer, meridian: float) -> dict[str, Any]:
    start, end = _project(layer.start, meridian), _project(layer.end, meridian)
    first = np.flatnonzero(np.append(True, (start[1:] != end[:-1]).any(axis=1)))
    points = np.insert(end, first, start[first], axis=0)
    return {
        "colour": layer.colour,
        "width": layer.width,
        "filled": layer.filled,
        "dashed": layer.dashed,
        "sizes": _packed(np.diff(first, append=len(start)) + 1),
        "steps": _packed(np.diff(points, axis=0, prepend=0).ravel()),
    }


def _packed(integers: Array) -> str:
    """Zigzag varints, as in Protocol Buffers, in base64."""
    zigzag = ((integers << 1) ^ (integers >> 63)).astype(np.uint32)
    groups = zigzag[:, None] >> np.arange(0, 35, 7, dtype=np.uint32)
    encoded = (groups & 127).astype(np.uint8)
    encoded[groups > 127] |= 128
    needed = groups > 0
    needed[:, 0] = True
    return base64.b64encode(encoded[needed].tobytes()).decode()
