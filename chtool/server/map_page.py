"""The server's own page. It holds no streets, and asks for those in view as it is moved."""

from importlib.resources import files
from urllib.parse import quote

import numpy as np
import orjson

from chtool.files.text import quoted
from chtool.maps import background, colours
from chtool.maps.page import layers_data, map_page
from chtool.roads.network import Roads
from chtool.runtime.jit import Array
from chtool.server.errors import RequestError


def page(roads: Roads, name: str) -> bytes:
    """Return the HTML of the page for the index that is served under this name."""
    # Percent-encoded, a name holds nothing that could end the string or the script.
    script = f'const profile = "{quote(name, safe="", errors="replace")}";\n'
    for file in ("explore.js", "streets.js"):
        script += (files(__package__) / file).read_text("utf-8")
    html = map_page(
        "The network",
        layers=[],
        markers=[],
        legend=[],
        focus=background.network_focus(roads),
        credit=roads.about.get("credit", ""),
        script=script,
    )
    return html.encode()


def streets(roads: Roads, query: dict[str, list[str]]) -> bytes:
    """Return as JSON the layers for the query's `box`, projected from its `meridian`."""
    box = _numbers(query, "box", 4, "south,west,north,east")
    south, west, north, east = box
    if not (-90 <= south < north <= 90 and -360 <= west < east <= 360):
        raise RequestError("InvalidValue", "box must run from south-west to north-east.")
    meridian = (west + east) / 2
    if "meridian" in query:
        (meridian,) = _numbers(query, "meridian", 1, "a longitude")
    found = background.in_view(roads, box, colours.NETWORK)
    reply = {
        "code": "Ok",
        "layers": layers_data([found.layer, found.closed], meridian),
        "left_out": found.left_out,
        "has_closed": len(found.closed.start) > 0,
    }
    return orjson.dumps(reply)


def _numbers(query: dict[str, list[str]], name: str, count: int, form: str) -> Array:
    text = query.get(name, [""])[0]
    try:
        numbers = np.array([float(part) for part in text.split(",")])
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise RequestError("InvalidQuery", f"{name} must be {form} in degrees, not {quoted(text)}.")
    return numbers
